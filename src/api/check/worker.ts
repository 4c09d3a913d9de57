// The entry of a worker thread that makes one test's search at a time, apart from all the others.
import { boot } from "../../explore/boot.ts";
import { Session } from "../../explore/session.ts";
import type { ErrorInfo, SearchedTest } from "../../report/check/result.ts";
import type { RunResult } from "../../report/result.ts";
import { BootFailure, explainingBoot } from "../boot-failure.ts";
import { describeError } from "../describe-error.ts";
import { examine, type ExamineOptions } from "../examine.ts";
import { find, recyclingOnError } from "../find.ts";
import type { Search } from "../options.ts";
import type { Target } from "../program.ts";
import { openSavedCode } from "../saved-code.ts";
import { storyIn } from "./stories.ts";

/** To `examine` a program, only to `find` its verdict, or only to `boot` its kernel. */
export interface Task {
  work: "examine" | "find" | "boot";
  target: Target;
  search: Search;
  /** Shared with the main thread, which sets it to stop every search. */
  stop: Int32Array;
  /** Of the package's code. */
  stamp: string;
}

export interface Answer {
  result?: RunResult & Pick<SearchedTest, "stories">;
  error?: ErrorInfo;
  failedToBoot?: boolean;
}

/** What is known of a kernel goes with its array, and each task arrives with a copy. */
let latest = { kernel: new Uint8Array() as Uint8Array, saveCode: (): void => {} };

/** For when a tree's tests are done. */
export const saveCode = (): void => latest.saveCode();

export default async function perform({ work, target, search, stop, stamp }: Task): Promise<Answer> {
  const { kernel } = target.system;
  if (Buffer.compare(latest.kernel, kernel) === 0) target.system.kernel = latest.kernel;
  else latest = { kernel, saveCode: openSavedCode(kernel, "check", stamp) };
  const controller = new AbortController();
  const onProgress = (): void => void (Atomics.load(stop, 0) !== 0 && controller.abort());
  try {
    if (work === "boot") {
      const setup = { system: target.system, cpus: search.cpus, judgement: { ignore: [] } };
      const session = new Session(setup);
      await explainingBoot(search.out, () => recyclingOnError(session, () => boot(session)));
      session.machine.recycle();
      return {};
    }
    const stories: (string | null)[] = [];
    const hooks: ExamineOptions = {
      onProgress,
      signal: controller.signal,
      onTimeline: (timeline, cause, index) => (stories[index] = storyIn(timeline, cause)),
    };
    const { result, session } = await (work === "find" ? find : examine)(target, search, hooks);
    session.machine.recycle();
    return { result: { ...result, ...(stories.length > 0 && { stories }) } };
  } catch (error) {
    if (!(error instanceof BootFailure)) return { error: describeError(error) };
    return { error: { ...describeError(error), findings: error.findings }, failedToBoot: true };
  }
}
