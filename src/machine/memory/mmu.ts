import type { CpuState } from "../cpu/state.ts";
import { CPU_REGISTERS, lapicPage, PAGE_SHIFT, PAGE_SIZE, RAM_SIZE, RunWord } from "../layout.ts";
import { Access, SIZE_SHIFT, sizeOf, type AccessLog } from "./access.ts";
import type { History } from "./history.ts";
import { isPaging, permits, walk, type PageTables } from "./paging.ts";
import { isRam, PageFlag, type Ram } from "./ram.ts";
import { FastTlb, Pte, type Tlb, type TlbEntry } from "./tlb.ts";

export const LAPIC_ADDRESS = 0xfee0_0000 | 0;
const OFFSET = PAGE_SIZE - 1;
const RAM_END = RAM_SIZE;
const { user: USER, write: WRITE } = Access;
const QUICK_FLAGS = USER | WRITE | Access.stack;
const WORD = 4 << SIZE_SHIFT;

/** What the MMU needs from the rest of the machine. */
export interface MemoryBus {
  readDevice(address: number, size: number): number;
  writeDevice(address: number, size: number, value: number): void;
  /** Told before a write to a page that code was translated from. May throw to abandon the instruction. */
  writingCode(address: number, size: number, linear?: number): void;
  /** Told before an access that is watched, or is to a guarded page. May throw likewise. */
  accessing(linear: number, physical: number, info: number): void;
}

interface Walked {
  eip: number;
  attempt: number;
  tlbBefore: TlbEntry | undefined;
  entriesBefore: { address: number; value: number; info: number }[];
}

/** The slow path of every access by the running CPU: paging, faults, devices, and filling the fast TLB. */
export class Mmu implements PageTables {
  readonly fast: FastTlb;
  /** The running CPU's. */
  tlb: Tlb;
  cpuIndex = 0;
  /** The instruction that accesses are logged under. */
  eip = 0;
  /** What the latest instruction to walk the page tables changed by doing so. Kept only in a traced run. */
  private walked: Walked | undefined;
  private readonly ram: Ram;
  private readonly cpu: CpuState;
  private readonly log: AccessLog;
  private readonly history: History;
  private readonly bus: MemoryBus;

  constructor(ram: Ram, cpu: CpuState, tlb: Tlb, log: AccessLog, history: History, bus: MemoryBus) {
    this.ram = ram;
    this.cpu = cpu;
    this.tlb = tlb;
    this.log = log;
    this.history = history;
    this.bus = bus;
    this.fast = new FastTlb(ram.shared);
  }

  /** Whether a write may go to a folded page, where neither the log nor the history hears of it. */
  get mayFold(): boolean {
    return !this.log.enabled && !this.history.hasRoot;
  }

  read(linear: number, info: number): number {
    const quick = this.quickWord(linear, info);
    return quick >= 0 ? this.ram.words[quick] : this.readSlowly(linear, info);
  }

  write(linear: number, info: number, value: number): void {
    const quick = this.quickWord(linear, info);
    if (quick >= 0) this.ram.words[quick] = value;
    else this.writeSlowly(linear, info, value);
  }

  /** Traps and returns move dozens of aligned words that the fast TLB knows. Logs one, and returns its index or -1. */
  private quickWord(linear: number, info: number): number {
    if ((linear & 3) !== 0 || (info & ~QUICK_FLAGS) !== WORD) return -1;
    const physical = this.fast.lookUp(linear, (info & USER) !== 0, (info & WRITE) !== 0);
    if (physical >>> 0 >= RAM_END) return -1;
    if (this.log.enabled) this.log.append(physical, this.eip, info);
    return physical >> 2;
  }

  private readSlowly(linear: number, info: number): number {
    const size = sizeOf(info);
    if ((linear & OFFSET) + size > PAGE_SIZE) return this.straddle(linear, info, 0);
    // A page that is only taken off the free list and filled again stays folded.
    if ((linear & OFFSET) === 0 && size === 4 && this.mayFold && !(info & (Access.modify | Access.fetch))) {
      const first = this.translate(linear, (info & USER) !== 0, false);
      if (isRam(first) && this.ram.pageFlags[first >> PAGE_SHIFT] === PageFlag.folded)
        return this.ram.word(first);
    }
    const physical = this.reach(linear, info);
    if ((physical & Pte.frame) === LAPIC_ADDRESS)
      this.log.append(lapicPage(this.cpuIndex) + (physical & OFFSET), this.eip, info);
    if (!isRam(physical)) return this.bus.readDevice(physical, size);
    if (!(info & Access.fetch)) this.log.append(physical, this.eip, info);
    return this.ram.read(physical, size);
  }

  private writeSlowly(linear: number, info: number, value: number): void {
    const size = sizeOf(info);
    if ((linear & OFFSET) + size > PAGE_SIZE) return void this.straddle(linear, info, value);
    if ((linear & OFFSET) === 0 && size === 4 && this.mayFold) {
      const first = this.translate(linear, (info & USER) !== 0, true);
      if (isRam(first) && this.ram.linkFolded(first >> PAGE_SHIFT, value)) return;
    }
    const physical = this.reach(linear, info);
    if (!isRam(physical)) return this.bus.writeDevice(physical, size, value);
    this.log.append(physical, this.eip, info);
    this.ram.write(physical, size, value);
  }

