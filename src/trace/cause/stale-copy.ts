// Each thread has its own copy of something that they should share.
import { blame } from "../../detect/blame.ts";
import { leading } from "../../detect/wording.ts";
import type { Call } from "../timeline/timeline.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";
import { whereIs } from "./places.ts";
import { makerOf } from "./thread-start.ts";
import { isChange, type Touch } from "./evidence.ts";

/** These differ from thread to thread in any kernel. */
const PRIVATE_FIELDS = ["state", "chan", "context", "killed", "tf", "kstack", "pid", "parent"];

/** The offset of a touch in its own thread's struct, if it is there. */
function offsetFinder(inquiry: Inquiry): (touch: Touch) => number | undefined {
  const { guest, timeline } = inquiry;
  const structs = timeline.survey.threads.map(({ slot, isOwn, id }) => {
    const struct = slot === undefined || !isOwn ? undefined : guest.threads!.structsOf(slot).at(0);
    const skipped = PRIVATE_FIELDS.map((field) => inquiry.fieldOf(id, field));
    return struct && { start: (struct.address + guest.toPhysical) | 0, size: struct.type.size, skipped };
  });
  return ({ thread, physical, size }) => {
    const struct = structs[thread];
    if (!struct || size > 4 || struct.skipped.includes(physical)) return undefined;
    return (physical - struct.start) >>> 0 < struct.size ? physical - struct.start : undefined;
  };
}

/** In a call that went wrong, a read of a field whose old value a sibling had changed in its own struct alone. */
function findCopies(inquiry: Inquiry, call: Call): [change: Touch, read: Touch][] {
  const { touches } = inquiry.evidence;
  const offsetOf = offsetFinder(inquiry);
  const { starts, returns } = inquiry.evidence;
  const spaces = new Map([...starts].map(([thread, { pageTable }]) => [thread, pageTable]));
  for (const [{ thread, from }, { pageTable }] of returns)
    if (from <= call.from) spaces.set(thread, pageTable);
  const changes = touches.filter((touch) => isChange(touch) && offsetOf(touch) !== undefined);
  const reads = touches.filter(
    (touch) => !touch.isWrite && touch.call === call && offsetOf(touch) !== undefined,
  );
  const functionOf = ({ pc }: Touch): unknown => inquiry.guest.kernel.symbolAt(pc >>> 0);

  return [...new Set(reads.map(({ physical }) => physical))].flatMap((word): [Touch, Touch][] => {
    const ofWord = reads.filter(({ physical }) => physical === word);
    const [first] = ofWord;
    const siblings = changes.filter(
      (each) => each.physical !== word && each.order < first.order && offsetOf(each) === offsetOf(first),
    );
    const isStillChanged = ({ physical }: Touch): boolean =>
      siblings.findLast((each) => each.physical === physical)!.value !== first.previous;
    const change = siblings.findLast(
      (each) =>
        each.previous === first.previous &&
        spaces.get(each.thread) === spaces.get(first.thread) &&
        (isStillChanged(each) || (each.previous === 0 && call.result === -1)),
    );
    if (!change) return [];
    // A call reads its size to check its arguments too. The read that counts is the one beside the write.
    const stale = ofWord.filter(({ previous }) => previous === first.previous);
    return [[change, stale.find((each) => functionOf(each) === functionOf(change)) ?? stale.at(-1)!]];
  });
}

/** `usesAll` says that the call goes wrong for any stale field, and not just one that it is about. */
export function staleCopy(
  inquiry: Inquiry,
  call: Call | undefined,
  usesAll = false,
): Explanation | undefined {
  const copies = call ? findCopies(inquiry, call) : [];
  const inCall = inquiry.evidence.touches.filter((touch) => touch.call === call);
  const isWritten = ({ physical }: Touch): boolean =>
    inCall.some((each) => each.isWrite && each.physical === physical);
  // A field that any call fills in for itself, such as scratch space, is not one that threads should share.
  const isLasting = ({ value, previous }: Touch): boolean =>
    previous !== 0 || inquiry.guest.kernel.symbolAt(value) !== undefined;
  const found =
    copies.find(([, read]) => read.physical === inquiry.finding.address) ??
    copies.find(([change]) => (usesAll || change.call?.name === call!.name) && isLasting(change)) ??
    copies.findLast(([, read]) => call!.result === -1 && !isWritten(read));
  if (!found) return undefined;

  const [change, read] = found.map((touch) => inquiry.look(touch));
  const name = inquiry.nameIn(change, read);
  const sides = [inquiry.sideOf(change, null, name), inquiry.sideOf(read, null, name)];
  const [writer, reader] = sides;
  return {
    kind: "stale-copy",
    message:
      `${leading(writer.who)} changed its own ${name} to ${change.access.valueText} at ${whereIs(writer)}. ` +
      `${leading(reader.who)} has a copy of its own, which nothing updated, and read the stale ${read.access.valueText} at ${whereIs(reader)}.`,
    ...(notInherited(inquiry, found) ?? {
      place: blame(change.stack),
      advice: "Keep one copy for all the threads, or change every thread's at once, under a lock.",
    }),
    sides,
  };
}

/** If the change came before the reader was made, it is its making that is at fault. */
function notInherited(
  inquiry: Inquiry,
  [change, read]: [Touch, Touch],
): Pick<Explanation, "place" | "advice"> | undefined {
  const maker = makerOf(inquiry, read.thread);
  if (!maker || maker.call.from < change.from) return undefined;
  return { place: maker.place(), advice: `${maker.call.name} must give the new thread the present value.` };
}
