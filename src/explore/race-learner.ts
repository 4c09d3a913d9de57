import type { Guest } from "../guest/guest.ts";
import { spinlockCode, type Span } from "../guest/locks.ts";
import { kernelStackTop } from "../guest/threads.ts";
import { Places, type Hash } from "../machine/hash.ts";
import { PAGE_SIZE } from "../machine/layout.ts";
import { Access, ENTRY_WORDS, sizeOf } from "../machine/memory/access.ts";
import { isRam } from "../machine/memory/ram.ts";
import type { Points, RacingAccess } from "./points.ts";
import { digestOf, filterSlot, isNarrow, Window } from "./window.ts";

/** The accesses between two points. `entries` is filled in when the second is reached. */
export interface Stretch {
  entries?: Int32Array;
}

/** A window whose thread is stopped. Immutable, so a snapshot can share it. */
export interface OpenWindow {
  window: Window;
  /** The CPU that was switched away from; it closes when that CPU runs again. */
  cpu?: number;
  /** Or the physical address of an interrupt's saved EIP; it closes when that is popped. */
  frame?: number;
  /** For each CPU, how much of the window is known to come before all that it now does. */
  ordered: readonly number[];
}

// V8 folds a module's own constants into hot loops, and not those that it imports.
const { write: WRITE, stack: STACK, walk: WALK } = Access;
const STRIDE = ENTRY_WORDS;
const SETS_USED_BITS = WALK | WRITE;
interface Party {
  eip: number;
  info: number;
}

const describe = ({ eip, info }: Party): RacingAccess["other"] => ({
  eip,
  user: (info & Access.user) !== 0,
  write: (info & WRITE) !== 0,
});

