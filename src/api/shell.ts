// xv6 with no search: one command as fast as it goes, or a sitting at its shell in real time.
import { StringDecoder } from "node:string_decoder";
import { setImmediate, setTimeout } from "node:timers/promises";
import type { Finding } from "../detect/finding.ts";
import { CRASH_DETECTORS } from "../detect/index.ts";
import { FreeRun } from "../explore/free-run.ts";
import { NEXT_LINE } from "../explore/referee.ts";
import { Session } from "../explore/session.ts";
import type { System } from "../system.ts";

const TICK_MS = 10;
/** How long to run between two turns of the event loop. */
const SLICE_MS = 15;
/** How many ticks a deadlock must outlast, in case the kernel has timed waits of its own. */
const GRACE_TICKS = 1000;
/** With no process table to read, a kernel counts as idle after this many rounds at its prompt. */
const ROUNDS_TO_SETTLE = 20;

export interface ShellOptions {
  cpus: number;
  /** The guest's text, unescaped. */
  onText: (text: string) => void;
  signal?: AbortSignal;
}

export type Ending = { how: "done" | "input" | "stuck" | "stopped" } | { how: "crash"; findings: Finding[] };

export class Shell {
  private readonly session: Session;
  private readonly free: FreeRun;
  private readonly options: ShellOptions;
  private readonly decoder = new StringDecoder();
  private unsent: number[] = [];
  private roundsAtPrompt = 0;
  /** What has been typed, and the console is yet to echo. */
  private unechoed: number[] = [];

  constructor(system: System, options: ShellOptions) {
    this.session = new Session({ system, cpus: options.cpus, judgement: { ignore: [] } }, CRASH_DETECTORS);
    this.session.isRecording = false;
    this.free = new FreeRun(this.session);
    this.options = options;
  }

  /** Boots, types one command and then `input` as it is asked for, and passes on the command's output alone. */
  async execute(command: string, input = ""): Promise<Ending> {
    const { session, free } = this;
    free.boot();
    this.passCommandOutput();
    this.unechoed.push(...Buffer.from(`${command}\n`));
    session.decide({ kind: "command", text: command }, "boot");
    let stuckTicks = 0;
    return this.runUntil(() => {
      const standing = session.guest.command.standing();
      stuckTicks = standing === "stuck" ? stuckTicks + 1 : 0;
      if (standing === "done" || stuckTicks > GRACE_TICKS || (standing === "input" && input === ""))
        return standing as "done" | "stuck" | "input";
      if (standing === "input") input = this.typeLine(input, true);
      else free.tick();
      return undefined;
    });
  }

  /**
   * Boots and passes on the whole console, with a tick every 10 ms while it is idle. Keys are typed as they come.
   * A script is typed a line at a time when it is asked for, and its end is the end of the sitting.
   */
  async sit(keys: AsyncIterable<string>, isScript: boolean): Promise<Ending> {
    const { guest } = this.session;
    guest.console.onSerial.push((byte) => this.unsent.push(byte));
    this.free.boot();
    let untyped = "";
    let hasEnded = false;
    const read = async (): Promise<void> => {
      for await (const text of keys) {
        if (isScript) untyped += text;
        else this.type(text);
      }
      if (untyped !== "" && !untyped.endsWith("\n")) untyped += "\n";
    };
    void read()
      .catch(() => {})
      .then(() => (hasEnded = true));
    return this.runUntil(() => {
      if (guest.command.isAtPrompt && untyped !== "") untyped = this.typeLine(untyped, false);
      else return guest.command.isAtPrompt && hasEnded ? "done" : "rest";
      return undefined;
    });
  }

  private type(text: string): void {
    this.roundsAtPrompt = 0;
    this.session.decide({ kind: "input", text }, "boot");
  }

  /** Returns the rest. */
  private typeLine(text: string, hidesEcho: boolean): string {
    const [line] = NEXT_LINE.exec(text)!;
    if (hidesEcho) this.unechoed.push(...Buffer.from(line));
    this.type(line);
    return text.slice(line.length);
  }

  /** The kernel's own messages count as the command's. The echo, the prompt and init's remarks do not. */
  private passCommandOutput(): void {
    const { calls, command, console } = this.session.guest;
    const shellLine: number[] = [];
    console.onSerial.push((byte) => {
      if (byte === this.unechoed[0]) return void this.unechoed.shift();
      this.unechoed.length = 0;
      const call = calls.current;
      if (call?.name !== "write" || command.made(call)) this.unsent.push(byte);
      else if (command.isShell(call) && shellLine.push(byte) && byte === 0x0a)
        this.unsent.push(...shellLine.splice(0));
    });
  }

  /** One turn for each CPU. Returns whether only a tick or typing can change anything. */
  private round(): boolean {
    const { guest, machine } = this.session;
    const isIdle = this.free.round();
    if (guest.threads) return isIdle;
    const isWaiting = guest.command.isAtPrompt && !machine.board.uart.hasInput;
    this.roundsAtPrompt = isWaiting ? this.roundsAtPrompt + 1 : 0;
    return this.roundsAtPrompt > ROUNDS_TO_SETTLE;
  }

  private async runUntil(whenIdle: () => "done" | "input" | "stuck" | "rest" | undefined): Promise<Ending> {
    const { machine, monitor } = this.session;
    for (;;) {
      let next: ReturnType<typeof whenIdle>;
      const sliceEnd = performance.now() + SLICE_MS;
      while (!next && !monitor.crashed && !machine.board.isPoweredOff && performance.now() < sliceEnd) {
        if (this.round()) next = whenIdle();
      }
      if (this.unsent.length > 0) this.options.onText(this.decoder.write(Buffer.from(this.unsent.splice(0))));
      if (monitor.crashed) return { how: "crash", findings: monitor.take() };
      if (machine.board.isPoweredOff) return { how: "done" };
      if (next !== undefined && next !== "rest") return { how: next };
      await (next === "rest" ? setTimeout(TICK_MS) : setImmediate());
      if (this.options.signal?.aborted) return { how: "stopped" };
      if (next === "rest") this.free.tick();
    }
  }
}
