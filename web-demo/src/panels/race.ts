import * as Plot from "@observablehq/plot";
import { chart } from "../charts";
import { element, say } from "../dom";
import { type Outcome, run } from "../engine";
import { METHODS } from "../methods";

const LENGTHS = [32, 128, 512, 2048];
const SIZES = [16, 64, 256];
/** Each is held at this while the other grows. */
const USUAL = { length: 128, size: 64 };

let results: Outcome<"heat"> = [];

function plot(): void {
  for (const [x, held, ticks, label] of [["length", "size", LENGTHS, "Points in a path"], ["size", "length", SIZES, "Components"]] as const) {
    for (const [name, y, axis, range] of [["time", "seconds", "Seconds", [0.01, 1]], ["error", "error", "RMS error", [0.01, 0.1]]] as const) {
      const rows = results.filter((row) => row[held] === USUAL[held] && row[y] > 0).sort((a, b) => a[x] - b[x]);
      const values = [...range, ...rows.map((row) => row[y])];
      chart(`${name}-${x}`, () => ({
        marginLeft: 48,
        marginTop: 28,
        inset: 8,
        x: { type: "log", domain: [ticks[0], ticks[ticks.length - 1]], ticks, tickFormat: "d", label },
        y: { type: "log", domain: [Math.min(...values), Math.max(...values)], ticks: 4, tickFormat: "~g", label: axis, grid: true },
        color: { domain: METHODS, legend: true },
        marks: [Plot.line(rows, { x, y, stroke: "method", marker: true })],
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
