// One submission, from its path to its saved result.
import type { CheckResult, TreeResult } from "../../report/check/result.ts";
import { causeOf } from "../../trace/read-file.ts";
import { hashOf } from "../../tree/cache.ts";
import { readSubmission, type Roots, rootsOfError } from "../../tree/submission/read.ts";
import type { SuiteTest } from "../../tree/suite.ts";
import { Deadline } from "../deadline.ts";
import { openKernel, openSubmission } from "../kernel.ts";
import { CHECK_TIME } from "../options.ts";
import { describeError } from "../describe-error.ts";
import type { Base } from "./base.ts";
import type { CheckOptions } from "./options.ts";
import type { Pool } from "./pool.ts";
import { judgeRules } from "./rules.ts";
import type { Subject } from "./select.ts";
import { Store } from "./store.ts";
import { checkKernel, type Verdicts } from "./tree.ts";

/** What the submissions of one check have in common. */
export interface ClassContext {
  options: CheckOptions & { hidden: string[] };
  tests: SuiteTest[];
  /** Changes with all that results are made from, but for the tree. */
  stamp: string;
  pool: Pool;
  base: Base | undefined;
  /** How many of a tree's tests may run at once. */
  lanes: number;
  resultOf(trees: TreeResult[], pending: string[]): CheckResult;
  /** With no test, it is the build that starts. */
  onStart(subject: Subject, test?: string): void;
}

export async function checkSubject(subject: Subject, context: ClassContext): Promise<TreeResult> {
  const { path, isBundled, folder } = subject;
  const { options, resultOf } = context;
  const { signal } = options;
  const deadline = new Deadline(options.time ?? CHECK_TIME.backstop);
  let roots: Roots | undefined;
  let workarounds: string[] = [];
  const treeOf = (verdicts: Verdicts): TreeResult => {
    const searched = verdicts.tests.filter((test) => test.verdict !== "skipped");
    const earlier = searched.filter(({ resumed }) => resumed);
    const seconds = earlier.reduce((sum, test) => sum + test.seconds, deadline.elapsed);
    return {
      ...{ path, ...roots!, ...verdicts, rules: judgeRules(verdicts.tests), workarounds },
      seconds: Math.round(seconds * 1000) / 1000,
      resumed: earlier.length > 0 && earlier.length === searched.length,
    };
  };

  try {
    context.onStart(subject);
    const submission = isBundled ? undefined : await readSubmission(path, options);
    roots = { root: submission?.root ?? ".", otherRoots: submission?.otherRoots ?? [] };
    const kernel = await (submission ? openSubmission(submission, options) : openKernel(options));
    workarounds = kernel.workarounds;
    const store = new Store(folder, hashOf([context.stamp, kernel.stamp()]), options.fresh ?? false);
    deadline.keepShare(CHECK_TIME.shareOfTests);
    const verdicts = await checkKernel(kernel, {
      ...{ ...context, store, signal, deadline },
      settings: { ...options, out: folder },
      onStart: (test) => context.onStart(subject, test),
      onSearched: (soFar) => store.save(resultOf([treeOf(soFar)], [path])),
    });
    const tree = treeOf(verdicts);
    if (!signal?.aborted && !tree.error) store.save(resultOf([tree], []));
    if (store.failure) {
      const message = `cannot save the result in ${folder}: ${causeOf(store.failure)}`;
      tree.warnings.push({ kind: "not-saved", message });
    }
    return tree;
  } catch (error) {
    if (isBundled && !signal?.aborted) throw error;
    roots ??= rootsOfError(error);
    return treeOf({
      status: "build-failed",
      error: describeError(error),
      threadApi: [],
      warnings: [],
      tests: [],
    });
  }
}
