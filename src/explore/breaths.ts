import { setImmediate } from "node:timers/promises";

/** Gives the event loop a turn now and then, so that long work can be watched and interrupted. */
export class Breaths {
  private readonly milliseconds: number;
  private next = 0;

  constructor(milliseconds = 40) {
    this.milliseconds = milliseconds;
  }

  get isDue(): boolean {
    return performance.now() > this.next;
  }

  async take(): Promise<void> {
    await setImmediate();
    this.next = performance.now() + this.milliseconds;
  }
}
