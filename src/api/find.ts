// One search of one program, from power-on to its verdict. It saves no trace and works out no cause.
import { ruleNumbered } from "../assignment.ts";
import { leavesPassOpen, type Warning } from "../detect/detector.ts";
import { SAYS_PASS } from "../detect/verdict-words.ts";
import type { SearchOptions } from "../explore/options.ts";
import { PreludeError } from "../explore/prelude.ts";
import { type SearchHooks, type SearchResult, search as searchSchedules } from "../explore/search.ts";
import { openSession } from "../explore/open-session.ts";
import type { Session } from "../explore/session.ts";
import { describeLargeness } from "../report/large.ts";
import type { RunResult } from "../report/result.ts";
import { noteEarlierCalls } from "../trace/cause/program-calls.ts";
import type { Schedule } from "../trace/schedule/schedule.ts";
import { explainingBoot } from "./boot-failure.ts";
import { mostSayPass } from "./dissent.ts";
import type { Search } from "./options.ts";
import type { Target } from "./program.ts";

export interface FindOptions extends SearchHooks {
  /** Run this in place of a search. */
  schedule?: Schedule;
}

interface Attempt {
  session: Session;
  searched: SearchResult & { misfit?: string };
}

export async function find(
  target: Target,
  search: Search,
  options: FindOptions = {},
): Promise<Attempt & { result: RunResult }> {
  const { system, command, test } = target;
  const { session, searched } = await explainingBoot(search.out, () =>
    searchAndCompare(target, search, options).catch((error: unknown) => {
      // A prelude only saves time. Without it, the test comes to the same fault in sight of the search.
      if (!(error instanceof PreludeError)) throw error;
      return searchAndCompare(target, { ...search, prelude: undefined }, options);
    }),
  );
  const { depthCovered, schedules, completeRuns, instructions, work, found, outcomes, misfit } = searched;
  const { largeness } = searched;
  const strategy = options.schedule ? "schedule" : search.strategy;
  const warnings: Warning[] = [
    ...searched.warnings,
    ...blindSpotsOf(test, session),
    ...(largeness && searched.verdict === "incomplete"
      ? [{ kind: "large", message: describeLargeness(largeness, depthCovered) }]
      : []),
    ...(misfit ? [{ kind: "schedule", message: misfit }] : []),
  ];
  const isUnchecked = found.length === 0 && warnings.some(({ kind }) => kind === "unchecked");
  const result: RunResult = {
    verdict: isUnchecked ? "incomplete" : searched.verdict,
    ...{ depthCovered, schedules, completeRuns, instructions, work },
    seconds: Math.round(searched.seconds * 1000) / 1000,
    outcomes: outcomes.map(({ text }) => text),
    outcomeTraces: outcomes.map(() => null),
    findings: found.map(({ finding, preemptions }) => ({ ...finding, preemptions, trace: null })),
    warnings,
    stoppedBy: isUnchecked ? "unchecked" : (searched.shortfall ?? null),
    ...{ command, kernel: system.name, cpus: search.cpus, strategy },
    depth: options.schedule || search.depth === Infinity ? null : search.depth,
    concurrent: searched.isConcurrent,
    assumptions: assumptionsOf(session, search, searched, strategy === "exhaustive"),
    ...(test?.hint && found.length > 0 && { hint: test.hint }),
    ...(test?.stockFault && found.length > 0 && { stockFault: test.stockFault }),
  };
  return { result, session, searched };
}

/** A machine takes hundreds of megabytes, which the next one should not have to wait for the collector to free. */
export async function recyclingOnError<T>(session: Session, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    session.machine.recycle();
    throw error;
  }
}

/** Searches, and does so again, demanding PASS, if only other schedules show that the program should print it. */
async function searchAndCompare(
  { system, command }: Target,
  search: Search,
  options: FindOptions,
): Promise<Attempt> {
  const { cpus, judgement } = search;
  const { schedule } = options;
  const attempt = async (given: Schedule | undefined, pass = judgement.pass): Promise<Attempt> => {
    const session = openSession({ system, cpus, judgement: { ...judgement, pass } });
    const searched = await recyclingOnError(session, async () =>
      given
        ? (await import("../trace/schedule/follow.ts")).runSchedule(session, command, given, search)
        : await searchSchedules(session, command, search, { ...options, listenToApproach: noteEarlierCalls }),
    );
    return { session, searched };
  };
  const first = await attempt(schedule);
  const { found, outcomes } = first.searched;
  const lacksPass = outcomes.some(({ text }) => !SAYS_PASS.test(text));
  if (found.length > 0 || !lacksPass || !leavesPassOpen(first.session.setup.judgement)) return first;
  const others = schedule?.steps.length
    ? (await attempt({ ...schedule, steps: [] })).searched.outcomes
    : outcomes;
  if (!mostSayPass(others)) return first;
  const second = await attempt(schedule, "usual");
  return second.searched.found.length > 0 ? second : first;
}

/** Some rules are broken in ways that only a detector sees, so their tests prove nothing while it is off. */
function blindSpotsOf(test: Target["test"], { monitor }: Session): Warning[] {
  return [...(ruleNumbered(test?.rule ?? null)?.owns ?? []), ...(test?.reliesOn ?? [])]
    .filter((kind) => monitor.undetectable.has(kind))
    .map((kind) => ({ kind: "unchecked", message: `this test needs the detector of ${kind}, which is off` }));
}

function assumptionsOf(
  { setup, guest }: Session,
  { preemptConsole, reduce }: SearchOptions,
  { usedQuantum }: SearchResult,
  isExhaustive: boolean,
): string[] {
  const ignored = [...new Set(setup.judgement.ignore)];
  const ofSchedules = [
    "memory is sequentially consistent",
    !preemptConsole && "no preemption falls inside a write to the console (--preempt-console)",
    guest.spinlock.isSound && "the spinlock, which was right in every interleaving on one lock, is so on all",
    isExhaustive && reduce && "two states with the same hash are the same state (--no-reduce)",
    usedQuantum && "it does not matter where the fairness quantum ends a long turn: one place was tried",
  ];
  const { trapsIn = [] } = setup.judgement;
  const ofJudgement = [
    ignored.length > 0 && `${ignored.join(" or ")} is no failure here`,
    trapsIn.length > 0 && `a user-trap in ${trapsIn.join(" or ")} is part of the test`,
    setup.judgement.crashes === true && "each write to the disk is whole or lost, and they reach it in order",
  ];
  return [...ofSchedules, ...ofJudgement].filter((line) => line !== false);
}
