import { Piscina } from "piscina";
import { ToolError } from "../../errors.ts";
import { codeStamp } from "../../version.ts";
import { CHECK_TIME } from "../options.ts";
import { describeError } from "../describe-error.ts";
import type { Answer, Task } from "./worker.ts";

/** Runs searches in threads, so that one that crashes or never returns costs only its own result. */
export class Pool {
  private readonly piscina: Piscina;
  private readonly stop = new Int32Array(new SharedArrayBuffer(4));
  private readonly stamp = codeStamp();

  /** A search whose heap outgrows `heapMib` ends with an error, and the process lives. */
  constructor(threads: number, heapMib: number) {
    const filename = new URL("./worker.js", import.meta.url).href;
    const resourceLimits = { maxOldGenerationSizeMb: heapMib };
    this.piscina = new Piscina({
      filename,
      // It loads its modules while the first tree is read.
      minThreads: 1,
      maxThreads: threads,
      idleTimeout: 60_000,
      resourceLimits,
    });
    // A thread that dies between tasks is replaced, and has lost nothing.
    this.piscina.on("error", () => {});
  }

  async run(task: Omit<Task, "stop" | "stamp">): Promise<Answer> {
    const seconds = Math.ceil(Math.max(task.search.time, 0) + CHECK_TIME.overrun);
    const signal = AbortSignal.timeout(Math.min(seconds * 1000, 2 ** 31 - 1));
    try {
      return (await this.piscina.run({ ...task, stop: this.stop, stamp: this.stamp }, { signal })) as Answer;
    } catch (error) {
      return {
        error: describeError(
          signal.aborted ? new ToolError("the search did not stop when its time was up") : error,
        ),
      };
    }
  }

  /** Has one thread save the translations of its latest kernel. Nothing rests on that. */
  async saveCode(): Promise<void> {
    await this.piscina.run(undefined, { name: "saveCode" }).catch(() => {});
  }

  /** Has every search end cleanly, with the depth that it has covered. */
  interrupt(): void {
    Atomics.store(this.stop, 0, 1);
  }

  close(): Promise<void> {
    return this.piscina.destroy();
  }
}

/** Works through `items` in order, `lanes` at a time. */
export async function inLanes<T>(
  items: T[],
  lanes: number,
  work: (item: T, index: number) => Promise<void>,
): Promise<void> {
  const queue = items.entries();
  const lane = async (): Promise<void> => {
    for (const [index, item] of queue) await work(item, index);
  };
  await Promise.all(Array.from({ length: Math.min(lanes, items.length) }, lane));
}
