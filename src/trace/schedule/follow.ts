import type { ControlledRun, RunOptions } from "../../explore/controlled-run.ts";
import type { Found, Path } from "../../explore/decision.ts";
import { prepare } from "../../explore/prepare.ts";
import type { SearchResult } from "../../explore/search.ts";
import type { Session } from "../../explore/session.ts";
import { addFound, emptyTally } from "../../explore/tally.ts";
import { Listening } from "../../guest/listening.ts";
import { ScheduleFollower } from "./follower.ts";
import type { Schedule, ScheduleStep } from "./schedule.ts";

export interface ScheduleResult extends SearchResult {
  /** Why the schedule could not be followed to its last step. The verdict is then never `pass`. */
  misfit?: string;
}

/** What one run of a schedule came to. */
export interface Followed {
  found: Found[];
  path: Path;
  output: string;
  waitedForInput: boolean;
  usedQuantum: boolean;
  misfit: string | undefined;
}

/** Boots a new session, types the command, and runs that one schedule. */
export function runSchedule(
  session: Session,
  command: string,
  schedule: Schedule,
  options: RunOptions & { keepGoing?: boolean },
): ScheduleResult {
  const startedAt = performance.now();
  const { run, isConcurrent } = prepare(session, command, { ...options, startsAtCommand: !schedule.version });
  const { found, path, output, waitedForInput, usedQuantum, misfit } = followSchedule(
    run,
    schedule.steps,
    options.keepGoing,
  );
  const shortfall = waitedForInput ? "input" : undefined;
  const hasFailed = found.length > 0;
  return {
    verdict: hasFailed ? "fail" : (misfit ?? shortfall) ? "incomplete" : "pass",
    shortfall,
    ...(misfit && {
      misfit: hasFailed
        ? misfit
        : `${misfit} That says nothing of the bug: search again, without --schedule.`,
    }),
    depthCovered: null,
    isConcurrent,
    schedules: 1,
    completeRuns: 1,
    instructions: path.at - session.root!.machine.count,
    work: path.at - session.root!.machine.count,
    seconds: (performance.now() - startedAt) / 1000,
    outcomes: [{ text: output, path }],
    found,
    warnings: session.monitor.warnings,
    races: [],
    usedQuantum,
  };
}

/** One run from the root. Past a step that does not fit, it goes on by the default schedule. */
export function followSchedule(run: ControlledRun, steps: ScheduleStep[], keepGoing = false): Followed {
  const { session } = run;
  const tally = emptyTally();
  run.start({ mode: "finishing" });
  const hooks = new Listening();
  const follower = new ScheduleFollower(run, steps, hooks);
  const end = hooks.during(() =>
    run.play((event) => {
      if (event.kind === "failure") {
        for (const found of event.found) addFound(tally, found);
        if (!keepGoing) return "stop";
      }
      tally.usedQuantum ||= event.kind === "overdue";
      follower.act();
      return "go on";
    }),
  );
  return {
    found: [...tally.found.values()],
    path: session.path(),
    output: session.guest.console.output,
    waitedForInput: end === "input",
    usedQuantum: tally.usedQuantum,
    misfit: follower.misfit(end === "stopped"),
  };
}
