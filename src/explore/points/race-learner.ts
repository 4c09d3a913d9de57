import { contains, type Span } from "../../formats/span.ts";
import type { Guest } from "../../guest/guest.ts";
import { spinlockCode } from "../../guest/locks.ts";
import { type Hash, HashSlot } from "../../machine/hash.ts";
import { MAX_CPUS, PAGE_SIZE, RAM_SIZE } from "../../machine/layout.ts";
import { Access, ENTRY_WORDS, sizeOf } from "../../machine/memory/access.ts";
import { AccessIndexes } from "../../machine/memory/access-index.ts";
import { CpuDependence } from "./cpu-dependence.ts";
import type { Points, RacingAccess } from "./points.ts";
import { setsUsedBits, type Stretch } from "./stretches.ts";
import { Window } from "./window.ts";

/** A window whose thread is stopped. Immutable, so a snapshot can share it. */
export interface OpenWindow {
  window: Window;
  /** The CPU that was switched away from, if any. The window closes when that CPU runs again. */
  cpu: number;
  /** The physical address of an interrupt's saved program counter, if any. The window closes when that is popped. */
  frame: number;
  /** For each CPU, how much of the window is known to come before all that it now does. */
  ordered: readonly number[];
}

const NONE = -1;
/** In place of the CPU or the frame: the window closes when the stall ends. */
const STALLED = -2;

const describe = (entries: Int32Array, at: number): RacingAccess["other"] => ({
  pc: entries[at + 1],
  user: (entries[at + 2] & Access.user) !== 0,
  write: (entries[at + 2] & Access.write) !== 0,
});

/**
 * Finds the accesses that must be points. A preemption in the middle of a stretch differs from one at its
 * end only if someone touches what the stretch touches while its thread is stopped. So each preemption
 * opens a window on one stretch, and whatever conflicts with it before the thread resumes is a race. For a
 * change of CPU that is the stretch just run, and for an interrupt the one about to run.
 *
 * The open windows are all that the learner remembers, and they are part of the state's hash, so a run that
 * the state cache cuts short has no race left to show that another run has not shown.
 */
export class RaceLearner {
  open: readonly OpenWindow[] = [];
  private readonly guest: Guest;
  private readonly points: Points;
  /** The code of a spinlock that has passed its model check. Its accesses to the lock need no points. */
  private readonly lockCode: Span[];
  private readonly dependence: CpuDependence;
  private readonly nothingOrdered: number[];
  private readonly indexes: AccessIndexes;
  private awaitingFrame: Window | undefined;

  constructor(guest: Guest, points: Points) {
    const { machine, kernel } = guest;
    this.guest = guest;
    this.points = points;
    this.lockCode = guest.spinlock.isSound ? spinlockCode(kernel) : [];
    this.dependence = new CpuDependence(guest);
    this.indexes = new AccessIndexes(machine.ram.memory);
    this.nothingOrdered = Array<number>(machine.cpuCount).fill(0);
    machine.observers.traps.push({ entered: (_vector, _fromUser, frame) => this.interrupted(frame) });
  }

  /** Compares the machine's log, which is of the running CPU, with the open windows. */
  observe(log: Int32Array, length: number): void {
    if (length > 0) for (const open of this.open) this.compare(open, log, length);
  }

  /** The running CPU is about to be left, having just run `stretch`. */
  leaveCpu({ accesses }: Stretch): void {
    if (accesses) this.add(accesses, this.guest.machine.current, NONE);
  }

  enterCpu(cpu: number): void {
    if (this.open.some((open) => open.cpu === cpu)) this.open = this.open.filter((open) => open.cpu !== cpu);
  }

  /** The running thread is about to be interrupted, when it would have run `stretch`. */
  interrupt(stretch: Stretch): void {
    this.awaitingFrame = this.windowAhead(stretch);
  }

  /** The running thread is about to stall, with `stretch` just behind it or just ahead. */
  stall(stretch: Stretch, isAhead: boolean): void {
    const window = isAhead ? this.windowAhead(stretch) : stretch.accesses;
    if (window) this.add(window, isAhead ? NONE : STALLED, STALLED);
  }

  endStall(): void {
    this.open = this.open.filter(({ frame }) => frame !== STALLED);
  }

  private windowAhead({ accesses, endsWithInterruptsOn = false }: Stretch): Window | undefined {
    if (!accesses) return undefined;
    const free = this.freeStack();
    const context =
      ((free.address + free.size) * MAX_CPUS + this.guest.machine.current) * 2 + Number(endsWithInterruptsOn);
    const { entries, afterInterrupt } = accesses;
    if (!afterInterrupt.has(context)) {
      for (const site of this.dependence.sitesIn(entries, endsWithInterruptsOn)) this.points.notice(site);
      afterInterrupt.set(context, this.windowOutside(free, entries));
    }
    return afterInterrupt.get(context);
  }

