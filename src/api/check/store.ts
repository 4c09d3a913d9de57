// Each test's result is kept beside its traces as soon as it is known, so that a check can resume.
import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, isAbsolute, join, relative, resolve } from "node:path";
import type { FindingKind } from "../../detect/finding.ts";
import type { CheckResult, SearchedTest } from "../../report/check/result.ts";
import { hashOf } from "../../tree/cache.ts";
import { signatureOf } from "./signature.ts";

const WHOLE = "result.xv6check";
const PARTIAL = "partial.xv6check";
const MOST_BYTES = 256 << 20;

/** What one test's search was given, beside what all of a tree's were. */
export interface Terms {
  budget: number;
  excused: FindingKind[];
}

interface Saved extends CheckResult {
  stamp: string;
  terms: Record<string, Terms>;
}

/** The folder for one tree's traces and result: `out` itself for the current folder, and else one inside it. */
export function folderFor(out: string, tree: string): string {
  const path = relative(".", tree);
  const isOutside = /^\.\.($|[\\/])/.test(path) || isAbsolute(path);
  const name = (isOutside ? basename(resolve(tree)) : path).replace(/[^\p{L}\p{M}\p{N}_-]+/gu, "_");
  // The hash keeps apart the trees whose names came out alike.
  return join(out, name === path ? name : `${[...name].slice(-40).join("")}-${hashOf([path]).slice(0, 6)}`);
}

/** Whether another try would come to the same. An error may be the machine's doing, such as a full disk. */
export function isFinished({ error, stoppedBy }: SearchedTest): boolean {
  return !error && stoppedBy !== "time" && stoppedBy !== "interrupted";
}

/** The saved results of one tree. `stamp` changes with all that a result is made from. */
export class Store {
  /** Why a result could not be saved, if one could not. */
  failure: unknown;
  private readonly folder: string;
  private readonly stamp: string;
  private readonly earlier: Saved[];
  private readonly terms: Saved["terms"] = {};

  constructor(folder: string, stamp: string, isFresh: boolean) {
    this.folder = folder;
    this.stamp = stamp;
    this.earlier = isFresh ? [] : [PARTIAL, WHOLE].flatMap((file) => this.read(file) ?? []);
  }

  /** What an earlier check made of a test, with the warnings that it moved to the tree, if this one would make the same. */
  recall(name: string, terms: Terms): SearchedTest | undefined {
    this.terms[name] = terms;
    for (const { trees, terms: earlier } of this.earlier) {
      const test = trees[0].tests.find((each) => each.name === name);
      if (!test || test.verdict === "skipped" || !isFinished(test)) continue;
      const { budget, excused } = earlier[name];
      const isAlike = budget === terms.budget || (budget < terms.budget && isUnbudgeted(test));
      const hasTraces = test.findings.every(({ trace }) => trace !== null && existsSync(trace));
      if (isAlike && hasTraces && excused.join() === terms.excused.join())
        return { ...test, warnings: [...test.warnings, ...trees[0].warnings], resumed: true };
    }
    return undefined;
  }

  /** A result that lists its tree as pending is kept apart, where no script takes it for a whole one. */
  save(result: CheckResult): void {
    const { folder, stamp, terms } = this;
    const isWhole = result.pending.length === 0;
    const draft = join(folder, `.${randomUUID()}.xv6check`);
    try {
      const saved: Saved = { ...result, stamp, terms };
      mkdirSync(folder, { recursive: true });
      writeFileSync(draft, JSON.stringify({ ...saved, signature: signatureOf(saved) }));
      renameSync(draft, join(folder, isWhole ? WHOLE : PARTIAL));
      if (isWhole) rmSync(join(folder, PARTIAL), { force: true });
    } catch (error) {
      if (existsSync(draft)) rmSync(draft);
      this.failure = error;
    }
  }

  private read(file: string): Saved | undefined {
    try {
      const path = join(this.folder, file);
      const stats = statSync(path);
      if (!stats.isFile() || stats.size > MOST_BYTES) return undefined;
      const text = readFileSync(path, "utf8");
      const { signature, ...saved } = JSON.parse(text) as Saved & { signature: unknown };
      return saved.stamp === this.stamp && signature === signatureOf(saved) ? saved : undefined;
    } catch {
      // There is none, or it is damaged. Its tests are run again.
      return undefined;
    }
  }
}

/** A sample always runs until its budget is spent. */
const isUnbudgeted = ({ stoppedBy, strategy }: SearchedTest): boolean =>
  stoppedBy !== "budget" && strategy === "exhaustive";
