// The release that the search's speed is measured against.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const BASELINE = "a4a9add";

const REPOSITORY = fileURLToPath(new URL("..", import.meta.url));

/** Its folder, which is taken from git and built the first time. */
export function buildBaseline(): string {
  const folder = join(REPOSITORY, "node_modules/.cache", `baseline-${BASELINE}`);
  const mark = join(folder, "is-built");
  if (existsSync(mark)) return folder;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const input = execFileSync("git", ["archive", BASELINE], { cwd: REPOSITORY, maxBuffer: 1 << 28 });
  execFileSync("tar", ["-x"], { cwd: folder, input });
  execFileSync("npm", ["ci", "--no-audit", "--no-fund", "--prefix", "."], { cwd: folder });
  writeFileSync(mark, "");
  return folder;
}
