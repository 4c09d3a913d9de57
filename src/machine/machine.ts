import { createHash } from "node:crypto";
import { hashCpu } from "./cpu/hash.ts";
import type { Observers } from "./cpu/observers.ts";
import { Processor, type Stop, type Until } from "./cpu/processor.ts";
import { splittableAt, type Splittable } from "./cpu/split.ts";
import { Activity, CpuState } from "./cpu/state.ts";
import { PcBoard, type Hardware } from "./devices/board.ts";
import { runFirmware } from "./firmware.ts";
import { Places, type Hash } from "./hash.ts";
import { CpuWord, PAGE_SHIFT, PAGE_SIZE } from "./layout.ts";
import { Ledger, type LedgerMark } from "./ledger.ts";
import { Access, AccessLog, SIZE_SHIFT } from "./memory/access.ts";
import { History, type HistoryMark } from "./memory/history.ts";
import { resolve } from "./memory/paging.ts";
import { isRam, PageFlag, Ram } from "./memory/ram.ts";
import { Tlb, type TlbEntry } from "./memory/tlb.ts";

/** Changes whenever the same decisions could lead the guest to another state. Traces record it. */
export const MACHINE_VERSION = 1;

/** A moment to come back to. Going back to one spoils those taken after it. */
export interface Snapshot {
  cpus: Int32Array;
  current: number;
  count: number;
  tlbs: (TlbEntry | undefined)[];
  ledger: LedgerMark;
  /** Undefined for the root, which is restored by pages. */
  memory: HistoryMark | undefined;
}

/**
 * A deterministic PC. One CPU runs at a time, and nothing happens of its own accord: switching CPUs, timers
 * and device interrupts are all the caller's decisions.
 */
export class Machine {
  readonly cpuCount: number;
  readonly ram = new Ram();
  readonly ledger = new Ledger();
  readonly log = new AccessLog(this.ram.memory.buffer);
  readonly history = new History(this.ram);
  readonly board: PcBoard;
  readonly observers: Observers;
  /** The running CPU. */
  readonly cpu: CpuState;
  /** Told when a device's interrupt starts to wait for `releaseInterrupts`. */
  onInterruptHeld: () => void = () => {};

  private readonly processor: Processor;
  private readonly tlbs: Tlb[];
  /** Every CPU's words. The running one's are out of date. */
  private readonly stored: Int32Array;
  private readonly storedCpus: CpuState[];

  constructor(hardware: Hardware) {
    this.cpuCount = hardware.cpus;
    this.stored = new Int32Array(hardware.cpus * CpuWord.count);
    this.storedCpus = Array.from({ length: hardware.cpus }, (_, i) => {
      return new CpuState(this.stored.subarray(i * CpuWord.count, (i + 1) * CpuWord.count));
    });
    this.tlbs = this.storedCpus.map((_, i) => new Tlb(i));
    this.board = new PcBoard(hardware, this.ram, this.ledger, {
      reset: (cpu) => this.resetCpu(cpu),
      start: (cpu, page) => this.startCpu(cpu, page),
      interruptHeld: () => this.onInterruptHeld(),
    });
    this.processor = new Processor(this.ram, this.tlbs[0], this.log, this.history, this.board);
    this.history.onCodeChange = (address, size) => this.processor.code.invalidate(address, size);
    this.cpu = this.processor.cpu;
    this.observers = this.processor.observers;
    for (const cpu of [this.cpu, ...this.storedCpus]) cpu.reset();
    runFirmware(this.ram, this.cpu, hardware);
  }

  /** The index of the running CPU. */
  get current(): number {
    return this.board.current;
  }

  /** Instructions run since power-on, by all CPUs. This is the machine's only clock. */
  get count(): number {
    return this.processor.count;
  }

  /** Runs the current CPU for a positive number of instructions, or until something stops it. */
  run(budget: number, until: Until = "loose"): Stop {
    return this.processor.run(budget, until);
  }

  /** The running CPU's next instruction, if another CPU could come between its read and its write. */
  get splittable(): Splittable | undefined {
    return splittableAt(this.cpu, (linear) => this.peek(linear, 1));
  }

  /**
   * Makes the read of such an instruction. The rest of it is the first thing that this CPU does when it next runs,
   * before any interrupt, and the count moves on only then. False if there was nothing to split.
   */
  split(): boolean {
    const { splittable } = this;
    if (splittable) this.processor.split(splittable.reads);
    return splittable !== undefined && this.cpu.isSplit;
  }

  /** From within an observer: has `run` return before the guest goes any further. */
  stop(): void {
    this.processor.stopRequested = true;
  }

  /** Whether interrupts have been on at any moment since the last time that this was asked. */
  hadInterruptsOn(): boolean {
    const saw = this.processor.sawInterruptsOn;
    this.processor.sawInterruptsOn = false;
    return saw;
  }

  switchTo(cpu: number): void {
    if (cpu === this.current) return;
    this.storedCpus[this.current].words.set(this.cpu.words);
    this.load(cpu);
  }

  cpuAt(index: number): CpuState {
    return index === this.current ? this.cpu : this.storedCpus[index];
  }

  /** False for a CPU that has not been started, or is halted with no interrupt to wake it. */
  canRun(index: number): boolean {
    const { activity, interruptsOn } = this.cpuAt(index);
    if (activity !== Activity.halted) return activity === Activity.running;
    return interruptsOn && this.board.hasInterrupt(index);
  }

