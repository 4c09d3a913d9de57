import { CpuWord, fastTlbTable, PAGE_SHIFT, PAGE_SIZE, RunWord } from "../layout.ts";
import { Access, INFO_MASK, SIZE_SHIFT, sizeOf, UNRETIRED_SHIFT, type AccessLog } from "../memory/access.ts";
import { BulkMover } from "../memory/bulk.ts";
import type { History } from "../memory/history.ts";
import { Mmu, type MemoryBus } from "../memory/mmu.ts";
import { resolve } from "../memory/paging.ts";
import { isRam, PageFlag, type Ram } from "../memory/ram.ts";
import type { Tlb } from "../memory/tlb.ts";
import type { HostFunction } from "../wasm/host-table.ts";
import { Core, type Ports, type TrapListener } from "./core.ts";
import { Fault, Vector } from "./fault.ts";
import { deliverFault, enterHandler } from "./interrupts.ts";
import { Observers, type GuardedAccess } from "./observers.ts";
import { ReadLatch } from "./split.ts";
import { Activity, CpuState, Flag, Seg } from "./state.ts";
import { CodeCache } from "./translate/code-cache.ts";
import { BUDGET_SLACK, checksBudget, Exit, EXIT_BITS, modeOf, type Mode } from "./translate/mode.ts";

/** Why `run` returned. `atomic` and `watched` stop before their instruction, and come only in a traced run. */
export type Stop =
  "budget" | "atomic" | "watched" | "interruptible" | "halted" | "requested" | "triple-fault";

/** `loose` overruns the budget a little, by an amount that depends on the guest alone, and is faster. */
export type Until = "exact" | "loose" | "interruptible";

/** The devices, as the running CPU reaches them. */
export interface Board extends Ports {
  readMemory(address: number, size: number): number;
  writeMemory(address: number, size: number, value: number): void;
  hasInterrupt(): boolean;
  /** Takes the pending interrupt, and returns its vector. */
  acknowledge(): number;
}

/** Thrown inside a slow access to leave its instruction undone. `next` is what the run loop then does. */
class Abandon {
  readonly next: "watched" | "step" | (() => void);

  constructor(next: Abandon["next"]) {
    this.next = next;
  }
}

const AT_WATCHED_ACCESS = new Abandon("watched");
const RUN_ALONE = new Abandon("step");
const AFTER_READ = new Abandon("step");
const NEVER = 0x7fff_ffff;
const LARGEST_BUDGET = 1 << 30;
const FETCH = Access.fetch | (1 << SIZE_SHIFT);

/** Runs the current CPU: translated code, hosted instructions, exceptions and interrupts. */
export class Processor implements MemoryBus, TrapListener {
  readonly cpu: CpuState;
  readonly mmu: Mmu;
  readonly code: CodeCache;
  readonly observers: Observers;
  /** Instructions run by all CPUs. Entering a handler counts as one, so no two moments share a count. */
  count = 0;
  /** Set once the stop before the next instruction has been made, so that it is not made again. */
  passing = false;
  /** Likewise for a pause at a breakpoint. */
  paused = false;
  stopRequested = false;
  /** Set whenever IF is seen to be 1. Only the caller clears it. */
  sawInterruptsOn = false;

  private readonly ram: Ram;
  private readonly log: AccessLog;
  private readonly board: Board;
  private readonly core: Core;
  private readonly bulk: BulkMover;
  private readonly latch: ReadLatch;
  private inTranslatedCode = false;
  /** The next instruction, or the present one, runs by itself and cannot be abandoned again. */
  private alone = false;
  private abandoned: { reason: Fault | Abandon; eip: number; unretired: number } | undefined;

  constructor(ram: Ram, tlb: Tlb, log: AccessLog, history: History, board: Board) {
    this.ram = ram;
    this.log = log;
    this.board = board;
    this.cpu = new CpuState(ram.shared.subarray(0, CpuWord.count));
    this.mmu = new Mmu(ram, this.cpu, tlb, log, history, this);
    this.core = new Core(this.cpu, this.mmu, board, this, ram.shared);
    this.latch = new ReadLatch(this.cpu);
    this.observers = new Observers((linear, size) => this.code.retranslate(linear, size));
    this.bulk = new BulkMover(ram, this.mmu, log, (physical, size, info) =>
      this.isObserved(physical, size, info),
    );
    this.code = new CodeCache(ram, {
      slowPaths: this.slowPaths(),
      markAt: (linear, mode) => this.observers.markAt(linear, mode.privilege === 3, mode.traced),
      fetch: (linear) => this.fetch(linear),
      resolve: (linear) => resolve(ram, this.cpu, linear),
      protectCode: (page) => this.mmu.fast.evict(page),
    });
  }

