// npm's `prepare` step: builds dist/, also when the package is installed from a git URL.
import { execSync } from "node:child_process";
import { existsSync } from "node:fs";
import process from "node:process";

const run = (command) => execSync(command, { stdio: ["ignore", process.stderr, process.stderr] });

// npm passes --global on to the install that it runs in its temporary clone, which leaves a broken package.
if (process.env.npm_config_global === "true" && process.env._PACOTE_NO_PREPARE_) {
  process.stderr.write(
    "npm cannot install this globally from a git URL. Clone it, and run `npm install --global .` there.\n",
  );
  process.exit(1);
}
if (!existsSync("node_modules/typescript")) {
  run("npm ci --include=dev --global=false --prefix . --ignore-scripts --no-audit --no-fund");
}
run("node node_modules/typescript/bin/tsc --noCheck");
run("node scripts/bundle.js");