  /** Does all that comes before an access within one page, and returns the physical address. */
  reach(linear: number, info: number): number {
    const user = (info & Access.user) !== 0;
    const write = (info & (Access.write | Access.modify)) !== 0;
    let physical = this.fast.lookUp(linear, user, write);
    if (isRam(physical) && !(info & Access.watched)) return physical;

    physical = this.translate(linear, user, write);
    if (!isRam(physical)) {
      const isLapic = (physical & Pte.frame) === LAPIC_ADDRESS;
      if (isLapic && !write)
        this.fast.fill(linear, lapicPage(this.cpuIndex) + (linear & OFFSET), user, false);
      return physical;
    }
    const page = physical >> PAGE_SHIFT;
    this.ram.use(page);
    const flags = this.ram.pageFlags[page] & (write ? PageFlag.code | PageFlag.guarded : PageFlag.guarded);
    if (flags & PageFlag.guarded || info & Access.watched) this.bus.accessing(linear, physical, info);
    if (flags & PageFlag.code) this.bus.writingCode(physical, sizeOf(info), linear);
    if (write) this.history.beforeWrite(page);
    if (flags === 0) this.fast.fill(linear, physical, user, write);
    return physical;
  }

  /** Logs that the instruction depends on registers that a thread does not take with it to another CPU. */
  logCpuRegisters(): void {
    this.log.append(CPU_REGISTERS, this.eip, WORD | (this.cpu.privilege === 3 ? USER : 0));
  }

  /** Drops one translation, or with no argument all of them. */
  flush(linear?: number): void {
    if (linear === undefined) this.tlb.replace(undefined);
    else this.tlb.remove(linear >>> PAGE_SHIFT);
    this.fast.clear();
  }

  forgetWalks(): void {
    this.walked = undefined;
  }

  /**
   * Takes back the TLB entries and accessed bits of an instruction that was begun and stopped at, so that
   * the machine is just as it would be had it stopped there by count, which is how a replay gets there.
   */
  undoWalks(eip: number, attempt: number): void {
    const { walked } = this;
    if (walked?.eip !== eip || walked.attempt !== attempt) return;
    for (const { address, value, info } of walked.entriesBefore.reverse()) {
      this.ram.words[address >> 2] = value;
      this.log.append(address, eip, info);
    }
    this.tlb.replace(walked.tlbBefore);
    this.fast.clear();
    this.walked = undefined;
  }

  readEntry(address: number): number {
    if (!isRam(address)) return 0;
    this.log.append(address, this.eip, Access.walk | (4 << SIZE_SHIFT));
    return this.ram.word(address);
  }

  markEntry(address: number, bits: number, forUser: boolean): void {
    const page = address >> PAGE_SHIFT;
    if (this.ram.pageFlags[page] & PageFlag.code) this.bus.writingCode(address, 4);
    this.history.beforeWrite(page);
    const info = Access.walk | Access.write | (forUser ? Access.user : 0) | (4 << SIZE_SHIFT);
    this.log.append(address, this.eip, info);
    this.walked?.entriesBefore.push({ address, value: this.ram.words[address >> 2], info });
    this.ram.words[address >> 2] |= bits;
  }

  /** The physical address by way of the TLB, or a thrown page fault. */
  translate(linear: number, user: boolean, write: boolean): number {
    if (!isPaging(this.cpu)) return linear;
    let pte = this.tlb.lookUp(linear >>> PAGE_SHIFT);
    // As on hardware, the first write through a clean entry walks again, to set the dirty bit.
    if (pte === 0 || !permits(this.cpu, pte, user, write) || (write && !(pte & Pte.dirty))) {
      if (this.log.enabled) this.noteWalk();
      pte = pte === 0 ? walk(this.cpu, this, linear, user, write) : this.walkAgain(linear, user, write, pte);
      this.tlb.insert(linear >>> PAGE_SHIFT, pte);
    }
    return (pte & Pte.frame) | (linear & OFFSET);
  }

  private walkAgain(linear: number, user: boolean, write: boolean, cached: number): number {
    let pte = 0;
    try {
      return (pte = walk(this.cpu, this, linear, user, write));
    } finally {
      // A page fault drops the entry too.
      if ((cached | Pte.dirty) !== pte) this.flush(linear);
    }
  }

  private noteWalk(): void {
    const attempt = this.ram.shared[RunWord.attempt];
    if (this.walked?.eip === this.eip && this.walked.attempt === attempt) return;
    this.walked = { eip: this.eip, attempt, tlbBefore: this.tlb.newest, entriesBefore: [] };
  }

  /** An access across two pages. Both are checked before a byte moves, so a fault leaves no half. */
  private straddle(linear: number, info: number, value: number): number {
    const flags = info & ((1 << SIZE_SHIFT) - 1);
    const byte = (flags & ~Access.watched) | (1 << SIZE_SHIFT);
    const size = sizeOf(info);
    const head = PAGE_SIZE - (linear & OFFSET);
    this.reach(linear, flags | (head << SIZE_SHIFT));
    this.reach((linear + head) | 0, flags | ((size - head) << SIZE_SHIFT));
    let result = 0;
    for (let i = 0; i < size; i++) {
      if (info & Access.write) this.write((linear + i) | 0, byte, (value >> (8 * i)) & 0xff);
      else result |= this.read((linear + i) | 0, byte) << (8 * i);
    }
    return result;
  }
}
