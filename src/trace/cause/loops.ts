// A run that never ends: a fault that comes again and again, or a loop in the kernel that waits for another CPU.
import { blame, isPlumbing } from "../../detect/blame.ts";
import { leading } from "../../detect/wording.ts";
import { hex } from "../../formats/memory.ts";
import { type Frame, stackOfCpu } from "../../guest/call-stack.ts";
import { callsMapping, handlesFault, mapsPages, mentionsPageFault, mentionsTrapNumber } from "../../names.ts";
import type { Explanation, Inquiry } from "./inquiry.ts";
import { textOf, whereIs } from "./places.ts";
import { instructionsIn } from "./stepping.ts";
import type { Waiter } from "./waits.ts";

const LEAST_REPEATS = 20;
const RECENT = 1_000_000;
const LONGEST_HANDLER = 50_000;

/** The last line with which the kernel dealt with a fault, and did not just pass it on. */
function lineOfHandler(inquiry: Inquiry, thread: number, from: number, to: number): Frame | undefined {
  const { guest, timeline } = inquiry;
  const frames = [
    ...instructionsIn(timeline, guest.kernel, { from, to: Math.min(to, from + LONGEST_HANDLER) }),
  ]
    .filter((ran) => ran.thread === thread)
    .map(({ pc }) => guest.kernel.locate(pc).map((frame) => ({ ...frame, user: false })));
  const lines = frames.flat();
  const isCall = (frame: Frame): boolean => callsMapping(textOf(guest, frame));
  return (
    lines.findLast(
      (frame) =>
        isCall(frame) && !mapsPages(frame.function) && !textOf(guest, frame).startsWith(frame.function),
    ) ??
    lines.find((frame) => handlesFault(frame.function) && !isPlumbing(frame)) ??
    lines.findLast((frame) => mentionsPageFault(textOf(guest, frame))) ??
    lines.find((frame) => frame.function === "trap" && mentionsTrapNumber(textOf(guest, frame)))
  );
}

export function repeatedFault(inquiry: Inquiry): Explanation | undefined {
  const { timeline, player, guest } = inquiry;
  const faults = timeline.survey.interrupts.filter(({ vector }) => guest.arch.traps.isPageFault(vector));
  const { thread, at: latest = 0 } = faults.at(-1) ?? {};
  const own = faults.filter((fault) => fault.thread === thread).slice(-LEAST_REPEATS);
  if (thread === undefined || own.length < LEAST_REPEATS || player.end - latest > RECENT) return undefined;
  const seen = own.map(({ at }) => {
    player.seek(at - 1);
    const stack = stackOfCpu(guest);
    player.seek(at);
    return { stack, address: guest.arch.traps.faultAddress() };
  });
  const [{ stack, address }] = seen;
  if (seen.some((each) => each.address !== address)) return undefined;

  const [who, origin] = [inquiry.nameOf(thread), blame(stack)];
  const isMapped = guest.machine.resolve(address) !== undefined;
  const place = lineOfHandler(inquiry, thread, own.at(-2)!.at, latest);
  return {
    kind: "repeated-fault",
    message: `${leading(who)} takes a page fault on ${hex(address)} at ${whereIs(origin)} over and over: the handler returns with that page still ${isMapped ? "forbidding the access" : "not mapped"}.`,
    place: place ?? origin,
    sides: [
      inquiry.side(thread, `faulted on ${hex(address)}`, own.at(-2)!.at - 1, origin),
      inquiry.side(thread, "handled the fault, to no effect", own.at(-2)!.at, place),
    ],
    advice: `The handler must ${isMapped ? "give that page the right permissions, and flush the TLB" : "map the page that the address is in"}, or else end the program.`,
  };
}

/** The holders of spinlocks that go round a loop with interrupts off, which only a CPU that spins for them could end. */
export function loopingHolders(inquiry: Inquiry, waiters: Waiter[]): Waiter[] {
  const { guest, player, timeline, evidence } = inquiry;
  const { machine } = guest;
  const spinners = waiters.filter(({ on }) => on === "spinlock");
  player.seek(player.end);
  return Array.from({ length: machine.cpuCount }, (_, cpu): Waiter[] => {
    const id = timeline.survey.turns.findLast((turn) => turn.cpu === cpu)?.thread;
    const blocked = spinners.filter(({ claims }) => claims.some(({ holder }) => holder === id));
    if (id === undefined || blocked.length === 0 || machine.cpuAt(cpu).interruptsOn) return [];
    if (waiters.some((waiter) => waiter.id === id)) return [];
    const stack = stackOfCpu(guest, machine.cpuAt(cpu));
    const lastChange = evidence.touches.findLast(
      ({ thread, value, previous }) => thread === id && value !== previous,
    );
    const doing = `loops in ${blame(stack)?.function} until another CPU answers`;
    const since = lastChange?.from ?? player.end;
    return [
      { id, on: "loop", doing, since, stack, claims: blocked.map((waiter) => ({ holder: waiter.id })) },
    ];
  }).flat();
}
