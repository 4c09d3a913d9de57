// A command that only prepares the machine for the one that is searched, such as by using up its memory.
import { KEEP_TICKING } from "./boot.ts";
import { Referee } from "./referee.ts";
import { Run } from "./run.ts";
import { RoundRobin } from "./schedulers/round-robin.ts";
import type { Session } from "./session.ts";

const MOST_TICKS = 1_000;

/** The kernel did not get through it. The session is then of no use. */
export class PreludeError extends Error {}

/** Types it at the prompt, and runs on as a boot does, until the shell is back. */
export function playPrelude(session: Session, command: string): void {
  const { machine, guest } = session;
  const [typedAt, scheduler] = [machine.count, new RoundRobin(session)];
  let isBack = false;
  session.decide({ kind: "input", text: `${command}\n` }, "boot");
  new Run(scheduler, new Referee(session, KEEP_TICKING)).play(({ kind }) => {
    isBack = kind === "idle" && guest.command.hasPromptedSince(typedAt);
    return isBack || kind === "failure" || scheduler.ticks > MOST_TICKS ? "stop" : "go on";
  });
  if (!isBack) throw new PreludeError(`${command} did not come to its end`);
}
