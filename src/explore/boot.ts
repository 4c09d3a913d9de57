// From power-on to the shell's prompt.
import type { Finding } from "../detect/finding.ts";
import { UserError } from "../errors.ts";
import { isAdrift } from "../guest/adrift.ts";
import type { Guest } from "../guest/guest.ts";
import type { Found } from "./decision.ts";
import { type Goal, Referee } from "./referee.ts";
import { Run } from "./run.ts";
import { RoundRobin } from "./schedulers/round-robin.ts";
import type { Session, Setup } from "./session.ts";

const MOST = { instructions: 1_500_000_000, ticks: 5_000 };
/** A deadlock that is there by now is shown as it was then, so that its trace is not all idling. */
const EARLY_LOOK_TICKS = 100;
/** The reader has to get from the console's driver to its sleep, which not every kernel lets us see. */
const MOST_ROUNDS_AT_PROMPT = 8;

export const KEEP_TICKING: Goal = { status: () => "busy", takeLine: () => "" };

/** Returns the findings that the kernel lived through. Throws a `BootError` if it did not come to its prompt. */
export function boot(session: Session, scheduler = new RoundRobin(session)): Finding[] {
  const { machine, guest } = session;
  const run = new Run(scheduler, new Referee(session, KEEP_TICKING));
  const supposeEnd = (): Found[] => run.referee.suppose(isStuck(guest) ? "stuck" : "endless");
  const found: Found[] = [];
  let early: Found[] | undefined;
  let roundsAtPrompt = 0;

  const end = run.play((event) => {
    if (event.kind === "failure") {
      found.push(...event.found);
      return "go on";
    }
    if (scheduler.ticks >= EARLY_LOOK_TICKS) early ??= supposeEnd();
    if (machine.count > MOST.instructions || scheduler.ticks > MOST.ticks) {
      const late = supposeEnd();
      found.push(...(early && isSameDeadlock(early, late) ? early : late));
      throw new BootError(session, "it never asks for a command", found);
    }
    if (!guest.command.isAtPrompt) return "go on";
    return event.kind === "idle" || ++roundsAtPrompt === MOST_ROUNDS_AT_PROMPT ? "stop" : "go on";
  });
  if (end === "stopped") return found.map(({ finding }) => finding);
  const fatal = found.findLast(({ at }) => at === machine.count)?.finding.message;
  throw new BootError(session, end === "power-off" ? "it powers off" : (fatal ?? "it crashed"), found);
}

function isSameDeadlock([early]: Found[], [late]: Found[]): boolean {
  return early?.finding.kind === "deadlock" && early.finding.message === late?.finding.message;
}

/** A CPU that is yet to reach its scheduler may be what everyone waits for, and that is a hang. */
function isStuck(guest: Guest): boolean {
  const { machine, threads } = guest;
  if (guest.command.stuckSpinners().length > 0) return true;
  if (!threads || threads.count("sleeping") === 0 || threads.count("running", "runnable") > 0) return false;
  const isTimed = threads.used().some((slot) => guest.callOf(slot)?.name === "sleep");
  const cpus = Array.from({ length: machine.cpuCount }, (_, cpu) => cpu);
  return !isTimed && !cpus.some((cpu) => isAdrift(guest, cpu));
}

export class BootError extends UserError {
  override name = "BootError";
  readonly setup: Setup;
  /** What the detectors saw, in order. Unless the kernel powered off, the last is what ended the boot. */
  readonly found: Found[];
  /** The first line of the message, and the last lines of the console. */
  readonly headline: string;
  readonly screen: string;

  constructor({ setup, guest }: Session, why: string, found: Found[]) {
    const headline = `${setup.system.name} does not boot: ${why}`;
    super([headline, ...found.map(({ finding }) => `${finding.kind}: ${finding.message}`)].join("\n"));
    this.setup = setup;
    this.found = found;
    this.headline = headline;
    this.screen = guest.console.screen.trimEnd().split("\n").slice(-8).join("\n").slice(-800);
  }
}
