import type { Decision } from "../../explore/decision.ts";
import type { Binary } from "../../guest/binary.ts";
import { kernelStackTop } from "../../guest/threads.ts";
import { PAGE_SIZE } from "../../machine/layout.ts";
import { Access, ENTRY_WORDS, sizeOf } from "../../machine/memory/access.ts";
import { isRam } from "../../machine/memory/ram.ts";
import { valuesAt } from "../timeline/instruction.ts";
import { Listening } from "../timeline/listening.ts";
import type { Call, Preemption, Span, Timeline } from "../timeline/timeline.ts";

/**
 * An access by a thread to memory that others may share. It comes from the machine's log, so its time and its
 * values are those of the stretch of instructions that it is in; `pinpoint` gives the exact ones.
 */
export interface Touch {
  order: number;
  /** Where its stretch begins. No stretch crosses a trap, a context switch or an atomic instruction. */
  from: number;
  thread: number;
  call: Call | undefined;
  eip: number;
  user: boolean;
  physical: number;
  size: number;
  isWrite: boolean;
  /** At the end of the stretch, and at its start. */
  value: number;
  previous: number;
  /** The spinlocks that its CPU held, by physical address. */
  locks: readonly number[];
  /** In `kalloc`, `kfree` or the like. */
  isAllocator: boolean;
  /** For the read of a split instruction, the preemption that follows it. */
  splitBy?: Preemption;
}

/** A call of `kfree`. */
export interface Free {
  at: number;
  thread: number | undefined;
  physical: number;
}

export interface Evidence {
  touches: Touch[];
  frees: Free[];
}

/** What a function's accesses are. Where `xchg` is not inlined, they are its `callers`. */
type Role = "lock" | "callers" | "plumbing" | "allocator" | "other";

const ROLES: [RegExp, Role][] = [
  [/^(acquire|release)$/, "lock"],
  [/^xchg$/, "callers"],
  [
    /^(holding|pushcli|popcli|getcallerpcs|mycpu|myproc|cpuid|cpunum|lapic\w*|swtch|sched|(fetch|arg)(int|str|ptr)|\w*putc)$/,
    "plumbing",
  ],
  [/^k(alloc|free)$/, "allocator"],
];

/** Of a long run, only this much is looked at on each side of a preemption, and before the end. */
const REACH = 400_000;
const MOST_PREEMPTIONS = 4;
const MOST_TOUCHES = 600_000;

function spansOfInterest({ player, survey }: Timeline): Span[] {
  const spans: Span[] = [];
  for (const at of [...survey.preemptions.slice(-MOST_PREEMPTIONS).map(({ at }) => at), player.end]) {
    const span = { from: Math.max(at - REACH, player.start), to: Math.min(at + REACH, player.end) };
    const last = spans.at(-1);
    if (last && span.from <= last.to) last.to = span.to;
    else spans.push(span);
  }
  return spans;
}

function rolesIn(kernel: Binary): (eip: number) => Role {
  const known = new Map<number, Role>();
  return (eip) => {
    if (known.has(eip)) return known.get(eip)!;
    const name = kernel.symbolAt(eip >>> 0)?.name ?? "";
    return known.set(eip, ROLES.find(([like]) => like.test(name))?.[1] ?? "other").get(eip)!;
  };
}