  /** The running thread's kernel stack below the stack pointer, by physical address. */
  private freeStack(): Span {
    const { machine, threads } = this.guest;
    const { cpu } = machine;
    const size = threads?.stackSize ?? PAGE_SIZE;
    const inThread = cpu.inUser || threads?.slotOn(cpu) !== undefined;
    const lowest = inThread ? this.guest.arch.traps.kernelStackTop(cpu) - size : cpu.sp - size / 2;
    return { address: machine.resolve(lowest) ?? 0, size: cpu.inUser ? size : (cpu.sp - lowest) | 0 };
  }

  /** A handler is bound to use the free stack, which is no race, and the CPU's own data, which has points of its own. */
  private windowOutside(free: Span, entries: Int32Array): Window | undefined {
    const { dependence } = this;
    const kept = new Int32Array(entries.length);
    let length = 0;
    for (let at = 0; at < entries.length; at += ENTRY_WORDS) {
      const address = entries[at];
      if (contains(free, address) || address >= RAM_SIZE || contains(dependence.perCpuData, address))
        continue;
      for (let i = 0; i < ENTRY_WORDS; i++) kept[length++] = entries[at + i];
    }
    return length === 0 ? undefined : new Window(kept.slice(0, length));
  }

  restore(open: readonly OpenWindow[]): void {
    this.open = open;
    this.awaitingFrame = undefined;
  }

  hashInto(hash: Hash): void {
    for (const { window, cpu, frame, ordered } of this.open) {
      let summary = window.digest;
      for (let i = 0; i < ordered.length; i++) summary = Math.imul(summary, 0x0100_0193) ^ ordered[i];
      hash.add(HashSlot.scheduler + 16 + Math.max(cpu, frame), summary);
    }
  }

  private add(window: Window, cpu: number, frame: number): void {
    this.open = [...this.open, { window, cpu, frame, ordered: this.nothingOrdered }];
  }

  private interrupted(frame: number): void {
    if (this.awaitingFrame) this.add(this.awaitingFrame, NONE, this.guest.machine.resolve(frame) ?? 0);
    this.awaitingFrame = undefined;
  }

  private compare(open: OpenWindow, log: Int32Array, length: number): void {
    const { window, cpu, frame } = open;
    const { current } = this.guest.machine;
    const index = window.indexIn(this.indexes);
    let ordered = open.ordered[current];
    for (let at = 0; (at = index.nextSuspect(at, length, ordered, frame)) < length; at += ENTRY_WORDS) {
      const info = log[at + 2];
      if (log[at] === frame && (info & (Access.stack | Access.write)) === Access.stack) {
        this.open = this.open.filter((other) => other !== open);
        return;
      }
      if (setsUsedBits(info)) continue;
      // A spinlock notes its callers, and so reads the frames of the thread that was interrupted.
      if (cpu === NONE && !(info & (Access.write | Access.user)) && this.isLocking(log[at + 1])) continue;
      for (const own of index.conflicts(log[at], info, ordered)) {
        const isRace = this.notice(window.entries, own, log, at);
        // The other side would soon be learned too, but by a deeper pass, which would then have to be made again.
        if (isRace && !(info & Access.walk)) this.notice(log, at, window.entries, own);
        // Having read what the stretch wrote, as in taking a lock that it released, this CPU comes after all
        // before that write. Any race hidden by that is seen once the write is itself a point.
        if (cpu !== NONE && !(info & (Access.write | Access.walk)))
          ordered = Math.max(ordered, own + ENTRY_WORDS);
      }
    }
    if (ordered === open.ordered[current]) return;
    const advanced = { window, cpu, frame, ordered: open.ordered.with(current, ordered) };
    this.open = this.open.map((other) => (other === open ? advanced : other));
  }

  /** Makes a point of an access, at each word that it shares with another. False if it cannot be one. */
  private notice(entries: Int32Array, own: number, others: Int32Array, other: number): boolean {
    // The machine cannot stop at a page walk, but it can at the access that the walk was for.
    let at = own;
    while (at < entries.length && entries[at + 2] & Access.walk) at += ENTRY_WORDS;
    const [pc, info] = [entries[own + 1], entries[at + 2]];
    const user = (info & Access.user) !== 0;
    if (entries[at + 1] !== pc || info & Access.atomic || (!user && this.isLocking(pc))) return false;

    const from = at === own ? Math.max(entries[at], others[other]) : entries[at];
    const to =
      at === own ? Math.min(entries[at] + sizeOf(info), others[other] + sizeOf(others[other + 2])) : from + 1;
    for (let address = from & ~3; address < to; address += 4) {
      if (this.points.knows(pc, address, user)) continue;
      this.points.notice({ kind: "race", ...describe(entries, at), address, other: describe(others, other) });
    }
    return true;
  }

  private isLocking(pc: number): boolean {
    return this.lockCode.some((span) => contains(span, pc)) && !this.guest.spinlock.outsiders.has(pc);
  }
}
