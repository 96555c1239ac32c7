import js from "@eslint/js";
import globals from "globals";
import typescript from "typescript-eslint";

export default [
  { ignores: ["target", "tests", "**/dist"] },
  js.configs.recommended,
  ...typescript.configs.recommended,
  // Tests run in Node, and send functions to the page.
  { files: ["**/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
