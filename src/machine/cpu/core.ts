import { CpuWord, PAGE_SIZE, RunWord } from "../layout.ts";
import { Access, SIZE_SHIFT } from "../memory/access.ts";
import type { Mmu } from "../memory/mmu.ts";
import { Unmodelled } from "../unmodelled.ts";
import type { MemoryOperand, Operand } from "./decode.ts";
import { BIG, Flag, Reg, Seg, type CpuState } from "./state.ts";

export interface Ports {
  /** Whether a port belongs to one of the devices that xv6 runs on. */
  isEssential(port: number): boolean;
  read(port: number, size: number): number;
  write(port: number, size: number, value: number): void;
  /** The time-stamp counter, which all CPUs share. */
  readTimeStamp(): number;
}

/** Hears of the CPU entering and leaving handlers, once the registers show it. */
export interface TrapListener {
  /** `frame` is the linear address of the saved EIP. */
  entered(vector: number, fromPrivilege: number, frame: number): void;
  returned(): void;
}

const ALWAYS_RESTORED =
  Flag.arithmetic | Flag.trap | Flag.direction | Flag.nested | Flag.alignment | Flag.cpuid;
export const RESTORED_BY_KERNEL = ALWAYS_RESTORED | Flag.ioPrivilege | Flag.interrupt;

/** The running CPU as hosted instructions see it. Any access may throw a Fault. */
export class Core {
  readonly cpu: CpuState;
  readonly mmu: Mmu;
  readonly ports: Ports;
  readonly traps: TrapListener;
  private readonly shared: Int32Array;

  constructor(cpu: CpuState, mmu: Mmu, ports: Ports, traps: TrapListener, shared: Int32Array) {
    this.cpu = cpu;
    this.mmu = mmu;
    this.ports = ports;
    this.traps = traps;
    this.shared = shared;
  }

  read(linear: number, size: number, flags = 0): number {
    return this.mmu.read(linear | 0, this.info(size, flags));
  }

  write(linear: number, size: number, value: number, flags = 0): void {
    this.mmu.write(linear | 0, this.info(size, flags | Access.write), value);
  }

  /** The CPU's own accesses to its tables have the kernel's rights at any privilege. */
  readSystem(linear: number, size: number): number {
    return this.mmu.read(linear | 0, size << SIZE_SHIFT);
  }

  writeSystem(linear: number, size: number, value: number, flags = 0): void {
    this.mmu.write(linear | 0, flags | Access.write | (size << SIZE_SHIFT), value);
  }

  /** The linear address of the hosted instruction's memory operand. */
  addressOf(operand: MemoryOperand): number {
    return (this.cpu.base(operand.segment) + this.shared[RunWord.operandOffset]) | 0;
  }

  readOperand(operand: Operand): number {
    if (operand.kind === "immediate") return operand.value;
    if (operand.kind === "memory") return this.read(this.addressOf(operand), operand.size);
    if (operand.kind !== "register") throw new Error(`cannot read a ${operand.kind} operand`);
    const whole = this.cpu.words[operand.index];
    return operand.size === 4 ? whole : (whole >> (operand.high ? 8 : 0)) & ((1 << (8 * operand.size)) - 1);
  }

  writeOperand(operand: Operand, value: number): void {
    if (operand.kind === "memory") return this.write(this.addressOf(operand), operand.size, value);
    if (operand.kind !== "register") throw new Error(`cannot write a ${operand.kind} operand`);
    const { index, size, high } = operand;
    if (high) this.cpu.setRegister(index, (this.cpu.words[index] & 0xff) | (value << 8), 2);
    else this.cpu.setRegister(index, value, size);
  }

  /** An operand of any even size, unsigned. */
  readWide(operand: MemoryOperand): bigint {
    const at = this.addressOf(operand);
    let value = 0n;
    for (let i = 0; i < operand.size; i += 4) {
      value |= BigInt(this.read(at + i, Math.min(operand.size - i, 4)) >>> 0) << BigInt(8 * i);
    }
    return value;
  }

  writeWide(operand: MemoryOperand, value: bigint): void {
    const at = this.addressOf(operand);
    // A fault in the second page must leave the first unwritten.
    for (const byte of [at, Math.max(at, (at + operand.size - 1) & -PAGE_SIZE)]) {
      this.mmu.translate(byte, this.cpu.privilege === 3, true);
    }
    for (let i = 0; i < operand.size; i += 4) {
      this.write(at + i, Math.min(operand.size - i, 4), Number(BigInt.asIntN(32, value >> BigInt(8 * i))));
    }
  }

  readFarPointer(operand: MemoryOperand): { selector: number; offset: number; size: number } {
    const at = this.addressOf(operand);
    const size = operand.size - 2;
    return { offset: this.read(at, size), selector: this.read(at + size, 2), size };
  }

  get stackSize(): number {
    return this.cpu.attributes(Seg.ss) & BIG ? 4 : 2;
  }

  peekStack(distance: number, size: number): number {
    return this.read(this.stackAddress(distance), size, Access.stack);
  }

  pokeStack(distance: number, size: number, value: number): void {
    this.write(this.stackAddress(distance), size, value, Access.stack);
  }

  /** ESP moves only once every value is written. */
  push(values: number[], size: number): void {
    values.forEach((value, i) => this.pokeStack(-size * (i + 1), size, value));
    this.moveStack(-size * values.length);
  }

  moveStack(distance: number): void {
    this.cpu.setRegister(Reg.esp, this.cpu.esp + distance, this.stackSize);
  }

  /** Loads the flags that `popf` and `iret` may change at the present privilege. */
  restoreFlags(flags: number, size: number): void {
    const { cpu } = this;
    if (flags & Flag.trap) throw new Unmodelled("single-stepping with the trap flag");
    let mask = cpu.privilege === 0 ? RESTORED_BY_KERNEL : ALWAYS_RESTORED;
    if (cpu.privilege <= cpu.ioPrivilege) mask |= Flag.interrupt;
    if (size === 2) mask &= 0xffff;
    cpu.eflags = (cpu.eflags & ~mask) | (flags & mask);
  }

  /** No interrupt comes between this instruction and the next. */
  holdInterrupts(): void {
    this.cpu.words[CpuWord.interruptShadow] = 1;
  }

  private stackAddress(distance: number): number {
    const offset = this.cpu.esp + distance;
    return this.cpu.base(Seg.ss) + (this.stackSize === 4 ? offset : offset & 0xffff);
  }

  private info(size: number, flags: number): number {
    return flags | (this.cpu.privilege === 3 ? Access.user : 0) | (size << SIZE_SHIFT);
  }
}
