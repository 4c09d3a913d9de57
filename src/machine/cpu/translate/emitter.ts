import {
  CpuWord,
  fastTlbTable,
  PAGE_SHIFT,
  PAGE_SIZE,
  RAM,
  RELEASES,
  RELEASES_BYTES,
  RunWord,
} from "../../layout.ts";
import {
  Access,
  ENTRY_WORDS,
  INTERRUPT_FLAG_SHIFT,
  SIZE_SHIFT,
  UNRETIRED_SHIFT,
} from "../../memory/access.ts";
import {
  add,
  and,
  branch,
  branchIf,
  callIndirect,
  type Code,
  eq,
  type Expression,
  get,
  type Label,
  load,
  or,
  select,
  set,
  shl,
  shrU,
  store,
  tee,
  truncate,
  usually,
  type Value,
  value,
  when,
} from "../../wasm/code.ts";
import { typeOfFunction } from "../../wasm/module.ts";
import { type Instruction, type MemoryOperand, type Operand, register } from "../decode.ts";
import { Flag, Reg, Seg, segmentWord } from "../state.ts";
import { Flags } from "./flags.ts";
import { Import, Local, type Mode } from "./mode.ts";

/** Where an address's entry is within a table of the fast TLB, and what its first word is if it is there. */
export const tlbOffset = (address: Value): Expression => shl(shrU(address, PAGE_SHIFT), 3);
export const tlbTag = (address: Value): Expression => or(address, PAGE_SIZE - 1);

/** How an instruction leaves the straight line. The region being compiled supplies this. */
export interface Flow {
  /** The end of the translation, where registers are stored. */
  exit: Label;
  jump(target: number): Code;
  jumpIndirect(target: Expression): Code;
  /** Leaves the instruction, not yet begun, to its hosted meaning. */
  toHost(): Code;
}

/** A register or memory operand whose address has been worked out. */
export interface Location {
  size: number;
  /** Zero-extended, and safe to use more than once. */
  read(): Value;
  write(v: Value): void;
}

/**
 * The vocabulary that instructions are written in. A memory access may abandon its instruction, which is
 * later run again from the start, so an instruction changes registers and flags only after its last access.
 */
export class Emitter {
  readonly mode: Mode;
  flow!: Flow;
  readonly flags = new Flags((...code) => this.emit(...code));
  /** Bit sets of the general registers, so that a translation loads and stores only its own. */
  usedRegisters = 0;
  changedRegisters = 0;
  /** The instructions that are left to the host. */
  readonly hosted: Instruction[] = [];
  instruction!: Instruction;

  private code: Code[] = [];
  private nextTemporary = 0;
  private unretired = 0;
  private accessFlags = 0;

  constructor(mode: Mode) {
    this.mode = mode;
  }

  /** `unretired` counts this instruction and those after it that the budget has already paid for. */
  begin(instruction: Instruction, unretired: number, accessFlags: number): void {
    this.instruction = instruction;
    this.unretired = unretired;
    this.accessFlags = accessFlags | (this.mode.privilege === 3 ? Access.user : 0);
    this.nextTemporary = Local.temporaries;
  }

  get operands(): Operand[] {
    return this.instruction.operands;
  }

  emit(...code: Code[]): void {
    this.code.push(code);
  }

  /** Returns what `write` emits, instead of appending it. */
  capture(write: () => void): Code {
    const outer = this.code;
    const captured: Code[] = (this.code = []);
    write();
    this.code = outer;
    return captured;
  }

  when(condition: Value, write: () => void): void {
    this.emit(when(condition, this.capture(write)));
    this.flags.forgetSource();
  }

  /** Computes a value now, for use later. */
  keep(v: Value): Value {
    if (typeof v === "number") return v;
    const local = this.temporary();
    this.emit(set(local, v));
    return get(local);
  }

  /** Leaves with this instruction not yet run. */
  exitBefore(reason: number): Code {
    return [
      set(Local.left, add(get(Local.left), this.unretired)),
      set(Local.eip, this.instruction.eip),
      set(Local.exit, reason),
      branch(this.flow.exit),
    ];
  }

