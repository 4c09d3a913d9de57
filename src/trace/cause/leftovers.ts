// What a run left behind: a zombie that nobody collected, a slot that was never started, pages or a pipe's end.
import { blame } from "../../detect/blame.ts";
import { leading } from "../../detect/wording.ts";
import { PAGE_SHIFT, PAGE_SIZE } from "../../machine/layout.ts";
import { endsThread, waitsForChild } from "../../names.ts";
import type { Call } from "../timeline/timeline.ts";
import { isChange, type Touch, type UserState } from "./evidence.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";
import { whereIs } from "./places.ts";
import { returnLineOf } from "./return-line.ts";
import type { Waiter } from "./waits.ts";

function lastChange({ evidence }: Inquiry, physical: number | undefined): Touch | undefined {
  return evidence.touches.findLast(
    (touch) => isChange(touch) && (physical! - touch.physical) >>> 0 < touch.size,
  );
}

/** A zombie whose parent waits for a child: either it looked and passed the zombie over, or it was never woken. */
export function uncollected(inquiry: Inquiry): Explanation | undefined {
  const { guest, timeline, player, evidence } = inquiry;
  const { threads, calls } = timeline.survey;
  const table = guest.threads!;
  player.seek(player.end);
  const occupants = threads.filter(
    ({ slot, id }) => slot !== undefined && threads.findLast((each) => each.slot === slot)!.id === id,
  );
  const pairs = occupants.flatMap((zombie) => {
    const isParent = ({ slot }: typeof zombie): boolean =>
      table.structsOf(slot!).some(({ address }) => address === table.field(zombie.slot!, "parent"));
    const parent = occupants.find((each) => table.state(each.slot!) !== "unused" && isParent(each));
    return zombie.isOwn && table.state(zombie.slot!) === "zombie"
      ? [{ zombie, parent, isAlive: parent && table.isLive(parent.slot!) }]
      : [];
  });
  const isWaiting = (id: number): boolean =>
    waitsForChild(calls.findLast(({ thread, to }) => thread === id && to === undefined)?.name ?? "");
  const found =
    pairs.find(({ parent, isAlive }) => isAlive && isWaiting(parent!.id)) ??
    (inquiry.finding.kind === "zombie" ? pairs.at(0) : undefined);
  const death = found && lastChange(inquiry, inquiry.fieldOf(found.zombie.id, "state"));
  if (!found || !death) return undefined;

  const { zombie, parent, isAlive } = found;
  const adoption = lastChange(inquiry, inquiry.fieldOf(zombie.id, "parent"));
  const due = adoption && adoption.order > death.order ? adoption : death;
  const { at, stack } = inquiry.look(due);
  const ended = inquiry.side(
    due.thread,
    due === death ? "became a zombie" : `handed ${zombie.name} to ${parent?.name}`,
    at,
    blame(stack),
  );
  if (!isAlive)
    return {
      kind: "passed-over",
      message: `${leading(zombie.name)} is a zombie whose parent has gone, and nobody was given it to collect.`,
      place: ended,
      sides: [ended],
      advice: "When a thread or a process exits, hand all its children to init, threads included.",
    };

  // The last field that it looked at is the test that turned it away.
  const look = evidence.touches.findLast(
    (touch) =>
      touch.thread === parent!.id &&
      touch.order > due.order &&
      inquiry.ownerOf(touch.physical, touch.from) === zombie.id,
  );
  if (!look)
    return {
      kind: "missing-wakeup",
      message: `${leading(zombie.name)} is a zombie for ${parent!.name} to collect, but ${parent!.name} was not woken after ${whereIs(ended)}.`,
      place: ended,
      sides: [ended],
      advice: "Wake the parent on the channel that it sleeps on.",
    };
  const sighting = inquiry.look(look);
  const looking = inquiry.sideOf(sighting, null);
  return {
    kind: "passed-over",
    message: `${leading(parent!.name)} looked at ${zombie.name}, a zombie and its child, and passed it over after the test at ${whereIs(looking)}.`,
    place: blame(sighting.stack),
    sides: [ended, looking],
    advice: threads[parent!.id].isOwn
      ? undefined
      : "init must collect the threads that it inherits, as well as the processes.",
  };
}

function keptByFailedCall(
  inquiry: Inquiry,
  call: Call | undefined,
  what: string,
  taken: Touch,
): Explanation | undefined {
  if (call?.result !== -1) return undefined;
  const { at, stack } = inquiry.look(taken);
  const taking = inquiry.side(call.thread, `took ${what}`, at, blame(stack));
  // The error may have arisen in a helper, but it is a function that took the thing that must give it back.
  const place = returnLineOf(inquiry, call, stack);
  if (!place) return undefined;
  return {
    kind: "return",
    message: `${call.name} returned -1 from ${whereIs(place)}, and kept ${what} that it had taken at ${whereIs(taking)}.`,
    place,
    sides: [taking, inquiry.side(call.thread, `returned -1 from ${place.function}`, call.to! - 1, place)],
    advice: "Give it back on that path, or check the arguments before taking anything.",
  };
}

