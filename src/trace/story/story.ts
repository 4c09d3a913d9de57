import type { Cause } from "../../detect/cause.ts";
import type { Finding } from "../../detect/finding.ts";
import type { Session } from "../../explore/session.ts";
import { isInProcessTable, waitsForChild } from "../../names.ts";
import { causeOf } from "../cause/cause.ts";
import { Inquiry } from "../cause/inquiry.ts";
import { Player } from "../player.ts";
import { describeEnding } from "../timeline/describe.ts";
import { lastBefore, Timeline, type Wait } from "../timeline/timeline.ts";
import type { Trace } from "../trace.ts";
import { callDrafts } from "./calls.ts";
import type { Case } from "./clue.ts";
import { type Draft, Narrator } from "./narrator.ts";
import { pageClue } from "./pages.ts";
import type { Story } from "./types.ts";

export type * from "./types.ts";

const MARK = "A";
const MOST_SIDES = 6;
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

/** The same for a caller that has a timeline, and perhaps the cause. It moves the player. */
export function storyOfTimeline(timeline: Timeline, cause = causeOf(timeline)): Story {
  const { finding, survey } = timeline;
  const narrator = new Narrator(timeline);
  const { marked, note } = keySteps(timeline, narrator, cause);
  const drafts = [
    ...survey.preemptions.slice(-MOST_PREEMPTIONS).map((each) => narrator.preemption(each)),
    ...marked.map((step) => ({ ...step, mark: MARK })),
  ];
  if (finding?.kind === "deadlock" || finding?.kind === "hang") {
    const isForChild = ({ thread, from }: Wait): boolean =>
      waitsForChild(timeline.callAt(thread, from)?.name ?? "");
    const isTold = ({ thread }: Wait): boolean =>
      marked.some((step) => step.kind === "state" && step.thread === thread);
    const endless = survey.waits.filter(
      (wait) =>
        wait.to === undefined && survey.threads[wait.thread].isOwn && !isForChild(wait) && !isTold(wait),
    );
    drafts.push(...endless.slice(-MOST_WAITS).map((wait) => narrator.endlessWait(wait)));
  }
  if (finding) drafts.push(findingDraft(timeline, narrator, finding));
  drafts.push(...callDrafts(timeline, narrator, drafts));
  drafts.sort((a, b) => a.at - b.at || ORDER.indexOf(a.kind) - ORDER.indexOf(b.kind));
  return { ...inLanes(timeline, drafts), notes: note ? [{ mark: MARK, text: note }] : [], cause };
}

/** The sides of the cause, or for a finding that is its own cause, what led up to it. */
function keySteps(
  timeline: Timeline,
  narrator: Narrator,
  cause: Cause | undefined,
): { marked: Draft[]; note?: string } {
  const { finding, player } = timeline;
  if (!cause || !finding) return { marked: [] };
  if (cause.kind !== "finding")
    return {
      marked: cause.sides.slice(0, MOST_SIDES).map((side) => narrator.side(side)),
      note: cause.message,
    };
  if (finding.address === undefined) return { marked: [] };
  const inquiry = new Inquiry(timeline, finding);
  const { evidence, failing } = inquiry;
  const facts: Case = { ...evidence, timeline, finding, failing };
  player.seek(player.end);
  const clue = pageClue(facts);
  const { drafts = [], note } = clue ? narrator.clue(clue, inquiry) : {};
  return { marked: drafts, note };
}

function findingDraft(timeline: Timeline, narrator: Narrator, finding: Finding): Draft {
  const at = timeline.player.end;
  const thread = timeline.isJudgedAtEnd ? null : timeline.turnAt(at).thread;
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
    wait?.kind === "sleep" && isInProcessTable(wait.name ?? "") ? undefined : wait,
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
