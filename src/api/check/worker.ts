// The entry of a worker thread that makes one test's search at a time, apart from all the others.
import { FreeRun } from "../../explore/free-run.ts";
import { Session } from "../../explore/session.ts";
import type { Trouble } from "../../report/check/result.ts";
import type { RunResult } from "../../report/result.ts";
import { BootFailure, explainingBoot } from "../boot-failure.ts";
import { examine, type ExamineOptions } from "../examine.ts";
import { cpusOf } from "../options.ts";
import type { Target } from "../program.ts";
import { troubleOf } from "../trouble.ts";

export interface Task {
  /** With no command, the kernel is only booted. */
  target: Target;
  settings: Omit<ExamineOptions, "signal" | "onProgress">;
  /** Shared with the main thread, which sets it to stop every search. */
  stop: Int32Array;
}

export interface Answer {
  result?: RunResult;
  error?: Trouble;
  failedToBoot?: boolean;
}

export default async function perform({ target, settings, stop }: Task): Promise<Answer> {
  const controller = new AbortController();
  const onProgress = (): void => void (Atomics.load(stop, 0) !== 0 && controller.abort());
  try {
    if (target.command !== "") {
      const { result, session } = await examine(target, {
        ...settings,
        onProgress,
        signal: controller.signal,
      });
      session.machine.ram.recycle();
      return { result };
    }
    const setup = { system: target.system, cpus: cpusOf(settings), judgement: { ignore: [] } };
    await explainingBoot(settings.out, () => new FreeRun(new Session(setup)).boot());
    return {};
  } catch (error) {
    if (!(error instanceof BootFailure)) return { error: troubleOf(error) };
    return { error: { ...troubleOf(error), findings: error.findings }, failedToBoot: true };
  }
}
