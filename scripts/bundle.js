// The step after `tsc`: joins the command line's modules into one script, and makes the launcher of that the entry.
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { relative, resolve } from "node:path";
import { build } from "esbuild";
import { codeStamp } from "../dist/version.js";

const FOLDER = resolve("dist/cli");
const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));

/** Modules find workers and data by their own places, which the bundle must not change. */
const keepPlaces = {
  name: "keep-places",
  setup(bundler) {
    bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
      const place = `new URL(${JSON.stringify(relative(FOLDER, path).replaceAll("\\", "/"))}, bundleUrl).href`;
      return { contents: readFileSync(path, "utf8").replaceAll("import.meta.url", place) };
    });
  },
};

const { outputFiles } = await build({
  entryPoints: [resolve(FOLDER, "program.js")],
  bundle: true,
  write: false,
  platform: "node",
  // A script can load no ES module, so the one library that is one goes inside.
  external: Object.keys(dependencies).filter((name) => name !== "string-width"),
  format: "iife",
  globalName: "program",
  supported: { "dynamic-import": false },
  define: { BUNDLED_STAMP: JSON.stringify(codeStamp()) },
  plugins: [keepPlaces],
});
const body = `(function (require, bundleUrl) {\n"use strict";\n${outputFiles[0].text}return program;\n})\n`;
// The launcher reads it as Latin-1, which V8 takes fastest.
const ascii = body.replace(/[^\0-\x7f]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
writeFileSync(
  resolve(FOLDER, "bundle.cjs"),
  `// ${createHash("sha256").update(ascii).digest("hex")}\n${ascii}`,
);
writeFileSync(resolve(FOLDER, "main.js"), readFileSync(resolve(FOLDER, "launcher.js")));
