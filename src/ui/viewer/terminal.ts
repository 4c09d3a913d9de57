import { Writable } from "node:stream";
import type { Size } from "./state.ts";

/** The alternate screen, with no cursor and no wrapping; and back. */
const ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l";
const LEAVE = "\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l";
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;
const USUAL_SIZE: Size = { columns: 80, rows: 24 };

export type Streams = Pick<typeof process, "stdin" | "stdout">;

/** The user's terminal, taken over until `close` or the end of the process, however that comes. */
export class Terminal {
  private readonly streams: Streams;
  private shown: string[] = [];
  private isOpen = false;

  /**
   * Where Ink writes its frames. On its own, Ink clears the screen and the scrollback for each frame that fills
   * the terminal, so it is made to hand over whole frames, and only the lines that changed are sent on.
   */
  readonly frames = new Writable({
    decodeStrings: false,
    write: (frame: string, _encoding, done) => {
      if (this.isOpen && frame !== "") this.show(frame.split("\n"));
      done();
    },
  });

  constructor(streams: Streams, onResize: (size: Size) => void) {
    this.streams = streams;
    this.resized = () => {
      this.shown = [];
      Object.assign(this.frames, this.size);
      onResize(this.size);
    };
    Object.assign(this.frames, this.size);
    this.open();
  }

  get size(): Size {
    const { columns, rows } = this.streams.stdout;
    return columns > 0 && rows > 0 ? { columns, rows } : USUAL_SIZE;
  }

  readonly close = (): void => {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.streams.stdout.off("resize", this.resized);
    process.off("exit", this.close).off("uncaughtExceptionMonitor", this.close);
    for (const signal of SIGNALS) process.off(signal, this.signalled);
    this.streams.stdout.write(LEAVE);
    this.streams.stdin.setRawMode(false);
  };

  /** Ctrl-Z, which a terminal in raw mode leaves to us. The call returns when the job is resumed. */
  suspend(): void {
    this.close();
    process.kill(0, "SIGTSTP");
    this.open();
    this.resized();
  }

  private readonly resized: () => void;

  private readonly signalled = (signal: NodeJS.Signals): void => {
    this.close();
    process.kill(process.pid, signal);
  };

  private open(): void {
    this.isOpen = true;
    this.streams.stdout.on("resize", this.resized);
    // The monitor runs before the error is printed, which would be lost on the alternate screen.
    process.on("exit", this.close).on("uncaughtExceptionMonitor", this.close);
    for (const signal of SIGNALS) process.on(signal, this.signalled);
    this.streams.stdin.setRawMode(true);
    this.streams.stdout.write(ENTER);
  }

  private show(lines: string[]): void {
    const changes = lines.map((line, i) => (line === this.shown[i] ? "" : `\x1b[${i + 1}H\x1b[2K${line}`));
    this.shown = lines;
    this.streams.stdout.write(changes.join(""));
  }
}