  /** For when the CPU or its state is swapped for another. */
  forgetPosition(): void {
    this.passing = this.paused = this.alone = this.stopRequested = false;
    this.mmu.fast.clear();
  }

  run(budget: number, until: Until): Stop {
    const { cpu, board } = this;
    const end = this.count + budget;
    for (;;) {
      const pending = board.hasInterrupt();
      let outcome: Stop | "check" | undefined;
      if (pending && cpu.interruptible && cpu.activity !== Activity.awaitingStartup) {
        outcome = this.takeInterrupt();
      } else if (cpu.activity !== Activity.running) {
        return "halted";
      } else if (until === "interruptible" && cpu.interruptible && !this.passing && !this.paused) {
        return "interruptible";
      } else {
        outcome = this.runTranslated(
          end - this.count,
          until === "exact",
          pending || until === "interruptible",
        );
      }
      if (outcome !== undefined && outcome !== "check") return outcome;
      if (this.stopRequested) {
        this.stopRequested = false;
        return "requested";
      }
      if (this.count >= end && (outcome === "check" || until === "exact")) return "budget";
    }
  }

  /** Makes the reads of the next instruction and no more. If one faults, nothing is kept and it is made again. */
  split(reads: number): void {
    const { cpu, latch } = this;
    const { shared } = this.ram;
    const { eip } = cpu;
    shared[RunWord.left] = shared[RunWord.passAt] = 1;
    shared[RunWord.bulkOverrun] = 0;
    // Observers hear of the instruction when it is finished.
    this.alone = true;
    latch.expect(reads);
    this.enter(modeOf(cpu, this.log.enabled, true, true));
    if (latch.isFull) cpu.words[CpuWord.interruptShadow] = 1;
    else latch.clear();
    cpu.eip = eip;
    shared[RunWord.aborted] = 0;
    this.abandoned = undefined;
    this.forgetPosition();
  }

  /** Returns "check" at a place where a loose budget may end. */
  private runTranslated(left: number, exact: boolean, awaitsInterrupts: boolean): Stop | "check" | undefined {
    const { cpu } = this;
    const { shared } = this.ram;
    const { eip: from, interruptsOn: wereOn, isSplit } = cpu;
    const single = this.alone || isSplit || (awaitsInterrupts && wereOn);
    const stepping = single || (exact && left <= BUDGET_SLACK);
    const granted = single ? 1 : Math.min(exact && !stepping ? left - BUDGET_SLACK : left, LARGEST_BUDGET);
    shared[RunWord.left] = granted;
    shared[RunWord.passAt] = this.passing ? granted : NEVER;
    shared[RunWord.shadowAt] = NEVER;
    shared[RunWord.bulkOverrun] = exact || single ? 0 : 2 * PAGE_SIZE;
    shared[RunWord.awaitsInterrupts] = awaitsInterrupts ? 1 : 0;

    this.mmu.forgetWalks();
    this.latch.rewind();
    const exit = this.enter(modeOf(cpu, this.log.enabled, stepping, isSplit));
    const abandoned = this.abandoned;
    if (abandoned) {
      cpu.eip = abandoned.eip;
      shared[RunWord.left] += abandoned.unretired;
      shared[RunWord.aborted] = 0;
      this.abandoned = undefined;
      this.log.keepPopped(abandoned.eip);
    }
    this.retire(granted);
    if (wereOn || shared[RunWord.shadowAt] !== NEVER) this.sawInterruptsOn = true;
    if (abandoned) return this.resolve(abandoned.reason);

    switch (exit & ((1 << EXIT_BITS) - 1)) {
      case Exit.budget:
        return single && !checksBudget(from, cpu.eip) ? undefined : "check";
      case Exit.hosted:
        return this.runHosted(exit >>> EXIT_BITS);
      case Exit.entered:
        this.entered(exit >>> EXIT_BITS, 3, cpu.esp);
        return "check";
      case Exit.returned:
        this.returned();
        return "check";
      case Exit.atomic:
        return this.stopBefore("atomic");
      case Exit.breakpoint:
        return this.atBreakpoint();
      case Exit.divideError:
        return this.raise(new Fault(Vector.divide));
      case Exit.staleCode:
        this.code.discardSlot(shared[RunWord.runningSlot]);
        return undefined;
      default:
        return undefined;
    }
  }