  tlbOf(cpu: number): Tlb {
    return this.tlbs[cpu];
  }

  /** The physical address by the page tables, without a mark on the guest. */
  resolve(linear: number, cpu = this.cpu, cr3 = cpu.cr3): number | undefined {
    return resolve(this.ram, cpu, linear, cr3);
  }

  /** Reads guest memory likewise. Unsigned; undefined where nothing is mapped. */
  peek(linear: number, size: number, cpu = this.cpu, cr3 = cpu.cr3): number | undefined {
    if ((linear & (PAGE_SIZE - 1)) + size <= PAGE_SIZE) {
      const physical = resolve(this.ram, cpu, linear, cr3);
      return physical === undefined ? undefined : this.ram.read(physical, size) >>> 0;
    }
    const bytes = Array.from({ length: size }, (_, i) => this.peek(linear + i, 1, cpu, cr3));
    return bytes.includes(undefined) ? undefined : Buffer.from(bytes as number[]).readUIntLE(0, size);
  }

  /** Writes an aligned word as the running CPU might have, so that snapshots undo it. False where there is no RAM. */
  poke(linear: number, value: number): boolean {
    const physical = this.resolve(linear);
    if (physical === undefined || !isRam(physical)) return false;
    this.history.beforeWrite(physical >> PAGE_SHIFT);
    this.log.append(physical, this.cpu.eip, Access.write | (4 << SIZE_SHIFT));
    this.ram.write(physical, 4, value);
    return true;
  }

  /** Whether the observers' page guards hear of accesses to a physical page. Not part of a snapshot. */
  guardPage(page: number, guarded: boolean): void {
    const { pageFlags } = this.ram;
    if (guarded && !(pageFlags[page] & PageFlag.guarded)) this.processor.mmu.fast.evict(page);
    pageFlags[page] = guarded ? pageFlags[page] | PageFlag.guarded : pageFlags[page] & ~PageFlag.guarded;
  }

  /** Takes the snapshot that the hash and the digest are counted from, and forgets all others. */
  setRoot(): Snapshot {
    this.log.clear();
    this.history.setRoot();
    this.ledger.commit();
    this.processor.mmu.fast.clear();
    return this.capture(undefined);
  }

  /** Needs a traced run ever since the root, with the log absorbed. */
  snapshot(): Snapshot {
    return this.capture(this.history.mark());
  }

  restore(snapshot: Snapshot): void {
    if (snapshot.memory) {
      this.absorbLog();
      this.history.rewind(snapshot.memory);
    } else {
      this.log.clear();
      this.history.toRoot();
    }
    this.ledger.rewind(snapshot.ledger);
    this.stored.set(snapshot.cpus);
    for (let i = 0; i < this.cpuCount; i++) this.tlbs[i].replace(snapshot.tlbs[i]);
    this.processor.count = snapshot.count;
    this.load(snapshot.current);
  }

  /** Empties the access log into the hash and the journal. A traced run must do so before the log fills. */
  absorbLog(): void {
    this.history.absorb(this.log.entries, this.log.length);
    this.log.clear();
  }

  /** Hashes all state but the count and which CPU is running. Needs the log absorbed. */
  hashInto(hash: Hash): void {
    hash.set(this.history.hash.low, this.history.hash.high);
    hash.include(this.ledger.hash);
    for (let i = 0; i < this.cpuCount; i++) {
      hashCpu(hash, this.cpuAt(i), Places.cpus + i);
      const tlb = this.tlbs[i].newest;
      if (tlb) hash.set((hash.low + tlb.low) | 0, (hash.high + tlb.high) | 0);
    }
  }

  /** A strong hash of the count, the CPUs and every page that differs from the root. */
  digest(): string {
    const sha = createHash("sha256").update(`${this.count} ${this.current}`);
    for (let i = 0; i < this.cpuCount; i++) {
      const { words, eflags } = this.cpuAt(i);
      sha.update(words.subarray(0, CpuWord.eip + 1)).update(Int32Array.of(eflags));
      sha.update(words.subarray(CpuWord.activity, CpuWord.cachedHash));
      if (this.cpuAt(i).isSplit) sha.update(words.subarray(CpuWord.latchedReads));
    }
    for (const page of this.history.changedPages()) {
      sha
        .update(Int32Array.of(page))
        .update(this.ram.bytes.subarray(page << PAGE_SHIFT, (page + 1) << PAGE_SHIFT));
    }
    return sha.digest("hex").slice(0, 32);
  }

  private capture(memory: HistoryMark | undefined): Snapshot {
    this.storedCpus[this.current].words.set(this.cpu.words);
    const tlbs = this.tlbs.map((tlb) => tlb.newest);
    return {
      cpus: this.stored.slice(),
      current: this.current,
      count: this.count,
      tlbs,
      ledger: this.ledger.mark(),
      memory,
    };
  }

  private load(cpu: number): void {
    const { mmu } = this.processor;
    this.cpu.words.set(this.storedCpus[cpu].words);
    this.board.current = mmu.cpuIndex = cpu;
    mmu.tlb = this.tlbs[cpu];
    this.processor.forgetPosition();
  }

  private resetCpu(index: number): void {
    if (index === this.current) return;
    this.storedCpus[index].reset();
    this.tlbs[index].replace(undefined);
  }

  private startCpu(index: number, page: number): void {
    const cpu = this.cpuAt(index);
    if (cpu.activity !== Activity.awaitingStartup) return;
    cpu.reset();
    cpu.startAt(page << 8, 0);
  }
}
