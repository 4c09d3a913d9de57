// npm's `prepare` step: builds dist/, also when the package is installed straight from a git URL.
//
// For `npm install --global GIT_URL`, npm clones the repository and runs `npm install` there to get the
// development dependencies. That inner command inherits --global. So it installs none of them, and it
// replaces the half-installed package with a link to the clone, which is about to be deleted. This undoes both.
import { execSync } from "node:child_process";
import { copyFileSync, existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";

const {
  npm_config_global,
  npm_config_global_prefix = "",
  npm_package_name = "",
  _PACOTE_NO_PREPARE_,
} = process.env;
const library = join(npm_config_global_prefix, process.platform === "win32" ? "" : "lib");
const destination = join(library, "node_modules", npm_package_name);

const run = (command, cwd) => execSync(command, { cwd, stdio: ["ignore", process.stderr, process.stderr] });
const install = (flag, cwd) =>
  run(`npm ci ${flag} --global=false --prefix . --ignore-scripts --no-audit --no-fund`, cwd);

const isLinkToClone =
  npm_config_global === "true" &&
  _PACOTE_NO_PREPARE_ &&
  existsSync(destination) &&
  lstatSync(destination).isSymbolicLink() &&
  realpathSync(destination) === realpathSync(".");

if (isLinkToClone) {
  unlinkSync(destination);
  mkdirSync(destination, { recursive: true });
}
if (!existsSync("node_modules/typescript")) install("--include=dev");
if (isLinkToClone) {
  for (const file of ["package.json", "package-lock.json"]) copyFileSync(file, join(destination, file));
  install("--omit=dev --include=optional", destination);
} else {
  // npm runs this step again when it packs the clone.
  run("node node_modules/typescript/bin/tsc --noCheck");
}
