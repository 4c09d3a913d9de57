import { spawnSync } from "node:child_process";

/**
 * Whether the outside tools are there, for `describe.runIf`. A missing one is announced, or under
 * CI=true is an error, so that CI cannot pass by skipping.
 */
export function needs(...tools: string[]) {
  const missing = tools.filter((tool) => spawnSync(tool, ["--version"], { stdio: "ignore" }).error);
  if (missing.length === 0) return true;
  if (process.env.CI === "true") throw new Error(`CI needs ${missing.join(" and ")}`);
  console.warn(`skipped: these tests need ${missing.join(" and ")}`);
  return false;
}