export function unstartedSlot(inquiry: Inquiry): Explanation | undefined {
  const { guest, player } = inquiry;
  player.seek(player.end);
  const slot = guest.command.slots().find((each) => guest.threads!.state(each) === "embryo");
  const taken =
    slot === undefined
      ? undefined
      : lastChange(inquiry, (guest.threads!.addressOf(slot, "state")! + guest.toPhysical) | 0);
  return taken && keptByFailedCall(inquiry, taken.call, "a slot", taken);
}

/** Pages should go when the last thread that has them is collected, so that is where the free is missing. */
export function unfreedPages(inquiry: Inquiry): Explanation | undefined {
  const { evidence, finding, guest, player, timeline } = inquiry;
  if (finding.address === undefined) return undefined;
  const pointer = (finding.address - guest.toPhysical) >>> 0;
  const taken = evidence.touches.findLast(
    (touch) => touch.isAllocator && touch.physical === finding.address && !touch.isWrite,
  );
  // The evidence of a long run may have an earlier allocation of the page, and lack the last.
  player.seek(player.end);
  const lastAt = player.session.monitor.pages()?.records.get(finding.address >> PAGE_SHIFT)?.at ?? 0;
  const isLast = taken && lastAt <= (taken.call?.to ?? Infinity);
  const kept = isLast && keptByFailedCall(inquiry, taken.call, "a page", taken);
  if (kept) return kept;

  const [owner] =
    [...evidence.starts].findLast(([, { kernelStack }]) => (kernelStack & -PAGE_SIZE) >>> 0 === pointer) ??
    [];
  const isKept = ([{ thread }, { pageTable }]: [Call, UserState]): boolean =>
    timeline.survey.threads[thread].isOwn && !evidence.frees.some(({ physical }) => physical === pageTable);
  // Single pages of an address space that was freed are lost in some other way, such as by their counts.
  if (owner === undefined && ![...evidence.returns].some(isKept)) return undefined;
  const threads = timeline.survey.threads.filter(({ id, isOwn }) => isOwn && (owner ?? id) === id);
  const ends = threads.flatMap(({ id }) => {
    const death = timeline.survey.turns.findLast(({ thread }) => thread === id)?.to ?? Infinity;
    const state = inquiry.fieldOf(id, "state")!;
    const touch = evidence.touches.find(
      (each) => isChange(each) && each.from >= death && (state - each.physical) >>> 0 < each.size,
    );
    return touch ? [{ id, touch }] : [];
  });
  const last = ends.sort((a, b) => a.touch.order - b.touch.order).at(-1);
  if (!last) return undefined;
  const { at, stack } = inquiry.look(last.touch);
  const [who, whom] = [inquiry.nameOf(last.touch.thread), inquiry.nameOf(last.id)];
  const side = inquiry.side(last.touch.thread, `collected ${whom}`, at, blame(stack));
  return {
    kind: "never-freed",
    message:
      owner === undefined
        ? `${leading(who)} collected the last of the program's threads at ${whereIs(side)}, and their address space was still not freed.`
        : `${leading(who)} collected ${whom} at ${whereIs(side)}, and did not free its kernel stack.`,
    place: side,
    sides: [side],
  };
}

/** A pipe's end that no live thread has is still open, so a thread that ended kept it. */
export function unclosedPipe(inquiry: Inquiry, waiters: Waiter[]): Explanation | undefined {
  const { timeline, evidence } = inquiry;
  const reader = waiters.find(({ on, claims }) => on === "pipe" && claims.length === 0);
  const exit = timeline.survey.calls.findLast(
    ({ name, thread }) => endsThread(name) && timeline.survey.threads[thread].isOwn,
  );
  const death =
    exit &&
    evidence.touches.findLast(
      (touch) =>
        touch.call === exit && isChange(touch) && touch.physical === inquiry.fieldOf(exit.thread, "state"),
    );
  if (!reader || !death) return undefined;
  const { at, stack } = inquiry.look(death);
  const ended = inquiry.side(death.thread, "ended", at, blame(stack));
  return {
    kind: "never-freed",
    message: `${leading(inquiry.nameOf(reader.id as number))} ${reader.doing}. No live thread has that end, yet it is open: ${ended.who} ended at ${whereIs(ended)}, and a reference was left.`,
    place: ended,
    sides: [ended, inquiry.side(reader.id, reader.doing, reader.since, blame(reader.stack))],
    advice: "Each reference that a thread is given to a file must be dropped when it ends.",
  };
}
