// One line that says how the work is going. It is written by hand, since loading Ink would cost more than most searches.
import type { Progress } from "../explore/search.ts";
import { count, duration, grouped, printableLine, type Style, styleFor } from "../report/text.ts";

const ON_TERMINAL = { afterMs: 400, everyMs: 100 };
const IN_LOG = { afterMs: 10_000, everyMs: 10_000 };
const ERASE_LINE = "\r\x1b[K";

interface Stream {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

/** On a terminal it is redrawn in place. Anywhere else it is a line of a log now and then. */
export class ProgressLine {
  private readonly stream: Stream;
  private readonly isLive: boolean;
  private readonly now: () => number;
  private readonly style: Style;
  private dueAt: number;
  private isShown = false;

  constructor(stream: Stream = process.stderr, now = (): number => performance.now(), env = process.env) {
    this.stream = stream;
    this.now = now;
    this.isLive = stream.isTTY === true && env.TERM !== "dumb";
    this.style = styleFor(stream, env);
    this.dueAt = now() + (this.isLive ? ON_TERMINAL : IN_LOG).afterMs;
  }

  show(text: string): void {
    const { stream, isLive } = this;
    if (this.now() < this.dueAt) return;
    this.dueAt = this.now() + (isLive ? ON_TERMINAL : IN_LOG).everyMs;
    this.isShown = isLive;
    const line = printableLine(text);
    // A line that wraps could not be erased.
    stream.write(
      isLive ? ERASE_LINE + this.style.dim(line.slice(0, (stream.columns || 80) - 1)) : `${line}\n`,
    );
  }

  /** To be called before anything else is printed. */
  clear(): void {
    if (this.isShown) this.stream.write(ERASE_LINE);
    this.isShown = false;
  }
}

export function describeProgress({ depth, schedules, seconds, secondsLeft }: Progress): string {
  const left = Number.isFinite(secondsLeft) ? Math.max(secondsLeft!, 0) : undefined;
  return [
    depth === undefined ? "sampling" : `depth ${depth}`,
    count(schedules, "schedule"),
    `${grouped(schedules / seconds)}/s`,
    duration(seconds),
    ...(left === undefined ? [] : [`about ${duration(left)} left`]),
  ].join(", ");
}
