import { CpuWord } from "../../../layout.ts";
import { Unmodelled } from "../../../unmodelled.ts";
import type { Core } from "../../core.ts";
import type { Instruction } from "../../decode.ts";
import { Fault, Vector } from "../../fault.ts";
import { Cr0 } from "../../state.ts";
import { hosted, type Meaning } from "../meaning.ts";
import { EXTENDED, pack, unpack, type Environment, type Float } from "./float.ts";

const REGISTER_WORDS = 3;

/** After the eight registers. All are kept so that zero is the state after a reset. */
const CONTROL = CpuWord.fpu + 8 * REGISTER_WORDS;
const STATUS = CONTROL + 1;
const IN_USE = CONTROL + 2;

export const INITIAL_CONTROL = 0x37f;
export const EXCEPTION_BITS = 0x3f;
export const Condition = { c0: 0x100, c1: 0x200, c2: 0x400, c3: 0x4000, all: 0x4700 } as const;

const TOP_SHIFT = 11;
const PRECISIONS = [24, 64, 53, 64];

/** The x87 for the length of one instruction, as a view of the CPU's words. */
export class Fpu implements Environment {
  raised = 0;
  readonly core: Core;
  private readonly words: Int32Array;

  constructor(core: Core) {
    this.core = core;
    this.words = core.cpu.words;
  }

  get control(): number {
    return this.words[CONTROL] ^ INITIAL_CONTROL;
  }

  set control(value: number) {
    this.words[CONTROL] = value ^ INITIAL_CONTROL;
  }

  get status(): number {
    return this.words[STATUS];
  }

  set status(value: number) {
    this.words[STATUS] = value;
  }

  /** A bit for each physical register that is not empty. */
  get inUse(): number {
    return this.words[IN_USE];
  }

  set inUse(value: number) {
    this.words[IN_USE] = value;
  }

  get rounding(): number {
    return (this.control >> 10) & 3;
  }

  get precision(): number {
    return PRECISIONS[(this.control >> 8) & 3];
  }

  /** The physical register that is ST(index). */
  physical(index: number): number {
    return ((this.status >> TOP_SHIFT) + index) & 7;
  }

  bits(index: number): bigint {
    const at = this.wordOf(index);
    const [low, high] = [BigInt(this.words[at] >>> 0), BigInt(this.words[at + 1] >>> 0)];
    return low | (high << 32n) | (BigInt(this.words[at + 2]) << 64n);
  }

  setBits(index: number, bits: bigint): void {
    const at = this.wordOf(index);
    for (let i = 0; i < REGISTER_WORDS; i++) {
      this.words[at + i] = Number(BigInt.asIntN(32, bits >> BigInt(32 * i)));
    }
  }

  /** False of zeros and denormals. */
  hasExponent(index: number): boolean {
    return (this.words[this.wordOf(index) + 2] & 0x7fff) !== 0;
  }

  get(index: number): Float {
    return unpack(this.bits(index), EXTENDED);
  }

  set(index: number, x: Float, precision = EXTENDED.precision): void {
    this.setBits(index, pack(x, EXTENDED, this, precision));
  }

  /** As in QEMU, the stack is a ring that never overflows or underflows. */
  pushBits(bits: bigint): void {
    this.rotate(-1);
    this.inUse |= 1 << this.physical(0);
    this.setBits(0, bits);
  }

  push(x: Float): void {
    this.pushBits(pack(x, EXTENDED, this));
  }

  pop(times = 1): void {
    for (let i = 0; i < times; i++) {
      this.free(0);
      this.rotate(1);
    }
  }

  free(index: number): void {
    this.inUse &= ~(1 << this.physical(index));
  }

  rotate(by: number): void {
    this.status = (this.status & ~(7 << TOP_SHIFT)) | (this.physical(by) << TOP_SHIFT);
  }

  setConditions(bits: number, among: number = Condition.all): void {
    this.status = (this.status & ~among) | bits;
  }

  private wordOf(index: number): number {
    return CpuWord.fpu + REGISTER_WORDS * this.physical(index);
  }
}

export function floating(execute: (fpu: Fpu, instruction: Instruction) => void): Meaning {
  return hosted((core, instruction) => {
    if (core.cpu.words[CpuWord.cr0] & (Cr0.emulateFpu | Cr0.taskSwitched)) throw new Fault(Vector.noFpu);
    core.mmu.logCpuRegisters();
    const fpu = new Fpu(core);
    execute(fpu, instruction);
    fpu.status |= fpu.raised;
    if (fpu.raised & ~fpu.control) throw new Unmodelled(`unmasked x87 exceptions (${instruction.mnemonic})`);
  });
}