  /** Leaves with this instruction run. It must be one that stands alone. */
  exitAfter(reason: number, eip: Value): Code {
    return [set(Local.eip, eip), set(Local.exit, reason), branch(this.flow.exit)];
  }

  /** The register as it is when the expression runs. */
  register(index: number, size = 4): Expression {
    this.usedRegisters |= 1 << index;
    return truncate(get(Local.registers + index), size);
  }

  setRegister(index: number, v: Value, size = 4): void {
    this.writeRegister(index, v, size, 0);
  }

  /** `modify` is for an operand that is read and then written. */
  place(operand: Operand, modify = false): Location {
    const { size } = operand;
    if (operand.kind === "memory") return this.memory(this.linear(operand), size, modify);
    if (operand.kind !== "register") throw new Error(`a ${operand.kind} operand is no place`);
    const { index, high } = operand;
    return {
      size,
      read: () => this.keep(high ? and(shrU(this.register(index), 8), 0xff) : this.register(index, size)),
      write: (v) => this.writeRegister(index, v, size, high ? 8 : 0),
    };
  }

  memory(linear: Value, size: number, modify = false): Location {
    const address = this.keep(linear);
    return {
      size,
      read: () => this.access(address, size, modify ? Access.modify : 0),
      write: (v) => void this.access(address, size, Access.write, this.keep(v)),
    };
  }

  accumulator(size: number): Location {
    return this.place(register(Reg.eax, size));
  }

  read(operand: Operand): Value {
    if (operand.kind === "immediate") return operand.value;
    if (operand.kind === "segment") return this.keep(load(4 * segmentWord(operand.index)));
    return this.place(operand).read();
  }

  /** A memory operand's offset in its segment. */
  offset({ base, index, scale, displacement, addressSize }: MemoryOperand): Expression {
    const terms: Expression[] = [];
    if (base) terms.push(this.register(base.index));
    if (index) terms.push(shl(this.register(index.index, index.size), Math.log2(scale)));
    if (displacement !== 0 || terms.length === 0) terms.push(value(displacement));
    return truncate(
      terms.reduce((sum, term) => add(sum, term)),
      addressSize,
    );
  }

  linear(operand: MemoryOperand): Expression {
    return this.inSegment(operand.segment, this.offset(operand));
  }

  /** Limits and rights are not checked, as in QEMU, which is what kernels were tested on. */
  inSegment(segment: number, offset: Expression): Expression {
    const startsAtZero = segment === Seg.cs ? this.mode.codeBase === 0 : this.mode.flat && segment < Seg.fs;
    return startsAtZero ? offset : add(offset, load(4 * (segmentWord(segment) + 1)));
  }

  get stackSize(): number {
    return this.mode.stack32 ? 4 : 2;
  }

  /** The stack slot `distance` bytes from a pointer register. */
  stackSlot(distance: number, size: number, pointer: number = Reg.esp): Location {
    const offset = truncate(add(this.register(pointer), distance), this.stackSize);
    const address = this.keep(this.inSegment(Seg.ss, offset));
    return {
      size,
      read: () => this.access(address, size, Access.stack),
      write: (v) => void this.access(address, size, Access.stack | Access.write, this.keep(v)),
    };
  }

  moveStack(distance: number): void {
    this.setRegister(Reg.esp, add(this.register(Reg.esp), distance), this.stackSize);
  }

  push(v: Value, size: number): void {
    this.stackSlot(-size, size).write(v);
    this.moveStack(-size);
  }

  /** A byte of code, read with the faults of an instruction fetch. */
  fetch(linear: number): Value {
    return this.access(linear, 1, Access.fetch);
  }

  systemFlags(): Expression {
    return load(4 * CpuWord.systemFlags);
  }

  setSystemFlags(v: Value): void {
    this.emit(store(4 * CpuWord.systemFlags, 0, v));
  }

