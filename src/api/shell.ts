// xv6 with no search: one command as fast as it goes, or a sitting at its shell in real time.
import { StringDecoder } from "node:string_decoder";
import { setImmediate, setTimeout } from "node:timers/promises";
import { STOPPING_KINDS } from "../detect/consequences.ts";
import { UserError } from "../errors.ts";
import { FreeRun } from "../explore/free-run.ts";
import { GRACE_TICKS, NEXT_LINE } from "../explore/referee.ts";
import { Repetition } from "../explore/repetition.ts";
import { Session } from "../explore/session.ts";
import type { Found } from "../explore/tally.ts";
import type { ReportedFinding } from "../report/result.ts";
import type { System } from "../system.ts";
import { LIMITS } from "../trace/format/layout.ts";
import { FREE_RUN_WINDOW, recordFreeRun, traceOf } from "../trace/record.ts";
import type { Trace } from "../trace/trace.ts";
import { explainingBoot, withTrace } from "./boot-failure.ts";

const TICK_MS = 10;
/** How long to run between two turns of the event loop. */
const SLICE_MS = 15;
/** With no process table to read, a kernel counts as idle after this many rounds at its prompt. */
const ROUNDS_TO_SETTLE = 20;
/** Idle CPUs that halt run no instructions to count. */
const MOST_LAST_ROUNDS = 200;

export interface ShellOptions {
  cpus: number;
  /** The guest's text, unescaped. */
  onText: (text: string) => void;
  /** Where traces go. */
  out?: string;
  /** Stops it at once. */
  signal?: AbortSignal;
  /** A command that is still going after this many seconds is a hang. */
  time?: number;
}

export interface Ending {
  how: "done" | "input" | "stopped" | "stuck" | "endless" | "crash";
  findings: ReportedFinding[];
  /** Why a finding has no trace. */
  warnings: string[];
}

type How = Ending["how"];

export class Shell {
  private readonly session: Session;
  private readonly free: FreeRun;
  private readonly options: ShellOptions;
  private readonly decoder = new StringDecoder();
  private unsent: number[] = [];
  private roundsAtPrompt = 0;
  /** What has been typed, and the console is yet to echo. */
  private unechoed: number[] = [];

  /** What the detectors saw when the threads first looked stuck, and how many ticks it has yet to outlast. */
  private suspicion: { found: Found[]; ticksLeft: number } | undefined;

  constructor(system: System, options: ShellOptions) {
    const judgement = { ignore: [], only: STOPPING_KINDS };
    this.session = new Session({ system, cpus: options.cpus, judgement });
    this.free = new FreeRun(this.session);
    this.options = options;
  }

  /** Boots, types one command and then `input` as it is asked for, and passes on the command's output alone. */
  async execute(command: string, input = ""): Promise<Ending> {
    const { session, free } = this;
    const { guest } = session;
    const deadline = performance.now() + 1000 * (this.options.time ?? Infinity);
    await explainingBoot(this.options.out, () => free.boot());
    this.passCommandOutput();
    this.unechoed.push(...Buffer.from(`${command}\n`));
    session.decide({ kind: "command", text: command }, "boot");
    // A thread may wake, work and be asleep again between two looks at the process table.
    guest.calls.onReturn.push((call) => guest.command.made(call) && (this.suspicion = undefined));
    const repetition = new Repetition(session);
    free.onTurn = () => repetition.look();
    const whenIdle = (): How | undefined => {
      const standing = guest.command.standing();
      if (standing !== "stuck") this.suspicion = undefined;
      if (standing === "done" || (standing === "input" && input === "")) return standing;
      if (standing === "stuck" && this.outlastsGrace()) return "stuck";
      if (standing === "input") input = this.typeLine(input, true);
      else free.tick();
      return undefined;
    };
    return this.conclude(
      await this.runUntil(whenIdle, () => repetition.isEndless || performance.now() > deadline),
    );
  }

  /**
   * Boots and passes on the whole console, with a tick every 10 ms while it is idle. Keys are typed as they come.
   * A script is typed a line at a time when it is asked for, and its end is the end of the sitting.
   */
  async sit(keys: AsyncIterable<string>, isScript: boolean): Promise<Ending> {
    const { guest } = this.session;
    guest.console.onSerial.push((byte) => this.unsent.push(byte));
    await explainingBoot(this.options.out, () => this.free.boot()).finally(() => this.flush());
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
    const how = await this.runUntil(() => {
      if (guest.command.isAtPrompt && untyped !== "") untyped = this.typeLine(untyped, false);
      else return guest.command.isAtPrompt && hasEnded ? "done" : "rest";
      return undefined;
    });
    return this.conclude(how);
  }

  private outlastsGrace(): boolean {
    this.suspicion ??= { found: this.free.end("stuck"), ticksLeft: GRACE_TICKS.new };
    return this.suspicion.ticksLeft-- <= 0;
  }

  private conclude(how: How): Ending {
    const { session, free, options } = this;
    const warnings: string[] = [];
    const report = (found: Found[], record: (each: Found) => Trace): Ending => {
      const recordIfKept = (each: Found): Trace => {
        if (!session.isRecording) throw new UserError("This run is too long for a trace.");
        return record(each);
      };
      const findings = found.map((each) => withTrace(each, recordIfKept, options.out, warnings));
      return { how, findings, warnings };
    };
    const again = (each: Found): Trace => recordFreeRun(session.setup, each);
    if (how === "crash") return report(free.takeFindings(), again);
    if (how !== "endless") return report(how === "stuck" ? this.suspicion!.found : [], again);

    // A run that goes on can be given its root now, which saves running it all again.
    session.decide({ kind: "root" }, "boot");
    const end = session.machine.count + FREE_RUN_WINDOW;
    for (let round = 0; round < MOST_LAST_ROUNDS && session.machine.count < end; round++) {
      const isIdle = this.round();
      if (session.monitor.crashed)
        return { ...report(free.takeFindings(), (each) => traceOf(session, each)), how: "crash" };
      if (isIdle && session.guest.command.standing() === "done")
        return { how: "stopped", findings: [], warnings };
      if (isIdle) free.tick();
    }
    return report(free.end("endless"), (each) => traceOf(session, each));
  }

  private flush(): void {
    if (this.unsent.length > 0) this.options.onText(this.decoder.write(Buffer.from(this.unsent.splice(0))));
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
    if (this.session.decisions.length > LIMITS.decisions) this.session.isRecording = false;
    if (guest.threads) return isIdle;
    const isWaiting = guest.command.isAtPrompt && !machine.board.uart.hasInput;
    this.roundsAtPrompt = isWaiting ? this.roundsAtPrompt + 1 : 0;
    return this.roundsAtPrompt > ROUNDS_TO_SETTLE;
  }

  private async runUntil(
    whenIdle: () => How | "rest" | undefined,
    isEndless = (): boolean => false,
  ): Promise<How> {
    const { machine, monitor } = this.session;
    for (;;) {
      let next: ReturnType<typeof whenIdle>;
      const sliceEnd = performance.now() + SLICE_MS;
      while (!next && !monitor.crashed && !machine.board.isPoweredOff && performance.now() < sliceEnd) {
        if (this.round() && !monitor.crashed) next = whenIdle();
      }
      this.flush();
      if (monitor.crashed) return "crash";
      if (machine.board.isPoweredOff) return "done";
      if (next !== undefined && next !== "rest") return next;
      if (isEndless()) return "endless";
      await (next === "rest" ? setTimeout(TICK_MS) : setImmediate());
      if (this.options.signal?.aborted) return "stopped";
      if (next === "rest") this.free.tick();
    }
  }
}
