import js from "@eslint/js";
import tseslint from "typescript-eslint";

/** Each folder of src/ may import from those before it. */
const LAYERS = [
  "machine",
  "formats",
  "arch",
  "guest",
  "detect",
  "explore",
  "trace",
  "report",
  "tree",
  "api",
  "ui",
  "cli",
];
/** These import from no other. */
const APART = ["machine", "formats", "tree"];
const KNOW_OF_TERMINALS = ["cli", "ui", "report"];
const KNOW_OF_X86 = ["machine", "arch"];
/** The parts of src/machine that any architecture would have. The rest is reached through src/arch. */
const NEUTRAL =
  "wasm\\x2fflags|memory\\x2faccess-index|layout|ledger|hash|unmodelled|memory\\x2f(access|ram)";
const X86_NAMES = "e[abcd]x|e[sb]p|e[sd]i|eip|eflags|cr[0-4]|privilege|CpuWord|RunWord";

const forbidding = (source, message) =>
  ["ImportDeclaration", "ImportExpression", "ExportNamedDeclaration", "ExportAllDeclaration"].map((node) => ({
    selector: `${node}[source.value=/${source}/]`,
    message,
  }));

function x86Bans() {
  const message = "Only machine and arch know of x86: ask `guest.arch`.";
  return [
    ...forbidding(`\\x2farch\\x2fx86\\x2f|^iced-x86|\\x2fmachine\\x2f(?!(${NEUTRAL})\\.ts)`, message),
    { selector: `Identifier[name=/^(${X86_NAMES})$/]`, message },
    { selector: `Literal[value=/^(${X86_NAMES})$/]`, message },
  ];
}

function rulesOf(folder) {
  const allowed = APART.includes(folder) ? [] : LAYERS.slice(0, LAYERS.indexOf(folder));
  const bans = [
    ...LAYERS.filter((other) => other !== folder && !allowed.includes(other)).flatMap((other) =>
      forbidding(
        `^(\\.\\.\\x2f)+${other}\\x2f`,
        `Imports point one way: ${folder} may not import from ${other}.`,
      ),
    ),
    ...(KNOW_OF_X86.includes(folder) ? [] : x86Bans()),
  ];
  if (KNOW_OF_TERMINALS.includes(folder)) return { "no-restricted-syntax": ["error", ...bans] };
  const message = "Only cli, ui and report know of terminals.";
  const streams = ["stdin", "stdout", "stderr"].map((property) => ({ object: "process", property, message }));
  return {
    "no-restricted-syntax": [
      "error",
      ...bans,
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
  ...LAYERS.map((folder) => ({
    files: [`src/${folder}/**/*.{ts,tsx}`],
    rules: rulesOf(folder),
  })),
);
