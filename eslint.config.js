import js from "@eslint/js";
import tseslint from "typescript-eslint";

/** The folders of src/ that each may import from. */
const MAY_IMPORT = {
  machine: [],
  tree: [],
  guest: ["machine"],
  detect: ["machine", "guest"],
  explore: ["machine", "guest", "detect"],
  trace: ["machine", "guest", "detect", "explore"],
  report: ["machine", "guest", "detect", "explore", "trace"],
  api: ["machine", "guest", "detect", "explore", "trace", "report", "tree"],
  ui: ["machine", "guest", "detect", "explore", "trace", "report", "tree", "api"],
  cli: ["machine", "guest", "detect", "explore", "trace", "report", "tree", "api", "ui"],
};
/** A report shows what the API returns, so it may name those types. */
const MAY_IMPORT_TYPES = { report: ["api"] };
const KNOW_OF_TERMINALS = ["cli", "ui", "report"];

function rulesOf(folder, allowed) {
  const forbidding = (source, message, typesToo = true) =>
    ["ImportDeclaration", "ImportExpression", "ExportNamedDeclaration", "ExportAllDeclaration"].map(
      (node) => ({
        selector: `${node}${typesToo ? "" : '[importKind!="type"]'}[source.value=/${source}/]`,
        message,
      }),
    );
  const upward = Object.keys(MAY_IMPORT)
    .filter((other) => other !== folder && !allowed.includes(other))
    .flatMap((other) =>
      forbidding(
        `^(\\.\\.\\x2f)+${other}\\x2f`,
        `Imports point one way: ${folder} may not import from ${other}.`,
        !MAY_IMPORT_TYPES[folder]?.includes(other),
      ),
    );
  if (KNOW_OF_TERMINALS.includes(folder)) return { "no-restricted-syntax": ["error", ...upward] };
  const message = "Only cli, ui and report know of terminals.";
  const streams = ["stdin", "stdout", "stderr"].map((property) => ({ object: "process", property, message }));
  return {
    "no-restricted-syntax": [
      "error",
      ...upward,
      ...forbidding("^(ink|react|commander|node:tty|node:readline)\\b", message),
    ],
    "no-restricted-properties": ["error", ...streams],
    "no-console": "error",
  };
}

export default tseslint.config(
  { ignores: ["dist", "xv6"] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ["src/**"],
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
    },
  },
  ...Object.entries(MAY_IMPORT).map(([folder, allowed]) => ({
    files: [`src/${folder}/**/*.{ts,tsx}`],
    rules: rulesOf(folder, allowed),
  })),
);