const within = (spans: Span[], address: number): boolean =>
  spans.some((span) => (address - span.address) >>> 0 < span.size);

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
  /** Of the stretch so far, while collecting. */
  digest = 0;
  private readonly guest: Guest;
  private readonly points: Points;
  private readonly lockCode: Span[];
  private readonly perCpuData: Span[];
  private readonly nothingOrdered: number[];
  private buffer = new Int32Array(1 << 16);
  private length = 0;
  private upcoming: { stretch: Stretch; from: number }[] = [];
  private awaitingFrame: Window | undefined;

  constructor(guest: Guest, points: Points) {
    const { machine, kernel } = guest;
    this.guest = guest;
    this.points = points;
    this.lockCode = spinlockCode(kernel);
    const cpus = kernel.symbol("cpus");
    const cpusAt = cpus && machine.resolve(cpus.address);
    this.perCpuData = cpus && cpusAt ? [{ address: cpusAt, size: cpus.size }] : [];
    this.nothingOrdered = Array<number>(machine.cpuCount).fill(0);
    machine.observers.traps.push({ entered: (_vector, _fromUser, frame) => this.interrupted(frame) });
  }

  /** Compares logged accesses by the running CPU with the open windows, and adds them to the stretch if asked. */
  observe(log: Int32Array, length: number, collects: boolean): void {
    for (const open of this.open) this.compare(open, log, length);
    if (!collects) return;
    if (this.length + length > this.buffer.length) {
      const larger = new Int32Array(2 * (this.length + length));
      larger.set(this.buffer);
      this.buffer = larger;
    }
    const { buffer } = this;
    let end = this.length;
    for (let at = 0; at < length; at += STRIDE) {
      const info = log[at + 2];
      if (!isRam(log[at]) || (info & SETS_USED_BITS) === SETS_USED_BITS) continue;
      buffer[end++] = log[at];
      buffer[end++] = log[at + 1];
      buffer[end++] = info & ~(Access.watched | Access.modify);
    }
    this.digest = (this.digest + digestOf(buffer, this.length, end)) | 0;
    this.length = end;
  }

  /** The rest of the present stretch, which is known only once it ends. */
  lookAhead(): Stretch {
    const stretch = {};
    this.upcoming.push({ stretch, from: this.length });
    return stretch;
  }

  /** Ends the stretch at a point, and returns it. */
  endStretch(): Stretch {
    if (this.length === 0 && this.upcoming.length === 0) return EMPTY;
    const entries = this.buffer.slice(0, this.length);
    for (const { stretch, from } of this.upcoming) stretch.entries = entries.subarray(from);
    this.upcoming = [];
    this.length = this.digest = 0;
    return { entries };
  }

  /** The running CPU is about to be left, having just run `stretch`. */
  leaveCpu({ entries }: Stretch): void {
    if (!entries?.length) return;
    const { current } = this.guest.machine;
    this.open = [...this.open, { window: new Window(entries), cpu: current, ordered: this.nothingOrdered }];
  }

  enterCpu(cpu: number): void {
    if (this.open.some((open) => open.cpu === cpu)) this.open = this.open.filter((open) => open.cpu !== cpu);
  }

  /** The running thread is about to be interrupted, when it would have run `stretch`. */
  interrupt({ entries }: Stretch): void {
    if (!entries?.length) return;
    const { machine, threads } = this.guest;
    // The handler is bound to use the thread's kernel stack and the CPU's own data, and neither is a race.
    const size = threads?.stackSize ?? PAGE_SIZE;
    const inThread = machine.cpu.privilege === 3 || threads?.slotOn(machine.cpu) !== undefined;
    const bottom = inThread ? kernelStackTop(machine, machine.cpu) - size : machine.cpu.esp - PAGE_SIZE / 2;
    const own = [...this.perCpuData, { address: machine.resolve(bottom) ?? 0, size }];
    const kept: number[] = [];
    for (let at = 0; at < entries.length; at += STRIDE) {
      if (!within(own, entries[at])) kept.push(entries[at], entries[at + 1], entries[at + 2]);
    }
    if (kept.length > 0) this.awaitingFrame = new Window(Int32Array.from(kept));
  }

  restore(open: readonly OpenWindow[]): void {
    this.endStretch();
    this.open = open;
    this.awaitingFrame = undefined;
  }

  hashInto(hash: Hash): void {
    for (const { window, cpu, frame, ordered } of this.open) {
      let summary = window.digest;
      for (let i = 0; i < ordered.length; i++) summary = Math.imul(summary, 0x0100_0193) ^ ordered[i];
      hash.add(Places.scheduler + 16 + (cpu ?? frame!), summary);
    }
  }

  private interrupted(linearFrame: number): void {
    const window = this.awaitingFrame;
    if (!window) return;
    const frame = this.guest.machine.resolve(linearFrame) ?? 0;
    this.open = [...this.open, { window, frame, ordered: this.nothingOrdered }];
    this.awaitingFrame = undefined;
  }

  private compare(open: OpenWindow, log: Int32Array, length: number): void {
    const { window, frame = -1 } = open;
    const { filter, wide, entries } = window;
    const { current } = this.guest.machine;
    let ordered = open.ordered[current];
    for (let at = 0; at < length; at += STRIDE) {
      const address = log[at];
      const info = log[at + 2];
      if (address === frame && (info & (STACK | WRITE)) === STACK) {
        this.open = this.open.filter((other) => other !== open);
        return;
      }
      let suspect = filter[filterSlot(address) + (info & WRITE)] > ordered || !isNarrow(address, info);
      for (let i = 0; i < wide.length && !suspect; i++) {
        suspect =
          wide[i] >= ordered && (address - entries[wide[i]] + 3) >>> 0 < sizeOf(entries[wide[i] + 2]) + 3;
      }
      if (!suspect || (info & SETS_USED_BITS) === SETS_USED_BITS) continue;
      const readFrom = this.conflicts(entries, ordered, address, log[at + 1], info);
      // Having read what the stretch wrote, as in taking a lock that it released, this CPU comes after all
      // before that write. Any race hidden by that is seen once the write is itself a point.
      if (open.cpu !== undefined) ordered = Math.max(ordered, readFrom);
    }
    if (ordered === open.ordered[current]) return;
    this.open = this.open.map((other) =>
      other === open ? { ...open, ordered: open.ordered.with(current, ordered) } : other,
    );
  }

  /** Notes each access of the window that conflicts with this one. Returns the end of the last write that it read. */
  private conflicts(entries: Int32Array, from: number, address: number, eip: number, info: number): number {
    const end = address + sizeOf(info);
    let readFrom = 0;
    for (let at = from; at < entries.length; at += STRIDE) {
      const start = entries[at];
      if (start >= end) continue;
      const own = entries[at + 2];
      if (start + sizeOf(own) <= address || !((own | info) & WRITE)) continue;
      if (!(info & (WRITE | WALK))) readFrom = at + STRIDE;
      const other = { eip, info };
      if (own & WALK) this.noticeWalk(entries, at, other);
      else this.notice(entries, at, Math.max(start, address), Math.min(end, start + sizeOf(own)), other);
    }
    return readFrom;
  }

  /** The machine cannot stop at a page walk, but it can at the access that the walk was for. */
  private noticeWalk(entries: Int32Array, walkAt: number, other: Party): void {
    let at = walkAt;
    while (at < entries.length && entries[at + 2] & WALK) at += STRIDE;
    if (entries[at + 1] === entries[walkAt + 1])
      this.notice(entries, at, entries[at], entries[at] + 1, other);
  }

  private notice(entries: Int32Array, at: number, from: number, to: number, other: Party): void {
    const [eip, info] = [entries[at + 1], entries[at + 2]];
    const user = (info & Access.user) !== 0;
    if (info & Access.atomic || (!user && within(this.lockCode, eip))) return;
    for (let address = from & ~3; address < to; address += 4) {
      if (this.points.knows(eip, address, user)) continue;
      this.points.notice({ ...describe({ eip, info }), address, other: describe(other) });
    }
  }
}

const EMPTY: Stretch = {};
