import { CpuWord } from "../layout.ts";

export const Reg = { eax: 0, ecx: 1, edx: 2, ebx: 3, esp: 4, ebp: 5, esi: 6, edi: 7 } as const;

/** The segment registers in encoding order, then the system registers that have the same shape. */
export const Seg = { es: 0, cs: 1, ss: 2, ds: 3, fs: 4, gs: 5, ldt: 6, task: 7, gdt: 8, idt: 9 } as const;

export const Flag = {
  carry: 1,
  always: 2,
  parity: 4,
  adjust: 0x10,
  zero: 0x40,
  sign: 0x80,
  trap: 0x100,
  interrupt: 0x200,
  direction: 0x400,
  overflow: 0x800,
  ioPrivilege: 0x3000,
  nested: 0x4000,
  resume: 0x10000,
  virtual8086: 0x20000,
  alignment: 0x40000,
  cpuid: 0x200000,
  arithmetic: 0x8d5,
} as const;

export const Cr0 = {
  protection: 1,
  monitorFpu: 2,
  emulateFpu: 4,
  taskSwitched: 8,
  writeProtect: 0x10000,
  paging: 1 << 31,
} as const;
export const Cr4 = { timeStampPrivileged: 4, largePages: 0x10, physicalExtension: 0x20, sse: 0x200 } as const;

export const Activity = { running: 0, halted: 1, awaitingStartup: 2 } as const;

/** A descriptor's D/B bit, among the attributes (its high word). */
export const BIG = 1 << 22;

export const segmentWord = (segment: number): number => CpuWord.segments + 4 * segment;

export interface GeneralRegisters {
  eax: number;
  ecx: number;
  edx: number;
  ebx: number;
  esp: number;
  ebp: number;
  esi: number;
  edi: number;
  eip: number;
}

/** One CPU's registers, as a view of its words. Values are signed, except where a method says otherwise. */
export class CpuState {
  readonly words: Int32Array;

  constructor(words: Int32Array) {
    this.words = words;
  }

  get eip(): number {
    return this.words[CpuWord.eip];
  }

  set eip(value: number) {
    this.words[CpuWord.eip] = value;
  }

  get esp(): number {
    return this.words[Reg.esp];
  }

  // The same by the names of `Cpu` in src/arch, which are those of no one architecture.
  get pc(): number {
    return this.words[CpuWord.eip];
  }

  get sp(): number {
    return this.words[Reg.esp];
  }

  get pageTable(): number {
    return this.words[CpuWord.cr3];
  }

  get inUser(): boolean {
    return this.words[CpuWord.privilege] === 3;
  }

  get isStarted(): boolean {
    return this.activity !== Activity.awaitingStartup;
  }

  get splitValue(): number {
    return this.words[CpuWord.latch] >>> 0;
  }

  get cr3(): number {
    return this.words[CpuWord.cr3];
  }

  get privilege(): number {
    return this.words[CpuWord.privilege];
  }

  get activity(): number {
    return this.words[CpuWord.activity];
  }

  get isProtected(): boolean {
    return (this.words[CpuWord.cr0] & Cr0.protection) !== 0;
  }

  get ioPrivilege(): number {
    return (this.words[CpuWord.systemFlags] >> 12) & 3;
  }

  get interruptsOn(): boolean {
    return (this.words[CpuWord.systemFlags] & Flag.interrupt) !== 0;
  }

  /** Whether an interrupt could be taken before the next instruction. */
  get interruptible(): boolean {
    return this.interruptsOn && this.words[CpuWord.interruptShadow] === 0;
  }

  /** Whether the next instruction has made its read, and has only its write left. */
  get isSplit(): boolean {
    return this.words[CpuWord.latchedReads] !== 0;
  }

  get eflags(): number {
    const result = this.words[CpuWord.flagResult];
    const carries = this.words[CpuWord.flagCarries];
    const nibble = (result ^ (result >> 4)) & 0xf;
    return (
      this.words[CpuWord.systemFlags] |
      (carries >>> 31) |
      ((((0x9669 >> nibble) ^ (carries >> 1)) & 1) << 2) |
      ((carries & 8) << 1) |
      (result === 0 ? Flag.zero : 0) |
      ((((result >>> 31) ^ carries) & 1) << 7) |
      (((carries ^ (carries << 1)) >>> 31) << 11)
    );
  }

  set eflags(flags: number) {
    const carry = flags & 1;
    this.words[CpuWord.systemFlags] = (flags & ~Flag.arithmetic) | Flag.always;
    this.words[CpuWord.flagResult] = flags & Flag.zero ? 0 : 0x100;
    this.words[CpuWord.flagCarries] =
      (carry << 31) |
      ((carry ^ ((flags >> 11) & 1)) << 30) |
      ((flags & Flag.adjust) >> 1) |
      ((~flags & Flag.parity) >> 1) |
      ((flags >> 7) & 1);
  }

  selector(segment: number): number {
    return this.words[segmentWord(segment)];
  }

  base(segment: number): number {
    return this.words[segmentWord(segment) + 1];
  }

  /** Unsigned. */
  limit(segment: number): number {
    return this.words[segmentWord(segment) + 2] >>> 0;
  }

  attributes(segment: number): number {
    return this.words[segmentWord(segment) + 3];
  }

  setSegment(segment: number, selector: number, base: number, limit: number, attributes: number): void {
    const at = segmentWord(segment);
    this.words[at] = selector;
    this.words[at + 1] = base;
    this.words[at + 2] = limit;
    this.words[at + 3] = attributes;
  }

  /** Writes the low `size` bytes of a general register. */
  setRegister(index: number, value: number, size: number): void {
    const mask = size === 4 ? -1 : (1 << (8 * size)) - 1;
    this.words[index] = (this.words[index] & ~mask) | (value & mask);
  }

  /** Unsigned. */
  registers(): GeneralRegisters {
    const [eax, ecx, edx, ebx, esp, ebp, esi, edi, eip] = new Uint32Array(this.words.subarray(0, 9));
    return { eax, ecx, edx, ebx, esp, ebp, esi, edi, eip };
  }

  /** The state after INIT: real mode, waiting to be told where to start. */
  reset(): void {
    this.words.fill(0);
    this.eflags = 0;
    this.words[CpuWord.cr0] = 0x6000_0010;
    this.words[CpuWord.activity] = Activity.awaitingStartup;
    for (const segment of Object.values(Seg)) this.setSegment(segment, 0, 0, 0xffff, 0x9300);
  }

  startAt(codeSegment: number, eip: number): void {
    this.setSegment(Seg.cs, codeSegment, codeSegment << 4, 0xffff, 0x9b00);
    this.eip = eip;
    this.words[CpuWord.activity] = Activity.running;
  }
}
