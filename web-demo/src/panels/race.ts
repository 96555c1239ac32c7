import * as Plot from "@observablehq/plot";
import { chart } from "../charts";
import { element, say } from "../dom";
import { type Outcome, run } from "../engine";
import { METHODS } from "../methods";

const LENGTHS = [32, 128, 512, 2048];
const SIZES = [16, 64, 256];
/** Each is held at this while the other grows. */
const USUAL = { length: 128, size: 64 };

/** Okabe and Ito's colours, which stay apart with any colour vision, and grey for the exact kernel. */
const COLOURS = ["#888888", "#e69f00", "#0072b2", "#cc79a7", "#009e73"];
const LOG_TICKS = [1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100];

let results: Outcome<"heat"> = [];

function plot(): void {
  for (const [x, held, ticks, label] of [["length", "size", LENGTHS, "Points in a path"], ["size", "length", SIZES, "Components"]] as const) {
    for (const [name, y, axis, range] of [["time", "seconds", "Seconds", [0.01, 1]], ["error", "error", "RMS error", [0.01, 0.1]]] as const) {
      const rows = results.filter((row) => row[held] === USUAL[held] && row[y] > 0).sort((a, b) => a[x] - b[x]);
      const values = [...range, ...rows.map((row) => row[y])];
      const [low, high] = [Math.min(...values), Math.max(...values)];
      const yTicks = LOG_TICKS.filter((tick) => tick >= low && tick <= high);
      const skipped = Number(y === "error");
      chart(`${name}-${x}`, () => ({
        marginLeft: 48,
        marginTop: 28,
        inset: 8,
        x: { type: "log", domain: [ticks[0], ticks[ticks.length - 1]], ticks, tickFormat: "d", label },
        y: { type: "log", domain: [low, high], ticks: yTicks, tickFormat: "~g", label: axis, grid: true },
        color: { domain: METHODS.slice(skipped), range: COLOURS.slice(skipped), legend: true },
        marks: [Plot.line(rows, { x, y, z: "method", stroke: "method", marker: true })],
      }));
    }
  }
}

function report(): string {
  const rows = results.map(({ method, length, size, seconds, error }) => [method, length, size, seconds.toPrecision(3), error.toPrecision(2)].join("\t"));
  return [element("device").textContent, navigator.userAgent, "method\tlength\tcomponents\tseconds\terror", ...rows].join("\n");
}

export function start(): void {
  const [button, copy] = [element<HTMLButtonElement>("start-race"), element<HTMLButtonElement>("copy-report")];
  button.onclick = async () => {
    [results, button.disabled] = [[], true];
    say("");
    const heats = [...SIZES.map((size) => [USUAL.length, size]), ...LENGTHS.filter((length) => length !== USUAL.length).map((length) => [length, USUAL.size])];
    for (const [length, size] of heats) {
      const heat = await run("heat", length, size);
      if (!heat) break;
      results.push(...heat);
      copy.disabled = false;
      plot();
    }
    button.disabled = false;
  };
  copy.onclick = () => navigator.clipboard.writeText(report()).then(() => say("The report is copied."), () => say("The browser would not copy the report.", true));
  plot();
}
