/** Clues for a finding about a page: who used it, who pointed to it, and who freed it. */
import { hex } from "../../formats/memory.ts";
import { PAGE_SHIFT, PAGE_SIZE } from "../../machine/layout.ts";
import { isRam } from "../../machine/memory/ram.ts";
import type { Touch } from "../cause/evidence.ts";
import type { Case, Clue } from "./clue.ts";

const pageOf = (address: number): number => address & -PAGE_SIZE;

/** With the player at the end. */
export function pageClue(facts: Case): Clue | undefined {
  const { timeline, finding } = facts;
  const { guest } = timeline.player;
  if (finding?.address === undefined || !isRam(finding.address)) return undefined;
  if (finding.kind === "double-free") return freedTwice(facts, finding.address);
  const isGlobal = guest.kernel.symbolAt((finding.address - guest.toPhysical) >>> 0) !== undefined;
  if (finding.kind === "pgdir-freed-in-use" || (finding.kind === "use-after-free" && isGlobal))
    return freedUnderThread(facts, finding.address);
  return ["stale-tlb", "use-after-free"].includes(finding.kind)
    ? usedAfterFree(facts, pageOf(finding.address))
    : undefined;
}

function freedTwice({ frees, failing }: Case, page: number): Clue | undefined {
  const second = frees.findLast(({ physical, thread }) => physical === page && thread === failing.thread);
  const first = frees.findLast((each) => each !== second && each.physical === page);
  if (!first || !second) return undefined;
  const explain: Clue["explain"] = (tell) =>
    `${tell(first).who} freed ${tell(first).name} at ${tell(first).where}, and ${tell(second).who} freed it again at ${tell(second).where}.`;
  return { steps: [first, second], explain };
}

/** `word` is the field of a live thread that points to what was freed. */
function freedUnderThread({ timeline, touches, frees, failing }: Case, word: number): Clue | undefined {
  const { guest, machine } = timeline.player;
  const pointer = machine.ram.read(word, 4) >>> 0;
  const own = frees.filter(({ thread }) => thread === failing.thread);
  const free = own.findLast(({ physical }) => physical === ((pointer + guest.toPhysical) | 0)) ?? own.at(-1);
  const given = touches.findLast(({ isWrite, physical }) => isWrite && physical === word);
  const taken = touches.findLast(
    (touch) =>
      !touch.isWrite &&
      touch.previous === pointer &&
      touch.size === 4 &&
      !touch.isAllocator &&
      touch.thread === free?.thread &&
      touch.from < free.at,
  );
  if (!free) return undefined;
  const holder = timeline.survey.threads.findLast(({ slot }) => {
    const structs = slot === undefined ? [] : guest.threads!.structsOf(slot);
    return structs.some(({ address, type }) => (word - guest.toPhysical - address) >>> 0 < type.size);
  });
  const name = holder?.name ?? "a live thread";
  const explain: Clue["explain"] = (tell) => {
    const { who, where } = tell(free);
    const opening = given
      ? `${tell(given).who} gave ${name} ${tell(given).name} = ${hex(pointer)} at ${tell(given).where}`
      : `${name} runs on ${hex(pointer)}`;
    const what =
      free.physical === ((pointer + guest.toPhysical) | 0) ? "that page" : "a page of that address space";
    return `${opening}. ${who} freed ${what} at ${where}, while ${name} still had the pointer, which is now stale.`;
  };
  return { steps: [given, taken, free].filter((step) => step !== undefined), explain };
}

function usedAfterFree({ timeline, finding, touches, frees, failing }: Case, page: number): Clue | undefined {
  const { toPhysical, arch } = timeline.player.guest;
  const free = frees.findLast(({ physical }) => physical === page);
  if (!free) return undefined;
  const leadsThere = (value: number): boolean =>
    (arch.paging.isPresent(value) && arch.paging.pageOf(value) === page >> PAGE_SHIFT) ||
    pageOf(value + toPhysical) === page;
  const earlier = touches.filter(({ from, isAllocator }) => from <= free.at && !isAllocator);
  const isOwn = ({ thread }: Touch): boolean => thread === failing.thread;
  const used = earlier.findLast(
    (touch) => isOwn(touch) && touch.size <= 4 && pageOf(touch.physical) === page,
  );
  const loaded = earlier.findLast(
    (touch) =>
      isOwn(touch) && !touch.isWrite && touch.size === 4 && !touch.user && leadsThere(touch.previous),
  );
  const removed = earlier.findLast(
    ({ isWrite, user, size, previous, value }) =>
      isWrite && !user && size <= 4 && leadsThere(previous) && !leadsThere(value),
  );
  const isTlb = finding!.kind === "stale-tlb";
  const first = isTlb ? used : (loaded ?? used);
  const explain: Clue["explain"] = (tell) => {
    const { who, where, name } = tell(free);
    const freed = removed
      ? `${tell(removed).who} changed ${tell(removed).name} from ${tell(removed).previous} to ${tell(removed).value} at ${tell(removed).where}, and ${name} was freed at ${where}`
      : `${who} freed ${name} at ${where}`;
    if (!first) return `${freed}.`;
    const own = tell(first);
    return isTlb
      ? `${own.who} used ${own.name} at ${own.where}, which put the page in its CPU's TLB. ${freed}. Nothing flushed that TLB, so its entry went stale.`
      : `${own.who} used ${own.name} at ${own.where}. Then ${freed}, and ${own.who} went on using it.`;
  };
  return { steps: [first, removed, free].filter((step) => step !== undefined), explain };
}
