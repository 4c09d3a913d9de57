import { blame } from "../../detect/blame.ts";
import { UserError } from "../../errors.ts";
import type { Decision } from "../../explore/decision.ts";
import { DEFAULT_SEARCH } from "../../explore/options.ts";
import { prepare } from "../../explore/prepare.ts";
import { openSession } from "../../explore/open-session.ts";
import { stackOfCpu, type Frame } from "../../guest/call-stack.ts";
import { sourceLine } from "../../formats/sources.ts";
import { Player } from "../player.ts";
import { Listening } from "../../guest/listening.ts";
import { Timeline, type Preemption } from "../timeline/timeline.ts";
import type { Trace } from "../trace.ts";
import { ThreadRoles, findSite, roleOf, Visits } from "./places.ts";
import { followSchedule } from "./follow.ts";
import {
  MOST_INSTRUCTIONS_AFTER,
  oneLine,
  SCHEDULE_VERSION,
  type Schedule,
  type ScheduleAction,
  type ScheduleStep,
} from "./schedule.ts";

export interface Exported {
  schedule: Schedule;
  /** Whether the schedule was seen to end as the trace does. */
  isFaithful: boolean;
}

/** The ways to write one preemption. */
interface Wordings {
  /** The start of a line that was under way, the most telling first. */
  plain: ScheduleStep[];
  exact: ScheduleStep;
}

/**
 * The schedule of a trace. A preemption falls on an instruction, often deep in `acquire`. Each is moved to the
 * start of a line that a person would know, as long as the schedule then still ends in the same way.
 */
export function scheduleOf(trace: Trace): Exported {
  const player = new Player(trace);
  const timeline = new Timeline(player);
  const { preemptions } = timeline.survey;
  const { output } = player.outcome;
  const wordings = preemptions.map((each, i) =>
    wordingsOf(timeline, each, preemptions[i - 1]?.at ?? player.start),
  );

  const header = { command: trace.command, cpus: trace.setup.cpus };
  // With no preemption it is the default schedule, and to try that again would take as long as the limit.
  if (wordings.length === 0 && trace.finding?.kind === "hang")
    return { schedule: { ...header, steps: [] }, isFaithful: true };

  const typed = trace.decisions.map(({ action }) => (action.kind === "input" ? action.text : ""));
  const commandAt = trace.decisions.findIndex(({ action }) => action.kind === "command");
  const [prelude, input] = [typed.slice(0, commandAt).join("").trim(), typed.slice(commandAt).join("")];
  const startsAtCommand = trace.decisions.filter(({ action }) => action.kind === "root").length === 1;
  const options = { ...DEFAULT_SEARCH, prelude, input, startsAtCommand };
  const { run, isConcurrent } = prepare(openSession(trace.setup), trace.command, options);
  const fitsVersion1 =
    (isConcurrent || startsAtCommand) && preemptions.every(({ kind, split }) => kind !== "stall" && !split);
  const endsAlike = (steps: ScheduleStep[]): boolean => {
    const { found, misfit, output: printed } = followSchedule(run, steps, true);
    const kind = trace.finding?.kind;
    const isAlike = kind ? found.some(({ finding }) => finding.kind === kind) : printed === output;
    return isAlike && misfit === undefined;
  };

  let steps = wordings.map(({ plain, exact }) => plain.at(0) ?? exact);
  let isFaithful = endsAlike(steps);
  if (!isFaithful) {
    steps = wordings.map(({ exact }) => exact);
    isFaithful = endsAlike(steps);
    for (const [i, { plain }] of wordings.entries()) {
      const better = plain.map((step) => steps.with(i, step)).find(endsAlike);
      if (better) [steps, isFaithful] = [better, true];
    }
  }
  return { schedule: { ...header, ...(!fitsVersion1 && { version: SCHEDULE_VERSION }), steps }, isFaithful };
}

function wordingsOf({ player, survey }: Timeline, preemption: Preemption, since: number): Wordings {
  const { guest, machine } = player;
  const { at, kind, cpu, toCpu } = preemption;
  const thread = roleOf(preemption.thread === undefined ? undefined : survey.threads[preemption.thread]);
  player.seek(at);
  const stack = stackOfCpu(guest, machine.cpuAt(cpu));
  const side = stack.filter(({ user, file }) => user === stack[0].user && file !== null);
  const blamed = side.indexOf(blame(stack)!);
  const frames: Frame[] = [...side.slice(0, blamed + 1).reverse(), ...side.slice(blamed + 1)];
  const places = frames.flatMap(({ file, line, function: name }) => {
    const text = oneLine(sourceLine(guest.system.sources, file, line) ?? "") || undefined;
    const place = { file: file!, line: line!, function: name, text };
    const site = findSite(guest, place);
    return typeof site === "string" ? [] : [{ place, site }];
  });

  // The roles name threads in the order of their making, so they must see the run from its start.
  player.seek(player.start);
  const hooks = new Listening();
  const roles = new ThreadRoles(guest, hooks);
  const isIt = (decision: Decision): boolean =>
    decision.at === at && decision.reason === "preemption" && machine.current === cpu;
  const counts = places.map(({ site }) => new Visits(guest, site, () => roles.running === thread));
  hooks.during(() => {
    player.seek(since);
    for (const visits of counts) hooks.until(visits.listen());
    player.play(at, {
      deciding: (each) => isIt(each) && counts.forEach((visits) => visits.lastAt < at && visits.look()),
    });
  });

  const isNext = toCpu === (cpu + 1) % machine.cpuCount;
  const action: ScheduleAction = {
    ...(kind === "switch" && !isNext ? { kind, cpu: toCpu } : { kind }),
    ...(preemption.split && { split: true }),
  };
  const exact = places
    .map(({ place }, i) => ({ thread, place, visit: counts[i].count, after: at - counts[i].lastAt, action }))
    .filter(({ visit }) => visit > 0);
  const nearest = exact.toSorted((a, b) => a.after - b.after).at(0);
  if (!nearest) {
    throw new UserError(
      "This trace cannot be written as a schedule: one of its preemptions is in code with no line numbers.",
    );
  }
  return {
    plain: exact.map((step) => ({ ...step, after: 0 })),
    exact: { ...nearest, after: Math.min(nearest.after, MOST_INSTRUCTIONS_AFTER) },
  };
}
