// Each tree's result is kept beside its traces as soon as it is known, so that a check can resume.
import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, isAbsolute, join, relative, resolve } from "node:path";
import type { CheckResult, TreeResult } from "../../report/check/result.ts";
import { hashOf } from "../../tree/cache.ts";
import { readResult } from "./read.ts";

const FILE = "result.xv6check";

/** The folder for one tree's traces and result: `out` itself for the current folder, and else one inside it. */
export function folderFor(out: string, tree: string): string {
  const path = relative(".", tree);
  const isOutside = /^\.\.($|[\\/])/.test(path) || isAbsolute(path);
  const name = (isOutside ? basename(resolve(tree)) : path).replace(/[^\p{L}\p{M}\p{N}_-]+/gu, "_");
  // The hash keeps apart the trees whose names came out alike.
  return join(out, name === path ? name : `${[...name].slice(-40).join("")}-${hashOf([path]).slice(0, 6)}`);
}

/** The saved result, if it was made from the same things and its traces are still there. */
export function recall(folder: string, stamp: string): TreeResult | undefined {
  try {
    const saved = readResult(join(folder, FILE));
    const [tree] = saved.trees;
    const findings = tree.tests.flatMap((test) => (test.verdict === "skipped" ? [] : test.findings));
    const isWhole = findings.every(({ trace }) => trace !== null && existsSync(trace));
    return isWhole && "stamp" in saved && saved.stamp === stamp ? { ...tree, resumed: true } : undefined;
  } catch {
    // There is none, or it is damaged or of another version. The tree is checked again.
    return undefined;
  }
}

/** Returns why it could not be saved, if it could not. */
export function remember(folder: string, stamp: string, result: CheckResult): unknown {
  const draft = join(folder, `.${randomUUID()}.xv6check`);
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(draft, JSON.stringify({ ...result, stamp }));
    renameSync(draft, join(folder, FILE));
    return undefined;
  } catch (error) {
    if (existsSync(draft)) rmSync(draft);
    return error;
  }
}