  /** Runs translations until one needs the host. A fault in fetching code is left in `abandoned`. */
  private enter(mode: Mode): number {
    const { cpu, code } = this;
    const { shared, pageFlags } = this.ram;
    const fetchTable = fastTlbTable(mode.privilege === 3, false);
    this.inTranslatedCode = true;
    try {
      for (;;) {
        const exit = code.dispatch(mode.id, mode.codeBase, fetchTable);
        if (exit === Exit.hot) code.promote(shared[RunWord.runningSlot]);
        else if (exit !== Exit.untranslated && exit !== Exit.unfetched) return exit;
        shared[RunWord.attempt] = shared[RunWord.left];
        const physical = this.fetch((mode.codeBase + cpu.eip) | 0);
        // A guarded page stays out of the fast TLB, so the dispatcher cannot go there by itself.
        const isGuarded = (pageFlags[physical >> PAGE_SHIFT] & PageFlag.guarded) !== 0;
        if (exit === Exit.unfetched && !isGuarded) continue;
        const { translation, entry } = code.find(mode, cpu.eip, physical);
        shared[RunWord.runningSlot] = translation.slot;
        const direct = translation.run(entry);
        if (direct !== Exit.elsewhere) return direct;
      }
    } catch (reason) {
      this.abandon(reason, cpu.eip, 0);
      return Exit.aborted;
    } finally {
      this.inTranslatedCode = false;
    }
  }

  private fetch(linear: number): number {
    this.mmu.eip = this.cpu.eip;
    const physical = this.mmu.reach(linear, FETCH | (this.cpu.privilege === 3 ? Access.user : 0));
    if (!isRam(physical)) throw new Fault(Vector.invalidOpcode);
    return physical;
  }

  /** Counts what has run since the budget was `granted`. */
  private retire(granted: number): void {
    const { shared } = this.ram;
    const left = shared[RunWord.left];
    if (left === granted) return;
    this.count += granted - left;
    if (this.cpu.isSplit) this.latch.clear();
    this.passing = this.paused = this.alone = false;
    shared[CpuWord.interruptShadow] = shared[RunWord.shadowAt] === left ? 1 : 0;
  }

  private resolve(reason: Fault | Abandon): Stop | "check" | undefined {
    if (reason instanceof Fault) return this.raise(reason);
    if (reason.next === "watched") return this.stopBefore("watched");
    this.alone = this.passing = true;
    if (reason.next !== "step") reason.next();
    return undefined;
  }

  private stopBefore(stop: Stop, progress: "paused" | "passing" = "passing"): Stop {
    this.mmu.undoWalks(this.cpu.eip, this.ram.shared[RunWord.left]);
    this[progress] = true;
    return stop;
  }

  /** A pause comes before the handlers, which then run only once the instruction really does. */
  private atBreakpoint(): Stop | undefined {
    const { cpu } = this;
    const linear = cpu.base(Seg.cs) + cpu.eip;
    const user = cpu.privilege === 3;
    const { pauses, handlers } = this.observers.breakpointAt(linear, user);
    // Passing a breakpoint passes the stop at a watched access too, so that stop is made here.
    const isWanted = (): boolean =>
      pauses.filter((wants) => wants()).length > 0 ||
      (this.log.enabled && this.observers.isWatched(linear, user));
    if (!this.paused && isWanted()) return this.stopBefore("watched", "paused");
    this.passing = true;
    for (const handler of handlers) handler();
    return undefined;
  }

  private runHosted(number: number): Stop | "check" {
    const { instruction, execute } = this.code.hostedBySlot[this.ram.shared[RunWord.runningSlot]][number];
    this.beginHostedStep();
    this.cpu.eip = instruction.next;
    try {
      execute(this.core, instruction);
    } catch (fault) {
      this.cpu.eip = instruction.eip;
      this.count--;
      if (!(fault instanceof Fault)) throw fault;
      this.log.keepPopped(instruction.eip);
      return this.raise(fault);
    }
    return "check";
  }

  private takeInterrupt(): Stop | "check" {
    this.beginHostedStep();
    try {
      enterHandler(this.core, this.board.acknowledge(), undefined, false);
    } catch (fault) {
      if (!(fault instanceof Fault)) throw fault;
      const isSelectorError = fault.vector !== Vector.page && fault.errorCode !== undefined;
      this.count--;
      return this.raise(isSelectorError ? new Fault(fault.vector, fault.errorCode | 1) : fault);
    }
    return "check";
  }

  private raise(fault: Fault): Stop | "check" {
    this.beginHostedStep();
    return deliverFault(this.core, fault) ? "check" : "triple-fault";
  }

