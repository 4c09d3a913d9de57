// xv6 with no search: one command as fast as it goes, or its shell in real time.
import { setTimeout } from "node:timers/promises";
import { STOPPING_KINDS } from "../detect/consequences.ts";
import type { Ending } from "../detect/detector.ts";
import { UserError } from "../errors.ts";
import { boot } from "../explore/boot.ts";
import { Breaths } from "../explore/breaths.ts";
import type { Found } from "../explore/decision.ts";
import { endOfCommand, firstLine, type Goal, Referee } from "../explore/referee.ts";
import { Repetition } from "../explore/repetition.ts";
import { PAUSE, Run, type Scheduler, type SchedulerEvent } from "../explore/run.ts";
import { RoundRobin } from "../explore/schedulers/round-robin.ts";
import { Session } from "../explore/session.ts";
import type { CommandStatus } from "../guest/command.ts";
import type { ReportedFinding } from "../report/result.ts";
import type { System } from "../system.ts";
import { LIMITS } from "../trace/format/layout.ts";
import { recordUnsearched, SHOWN_OF_UNSEARCHED, traceOf } from "../trace/record.ts";
import type { Trace } from "../trace/trace.ts";
import { explainingBoot, withTrace } from "./boot-failure.ts";
import { Deadline } from "./deadline.ts";
import { Screen } from "./screen.ts";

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

export interface ShellEnd {
  how: Exclude<Ending, "power-off"> | "stopped";
  findings: ReportedFinding[];
  /** Why a finding has no trace. */
  warnings: string[];
}

export class Shell implements Scheduler {
  private readonly session: Session;
  private readonly roundRobin: RoundRobin;
  private readonly options: ShellOptions;
  private readonly screen: Screen;
  private readonly found: Found[] = [];
  private roundsAtPrompt = 0;

  constructor(system: System, options: ShellOptions) {
    const judgement = { ignore: [], only: STOPPING_KINDS };
    this.session = new Session({ system, cpus: options.cpus, judgement });
    this.roundRobin = new RoundRobin(this.session);
    this.screen = new Screen(this.session.guest, options.onText);
    this.options = options;
  }

  /** Boots, types one command and then `input` as it is asked for, and passes on the command's output alone. */
  async execute(command: string, input = ""): Promise<ShellEnd> {
    const { session, screen } = this;
    const deadline = new Deadline(this.options.time);
    await explainingBoot(this.options.out, () => boot(session, this.roundRobin));
    screen.showCommand();
    screen.hideEcho(`${command}\n`);
    session.decide({ kind: "command", text: command }, "boot");
    const repetition = new Repetition(session);
    this.roundRobin.onTurn = () => repetition.look();
    const goal = endOfCommand(session, input);
    const run = this.runTo({ ...goal, takeLine: () => screen.hideEcho(goal.takeLine()) });
    const how = await this.play(run, () => repetition.isEndless || deadline.hasPassed);
    return how === "endless" ? this.concludeEndless(run) : this.conclude(how);
  }

  /**
   * Boots and passes on the whole console, with a tick every 10 ms while it is idle. Keys are typed as they come.
   * A script is typed a line at a time when it is asked for, and the shell ends with it.
   */
  async interact(keys: AsyncIterable<string>, isScript: boolean): Promise<ShellEnd> {
    const { session, screen } = this;
    const { command } = session.guest;
    screen.showAll();
    await explainingBoot(this.options.out, () => boot(session, this.roundRobin)).finally(() =>
      screen.flush(),
    );
    let untyped = "";
    let hasEnded = false;
    const read = async (): Promise<void> => {
      for await (const text of keys) {
        if (isScript) untyped += text;
        else session.decide({ kind: "input", text }, "boot");
      }
      if (untyped !== "" && !untyped.endsWith("\n")) untyped += "\n";
    };
    void read()
      .catch(() => {})
      .then(() => (hasEnded = true));
    const status = (): CommandStatus =>
      !command.isAtPrompt ? "timed" : untyped !== "" ? "input" : hasEnded ? "done" : "timed";
    const takeLine = (): string => {
      const line = firstLine(untyped);
      untyped = untyped.slice(line.length);
      return line;
    };
    const run = this.runTo({ status, takeLine });
    return this.conclude(
      await this.play(
        run,
        () => false,
        () => status() === "timed",
      ),
    );
  }

  step(): SchedulerEvent {
    const { session, roundRobin } = this;
    const { guest, machine } = session;
    const event = roundRobin.step();
    if (session.decisions.length > LIMITS.decisions) session.isRecording = false;
    if (guest.threads) return event;
    const isWaiting = guest.command.isAtPrompt && !machine.board.uart.hasInput;
    this.roundsAtPrompt = isWaiting ? this.roundsAtPrompt + 1 : 0;
    if (this.roundsAtPrompt <= ROUNDS_TO_SETTLE) return PAUSE;
    // What is typed now needs as long again to be read.
    this.roundsAtPrompt = 0;
    return roundRobin.idle;
  }

  private runTo(goal: Goal): Run {
    return new Run(this, new Referee(this.session, goal));
  }

  /** An idle machine that `mayRest` waits for its tick in real time. */
  private async play(
    run: Run,
    isEndless: () => boolean,
    mayRest = (): boolean => false,
  ): Promise<ShellEnd["how"]> {
    const breaths = new Breaths(SLICE_MS);
    for (;;) {
      let isResting = false;
      const end = run.play((event) => {
        if (event.kind === "failure") this.found.push(...event.found);
        isResting = event.kind === "idle" && mayRest();
        return event.kind !== "failure" && (isResting || breaths.isDue) ? "suspend" : "go on";
      });
      this.screen.flush();
      if (end !== "suspended") return end === "power-off" ? "done" : end;
      if (isEndless()) return "endless";
      if (isResting) await setTimeout(TICK_MS);
      await breaths.take();
      if (this.options.signal?.aborted) return "stopped";
    }
  }

  /** A run that goes on can be given its root now, which saves running it all again. */
  private concludeEndless(run: Run): ShellEnd {
    const { session, found } = this;
    session.decide({ kind: "root" }, "boot");
    const last = session.machine.count + SHOWN_OF_UNSEARCHED;
    let rounds = 0;
    const end = run.play((event) => {
      if (event.kind === "failure") found.push(...event.found);
      else if (++rounds === MOST_LAST_ROUNDS || session.machine.count >= last) return "stop";
      return "go on";
    });
    if (end === "stopped") found.push(...run.referee.suppose("endless"));
    if (end === "stuck") return this.conclude(end);
    const how = end === "crash" ? end : end === "stopped" ? "endless" : "stopped";
    return this.conclude(how, (each) => traceOf(session, each));
  }

  private conclude(
    how: ShellEnd["how"],
    record = (each: Found): Trace => recordUnsearched(this.session.setup, each),
  ): ShellEnd {
    const warnings: string[] = [];
    const recordIfKept = (each: Found): Trace => {
      if (!this.session.isRecording) throw new UserError("This run is too long for a trace.");
      return record(each);
    };
    const findings = this.found.map((each) => withTrace(each, recordIfKept, this.options.out, warnings));
    return { how, findings, warnings };
  }
}