  /** Calls out of translated code, passing this instruction's EIP and access info after `args`. */
  callHost(index: number, args: Value[], size: number, flags: number): { code: Code; result: Value } {
    const result = this.temporary();
    const info = (this.info(size, flags) & ~Access.watched) | (this.unretired << UNRETIRED_SHIFT);
    const passing = eq(add(get(Local.left), this.unretired), load(4 * RunWord.passAt));
    // The stop that is being passed was for one element of a string, and not for those after it.
    const unlessPassed =
      index === Import.bulk ? info | Access.watched : select(passing, info, info | Access.watched);
    const watched = this.accessFlags & Access.watched ? unlessPassed : info;
    const { traced } = this.mode;
    const code = [
      traced ? store(4 * RunWord.logEnd, 0, get(Local.logEnd)) : [],
      set(
        result,
        callIndirect(typeOfFunction(args.length + 2), index, ...args, this.instruction.eip, watched),
      ),
      traced ? set(Local.logEnd, load(4 * RunWord.logEnd)) : [],
      branchIf(load(4 * RunWord.aborted), this.flow.exit),
    ];
    return { code, result: get(result) };
  }

  logAccess(physical: Value, info: number): Code {
    const end = get(Local.logEnd);
    return [
      store(0, end, physical),
      store(4, end, this.instruction.eip),
      store(8, end, or(this.loggedInterruptFlag(), info)),
      set(Local.logEnd, add(end, 4 * ENTRY_WORDS)),
    ];
  }

  /** The stack pointer has just gone up with no pop. */
  logRelease(): void {
    if (!this.mode.traced || this.mode.privilege !== 0 || !this.mode.flat || !this.mode.stack32) return;
    const at = this.keep(load(4 * RunWord.releasesEnd));
    this.emit(
      store(RELEASES, at, get(Local.logEnd)),
      store(RELEASES + 4, at, this.register(Reg.esp)),
      store(4 * RunWord.releasesEnd, 0, and(add(at, 8), RELEASES_BYTES - 1)),
    );
  }

  private temporary(): number {
    if (this.nextTemporary === Local.wide)
      throw new Error(`${this.instruction.mnemonic} needs too many locals`);
    return this.nextTemporary++;
  }

  private info(size: number, flags: number): number {
    return flags | this.accessFlags | (size << SIZE_SHIFT);
  }

  private writeRegister(index: number, v: Value, size: number, shift: number): void {
    this.usedRegisters |= 1 << index;
    this.changedRegisters |= 1 << index;
    const local = Local.registers + index;
    const kept = ~(((1 << (8 * size)) - 1) << shift);
    this.emit(set(local, size === 4 ? v : or(and(get(local), kept), shl(truncate(v, size), shift))));
  }

  /** Reads, or writes `stored`: directly if the fast TLB has the page, else through the MMU. */
  private access(address: Value, size: number, flags: number, stored?: Value): Value {
    const resultLocal = this.nextTemporary;
    const slow =
      stored === undefined
        ? this.callHost(Import.read, [address], size, flags)
        : this.callHost(Import.write, [address, stored], size, flags);
    if (this.accessFlags & Access.watched || this.mode.split) {
      this.emit(slow.code);
      return slow.result;
    }
    const table = fastTlbTable(this.mode.privilege === 3, (flags & (Access.write | Access.modify)) !== 0);
    const slot = tee(Local.tlbSlot, tlbOffset(address));
    // Comparing the last byte's page sends an access that straddles two pages down the slow path.
    const hit = eq(load(table, slot), tlbTag(size === 1 ? address : add(address, size - 1)));
    const physical = tee(Local.physical, add(address, load(table + 4, get(Local.tlbSlot))));
    const fast = [
      stored === undefined ? set(resultLocal, load(RAM, physical, size)) : store(RAM, physical, stored, size),
      this.mode.traced && !(flags & Access.fetch)
        ? this.logAccess(get(Local.physical), this.info(size, flags))
        : [],
    ];
    this.emit(when(usually(true, hit), fast, slow.code));
    return slow.result;
  }

  private loggedInterruptFlag(): Expression {
    return shl(and(this.systemFlags(), Flag.interrupt), INTERRUPT_FLAG_SHIFT);
  }
}