/** Plays the parts of a trace that matter, and keeps what a story may be made of. */
export function gather(timeline: Timeline): Evidence {
  const { player } = timeline;
  const { guest, machine } = player;
  const evidence: Evidence = { touches: [], frees: [] };
  const roleAt = rolesIn(guest.kernel);
  const cpus = guest.kernel.symbol("cpus") ?? { address: 0, size: 0 };
  const within = (physical: number, virtual: number, size: number): boolean =>
    (physical - virtual - guest.toPhysical) >>> 0 < size;
  const stackSize = guest.threads?.stackSize ?? PAGE_SIZE;
  const lastRoles: Role[] = [];
  const lockWords = new Set<number>();
  let held: (readonly number[])[] = [];

  const ran = (from: number, log: Int32Array, length: number, splitBy?: Preemption): void => {
    const { thread, cpu } = splitBy ?? timeline.turnAt(from);
    const call = timeline.callAt(thread, from);
    const stack = kernelStackTop(machine, machine.cpu) - stackSize;
    let locks = held[cpu] ?? [];
    for (let i = 0; i < length; i += ENTRY_WORDS) {
      const [physical, eip, info] = [log[i], log[i + 1], log[i + 2]];
      const own = info & Access.user ? "other" : roleAt(eip);
      const role = (lastRoles[cpu] = own === "callers" ? lastRoles[cpu] : own);
      if (info & (Access.stack | Access.walk) || !isRam(physical)) continue;
      const [user, isWrite, size] = [(info & Access.user) !== 0, (info & Access.write) !== 0, sizeOf(info)];

      if (isWrite && locks.includes(physical)) {
        locks = locks.filter((lock) => lock !== physical);
      } else if (isWrite && role === "lock" && info & Access.atomic && !within(physical, stack, stackSize)) {
        lockWords.add(physical);
        if (machine.history.previous(physical >> 2) === 0) locks = [...locks, physical];
      }
      if (thread === undefined || role === "lock" || role === "plumbing" || lockWords.has(physical)) continue;
      if (within(physical, stack, stackSize) || within(physical, cpus.address, cpus.size)) continue;
      const order = evidence.touches.length;
      if (order === MOST_TOUCHES) continue;
      const { value, previous } = valuesAt(machine, physical, size);
      const isAllocator = role === "allocator";
      evidence.touches.push({
        order,
        from,
        thread,
        call,
        eip,
        user,
        physical,
        size,
        isWrite,
        value,
        previous,
        locks,
        isAllocator,
        splitBy,
      });
    }
    held[cpu] = locks;
  };

  // A read that has no count of its own goes with the instruction before.
  const decided = ({ action, at }: Decision): void => {
    const splitBy =
      action.kind === "split" &&
      timeline.survey.preemptions.find(
        (each) => each.at === at && each.cpu === machine.current && each.split,
      );
    if (splitBy) ran(at - 1, machine.log.entries, machine.log.length, splitBy);
  };

  const endStretch = (): void => machine.stop();
  const freeing = (): void => {
    const physical = (guest.argument(0) + guest.toPhysical) | 0;
    if (evidence.frees.at(-1)?.at !== machine.count)
      evidence.frees.push({ at: machine.count, thread: timeline.turnAt(machine.count).thread, physical });
  };
  const [swtch, kfree] = ["swtch", "kfree"].map((name) => guest.functionNamed(name)?.address);
  for (const span of spansOfInterest(timeline)) {
    player.seek(span.from);
    held = [];
    const hooks = new Listening().to(machine.observers.traps, { entered: endStretch, returned: endStretch });
    if (swtch !== undefined) hooks.until(machine.observers.breakAt(swtch, endStretch));
    if (kfree !== undefined) hooks.until(machine.observers.breakAt(kfree, freeing));
    hooks.during(() => player.play(span.to, { ran, decided }));
  }
  if (machine.cpu.eip >>> 0 === kfree) freeing();
  return evidence;
}

/** The count of the instruction that made a touch. */
export function pinpoint({ player }: Timeline, { from, eip, physical, isWrite }: Touch): number {
  let found: number | undefined;
  const ran = (at: number, log: Int32Array, length: number): void => {
    for (let i = 0; i < length; i += ENTRY_WORDS) {
      const isAlike = ((log[i + 2] & Access.write) !== 0) === isWrite && !(log[i + 2] & Access.walk);
      if (log[i] === physical && log[i + 1] === eip && isAlike) found = at;
    }
  };
  player.seek(from);
  while (found === undefined && player.position < player.end) player.play(player.position + 1, { ran });
  return found ?? from;
}
