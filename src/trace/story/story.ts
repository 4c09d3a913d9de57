import type { Finding } from "../../detect/finding.ts";
import type { Session } from "../../explore/session.ts";
import { Player } from "../player.ts";
import { describeEnding } from "../timeline/describe.ts";
import { lastBefore, Timeline, type Wait } from "../timeline/timeline.ts";
import type { Trace } from "../trace.ts";
import { callDrafts } from "./calls.ts";
import type { Case, Clue } from "./clue.ts";
import { conflictClues } from "./conflicts.ts";
import { staleCopyClues } from "./copies.ts";
import { lastReadClues } from "./last-read.ts";
import { Narrator, type Draft } from "./narrator.ts";
import { pageClues } from "./pages.ts";
import { gather } from "./touches.ts";
import type { Story, StoryNote } from "./types.ts";

export type * from "./types.ts";

const FINDERS = [pageClues, staleCopyClues, conflictClues, lastReadClues];
const MARKS = ["A", "B", "C"];
/** The score that the best clue needs in order to be told, and that each further one does. */
const LEAST_SCORE = { first: 5, further: 10 };
const MOST_PREEMPTIONS = 8;
const MOST_WAITS = 4;
/** Of steps at the same moment. */
const ORDER: Draft["kind"][] = [
  "call",
  "preemption",
  "skipped",
  "access",
  "free",
  "state",
  "return",
  "finding",
];

/** The story of a trace. Pass the session that searched or replayed it, to save booting another. */
export function storyOf(trace: Trace, session?: Session): Story {
  return storyOfTimeline(new Timeline(new Player(trace, session)));
}

/** The same for a caller that has a timeline. It moves the player. */
export function storyOfTimeline(timeline: Timeline): Story {
  const { finding, survey, player } = timeline;
  const narrator = new Narrator(timeline);
  const { thread } = timeline.turnAt(player.end);
  const isAtEnd = player.trace.decisions.at(-1)?.action.kind === "end";
  const failing = isAtEnd ? undefined : thread;
  const facts: Case = {
    timeline,
    finding,
    ...gather(timeline),
    failing: { thread: failing, call: timeline.callAt(failing, player.end - 1) },
  };

  const notes: StoryNote[] = [];
  const used = new Set<unknown>();
  const drafts = survey.preemptions.slice(-MOST_PREEMPTIONS).map((each) => narrator.preemption(each));
  for (const clue of finding ? bestFirst(FINDERS.flatMap((find) => find(facts))) : []) {
    if (notes.length === MARKS.length || clue.score < LEAST_SCORE[notes.length === 0 ? "first" : "further"])
      break;
    if (clue.steps.some((step) => used.has(step))) continue;
    const { drafts: steps, note } = narrator.clue(clue);
    // Steps on the lines of an earlier note would only say the same again.
    const isTold = ({ place }: Draft): boolean =>
      drafts.some(
        (each) => each.mark && each.place?.file === place?.file && each.place?.line === place?.line,
      );
    if (steps.every(isTold) || steps.some((step) => drafts.some(({ at, mark }) => mark && at === step.at)))
      continue;
    const mark = MARKS[notes.length];
    notes.push({ mark, text: note });
    for (const step of clue.steps) used.add(step);
    drafts.push(...steps.map((step) => ({ ...step, mark })));
  }
  if (finding?.kind === "deadlock" || finding?.kind === "hang") {
    const isForChild = ({ thread, from }: Wait): boolean =>
      /^wait|join/.test(timeline.callAt(thread, from)?.name ?? "");
    const endless = survey.waits.filter(
      (wait) => wait.to === undefined && survey.threads[wait.thread].isOwn && !isForChild(wait),
    );
    drafts.push(...endless.slice(-MOST_WAITS).map((wait) => narrator.endlessWait(wait)));
  }
  if (finding) drafts.push(findingDraft(timeline, narrator, finding, isAtEnd ? null : thread));
  drafts.push(...callDrafts(timeline, narrator, drafts));
  drafts.sort((a, b) => a.at - b.at || ORDER.indexOf(a.kind) - ORDER.indexOf(b.kind));
  return { ...inLanes(timeline, drafts), notes };
}

/** The first few are enough, and putting one into words is what costs. */
const bestFirst = (clues: Clue[]): Clue[] =>
  clues.sort((a, b) => b.score - a.score).slice(0, 4 * MARKS.length);

function findingDraft(
  timeline: Timeline,
  narrator: Narrator,
  finding: Finding,
  thread: Draft["thread"],
): Draft {
  const at = timeline.player.end;
  const { kind, stack, file, line } = finding;
  const isAccess = (kind === "stale-tlb" || kind === "use-after-free") && finding.address !== undefined;
  const touched = isAccess ? narrator.lastAccess() : undefined;
  // A finding may blame another line than the one that was running.
  const isHere = touched !== undefined || ["panic", "user-trap", "triple-fault"].includes(kind);
  const blamed =
    (thread === null && kind !== "hang") || kind === "output"
      ? undefined
      : { function: finding.function ?? "", file, line };
  const frame = isHere ? stack.find((each) => each.function !== "panic") : blamed;
  const place = frame?.file ? narrator.placeOf(frame) : undefined;
  return { kind: "finding", at, thread, text: touched ? `${kind}: uses ${touched}` : kind, place };
}

/** Why a thread did not run on from one moment to another. */
function reasonForLeaving(
  timeline: Timeline,
  thread: number | undefined,
  from: number,
  until: number,
): string | undefined {
  const { turns, waits } = timeline.survey;
  const turn = turns
    .slice(lastBefore(turns, from), lastBefore(turns, until))
    .findLast((each) => each.thread === thread);
  if (!turn) return undefined;
  const wait = waits.find((each) => each.thread === thread && each.from === turn.to);
  // Whoever waits for a child sleeps on a struct of its own, which tells a reader nothing.
  return describeEnding(
    turn.ending,
    wait?.kind === "sleep" && /^(ptable|procs?)\b/.test(wait.name ?? "") ? undefined : wait,
  );
}

function inLanes(timeline: Timeline, drafts: Draft[]): Omit<Story, "notes"> {
  const { threads } = timeline.survey;
  const rank = (thread: number | undefined): number =>
    thread === undefined ? Infinity : thread + (threads[thread].isOwn ? 0 : threads.length);
  const present = [...new Set(drafts.map(({ thread }) => thread))].filter((thread) => thread !== null);
  present.sort((a, b) => rank(a) - rank(b));
  const steps = drafts.map(({ kind, at, thread, text, place, mark, leaves: given }, i) => {
    const next = drafts.slice(i + 1).find((each) => each.thread !== null);
    const isPlain = kind === "preemption" || kind === "state" || /^exit\(/.test(text);
    const changes = thread !== null && next !== undefined && next.thread !== thread && !isPlain;
    const leaves = changes ? reasonForLeaving(timeline, thread, at, next.at) : given;
    return {
      kind,
      at,
      lane: thread === null ? undefined : present.indexOf(thread),
      text,
      place,
      mark,
      leaves,
    };
  });
  const lanes = present.map((thread) => ({
    name: thread === undefined ? "scheduler" : threads[thread].name,
    role: thread !== undefined && threads[thread].isOwn ? threads[thread].role : undefined,
  }));
  return { lanes, steps };
}
