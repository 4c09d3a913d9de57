import { createHash } from "node:crypto";
import { hashCpu } from "./cpu/hash.ts";
import type { Observers } from "./cpu/observers.ts";
import { Processor, type Stop, type Until } from "./cpu/processor.ts";
import { splittableAt, type Splittable } from "./cpu/split.ts";
import { Activity, CpuState } from "./cpu/state.ts";
import { PcBoard, type Hardware } from "./devices/board.ts";
import { runFirmware } from "./firmware.ts";
import { HashSlot, lowTerm, type Hash } from "./hash.ts";
import { CpuWord, PAGE_SHIFT, PAGE_SIZE } from "./layout.ts";
import { Ledger, type LedgerMark } from "./ledger.ts";
import { Access, AccessLog, SIZE_SHIFT } from "./memory/access.ts";
import { History, type HistoryMark } from "./memory/history.ts";
import { resolve } from "./memory/paging.ts";
import { isRam, PageFlag, Ram } from "./memory/ram.ts";
import { Tlb, type TlbEntry } from "./memory/tlb.ts";

/** Changes whenever the same decisions could lead the guest to another state. Traces record it. */
export const MACHINE_VERSION = 1;

const SNAPSHOTS_PER_ARRAY = 32;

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

/** The PC. `Machine` in src/arch says what its members do. */
export class Pc {
  readonly cpuCount: number;
  readonly ram = new Ram();
  readonly ledger = new Ledger();
  readonly log = new AccessLog(this.ram.memory.buffer);
  readonly history = new History(this.ram);
  readonly board: PcBoard;
  readonly observers: Observers;
  readonly cpu: CpuState;
  onInterruptHeld: () => void = () => {};

  private readonly processor: Processor;
  private readonly tlbs: Tlb[];
  /** Every CPU's words. The running one's are out of date. */
  private readonly stored: Int32Array;
  private readonly storedCpus: CpuState[];
  private spareWords = new Int32Array();

  constructor(hardware: Hardware) {
    this.cpuCount = hardware.cpus;
    this.stored = new Int32Array(hardware.cpus * CpuWord.count);
    this.storedCpus = Array.from({ length: hardware.cpus }, (_, i) => {
      return new CpuState(this.stored.subarray(i * CpuWord.count, (i + 1) * CpuWord.count));
    });
    this.tlbs = this.storedCpus.map((_, i) => new Tlb(i, this.ram.memory.buffer));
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

  get current(): number {
    return this.board.current;
  }

  get count(): number {
    return this.processor.count;
  }

  run(budget: number, until: Until = "loose"): Stop {
    return this.processor.run(budget, until);
  }

  get splittable(): Splittable | undefined {
    return splittableAt(this.cpu, (linear) => this.peek(linear, 1));
  }

  split(): boolean {
    const { splittable } = this;
    if (splittable) this.processor.split(splittable.reads);
    return splittable !== undefined && this.cpu.isSplit;
  }

  stop(): void {
    this.processor.stopRequested = true;
  }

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

  canRun(index: number): boolean {
    const { activity, interruptsOn } = this.cpuAt(index);
    if (activity !== Activity.halted) return activity === Activity.running;
    return interruptsOn && this.board.hasInterrupt(index);
  }

  tlbOf(cpu: number): Tlb {
    return this.tlbs[cpu];
  }

  resolve(linear: number, cpu = this.cpu, cr3 = cpu.cr3): number | undefined {
    return resolve(this.ram, cpu, linear, cr3);
  }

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

  guardPage(page: number, guarded: boolean): void {
    const { pageFlags } = this.ram;
    if (guarded && !(pageFlags[page] & PageFlag.guarded)) this.processor.mmu.fast.evict(page);
    pageFlags[page] = guarded ? pageFlags[page] | PageFlag.guarded : pageFlags[page] & ~PageFlag.guarded;
  }

  setRoot(): Snapshot {
    this.log.clear();
    this.history.setRoot();
    this.ledger.commit();
    this.processor.mmu.fast.clear();
    return this.capture(undefined);
  }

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

  absorbLog(): void {
    this.history.absorb(this.log.entries, this.log.length);
    this.log.clear();
  }

  hashInto(hash: Hash): void {
    hash.set(this.history.hash.low, this.history.hash.high);
    hash.include(this.ledger.hash);
    for (let i = 0; i < this.cpuCount; i++) {
      hashCpu(hash, this.cpuAt(i), HashSlot.cpus + i);
      const tlb = this.tlbs[i].newest;
      if (tlb) hash.set((hash.low + tlb.low) | 0, (hash.high + tlb.high) | 0);
    }
  }

  checksum(): number {
    const { cpu } = this;
    let hash = lowTerm(this.current, cpu.eflags);
    for (let i = 0; i <= CpuWord.eip; i++) hash = lowTerm(hash, cpu.words[i]);
    return hash;
  }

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

  recycle(): void {
    this.processor.mmu.fast.clear();
    for (const tlb of this.tlbs) tlb.replace(undefined);
    this.history.recycle();
    this.ram.recycle();
  }

  private capture(memory: HistoryMark | undefined): Snapshot {
    this.storedCpus[this.current].words.set(this.cpu.words);
    const tlbs = this.tlbs.map((tlb) => tlb.newest);
    return {
      cpus: this.copyOfCpus(),
      current: this.current,
      count: this.count,
      tlbs,
      ledger: this.ledger.mark(),
      memory,
    };
  }

  /** Snapshots share large arrays, since allocating one for each costs more than all the rest. */
  private copyOfCpus(): Int32Array {
    const { stored } = this;
    if (this.spareWords.length < stored.length)
      this.spareWords = new Int32Array(SNAPSHOTS_PER_ARRAY * stored.length);
    const copy = this.spareWords.subarray(0, stored.length);
    this.spareWords = this.spareWords.subarray(stored.length);
    copy.set(stored);
    return copy;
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