  private beginHostedStep(): void {
    const { words } = this.cpu;
    this.count++;
    if (this.cpu.isSplit) this.latch.clear();
    this.passing = this.paused = this.alone = false;
    this.mmu.eip = this.cpu.eip;
    words[CpuWord.interruptShadow] = words[CpuWord.cachedHash] = words[CpuWord.cachedHash + 1] = 0;
  }

  private slowPaths(): HostFunction[] {
    const { mmu, bulk, cpu, latch } = this;
    const read: HostFunction = (linear, eip, info) => {
      mmu.eip = eip;
      try {
        if (info & Access.fetch) return mmu.read(linear, info & INFO_MASK);
        if (latch.isFull) return latch.take(info & Access.modify);
        const value = mmu.read(linear, info & INFO_MASK);
        if (latch.isFilling) latch.put(value);
        return latch.isFull ? this.abandon(AFTER_READ, eip, info) : value;
      } catch (reason) {
        return this.abandon(reason, eip, info);
      }
    };
    const write: HostFunction = (linear, value, eip, info) => {
      mmu.eip = eip;
      try {
        mmu.write(linear, (info & INFO_MASK) | latch.writeFlags, value);
        return 0;
      } catch (reason) {
        return this.abandon(reason, eip, info);
      }
    };
    const move: HostFunction = (to, from, most, eip, info) => {
      if (cpu.words[CpuWord.systemFlags] & Flag.direction) return 0;
      mmu.eip = eip;
      try {
        return bulk.move(to, from, most, info & INFO_MASK);
      } catch (reason) {
        return this.abandon(reason, eip, info);
      }
    };
    return [read, write, move];
  }

  private abandon(reason: unknown, eip: number, info: number): number {
    if (!(reason instanceof Fault || reason instanceof Abandon)) throw reason;
    this.abandoned = { reason, eip, unretired: info >>> UNRETIRED_SHIFT };
    this.ram.shared[RunWord.aborted] = 1;
    return 0;
  }

  private get canAbandon(): boolean {
    return this.inTranslatedCode && !this.alone;
  }

  private isObserved(physical: number, size: number, info: number): boolean {
    if (this.ram.pageFlags[physical >> PAGE_SHIFT] & PageFlag.guarded) return true;
    if (!(info & Access.watched)) return false;
    return this.observers.watcher(this.mmu.eip, physical, size, (info & Access.user) !== 0);
  }

  accessing(linear: number, physical: number, info: number): void {
    const { eip } = this.mmu;
    const size = sizeOf(info);
    const user = (info & Access.user) !== 0;
    if (info & Access.watched && this.observers.watcher(eip, physical, size, user)) throw AT_WATCHED_ACCESS;
    if (this.alone || !(this.ram.pageFlags[physical >> PAGE_SHIFT] & PageFlag.guarded)) return;
    const write = (info & (Access.write | Access.modify)) !== 0;
    const access: GuardedAccess = { pc: eip >>> 0, linear: linear >>> 0, physical, size, write, user };
    const concerned = this.observers.guards.filter((guard) => guard.concerns(access));
    if (concerned.length === 0) return;
    const tell = (): void => concerned.forEach((guard) => guard.hit(access));
    if (this.canAbandon) throw new Abandon(tell);
    tell();
  }

  writingCode(address: number, size: number, linear?: number): void {
    const slots = this.code.invalidate(address, size);
    if (!slots) return;
    // A page that is being used for something else is written through the kernel's own map.
    const privilege =
      this.log.enabled && linear !== undefined ? this.code.privilegeAt(slots, linear) : undefined;
    if (privilege !== undefined) this.observers.onCodeWrite(linear!, privilege === 3);
    // The running translation cannot go on past a change to its own page.
    if (!slots.has(this.ram.shared[RunWord.runningSlot]) || !this.canAbandon) return;
    this.code.noteRewrite();
    throw RUN_ALONE;
  }

  readDevice(address: number, size: number): number {
    return this.board.readMemory(address, size);
  }

  writeDevice(address: number, size: number, value: number): void {
    // The write may let an interrupt through, which must be taken at the first chance.
    if (this.cpu.interruptsOn && this.canAbandon) throw RUN_ALONE;
    this.board.writeMemory(address, size, value);
    if (this.board.hasInterrupt()) this.ram.shared[RunWord.awaitsInterrupts] = 1;
  }

  entered(vector: number, fromPrivilege: number, frame: number): void {
    for (const observer of this.observers.traps) observer.entered?.(vector, fromPrivilege === 3, frame >>> 0);
  }

  returned(): void {
    for (const observer of this.observers.traps) observer.returned?.();
  }
}
