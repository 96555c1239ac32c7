import { readFile } from "node:fs/promises";

/** The WebAssembly's bytes, since Node's `fetch` reads no files. */
export function binary(): Promise<URL | Uint8Array> {
  return readFile(new URL("./core/sigwave_bg.wasm", import.meta.url));
}
