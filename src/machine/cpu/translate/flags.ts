import { CpuWord } from "../../layout.ts";
import { add, and, countOnes, eq, get, isZero, leS, leU, load, ltS, ltU, ne, not } from "../../wasm/code.ts";
import { or, select, set, shl, shrU, signExtend, value, xor } from "../../wasm/code.ts";
import type { Code, Expression, Value } from "../../wasm/code.ts";
import { Local } from "./mode.ts";

const RESULT = get(Local.flagResult);
const CARRIES = get(Local.flagCarries);
const LEFT = get(Local.comparedLeft);
const RIGHT = get(Local.comparedRight);
const TOP_TWO = 0xc000_0000;
const ADJUST = 8;

/** The conditions in encoding order. Each odd one is the opposite of the one before. */
export const CONDITIONS = "o no b ae e ne be a s ns p np l ge le g".split(" ");

export interface FlagValues {
  carry?: Value;
  overflow?: Value;
  adjust?: Value;
  zero?: Value;
  sign?: Value;
  parity?: Value;
}

/**
 * The arithmetic flags, kept lazily in two words. One is the last result, sign-extended. The other holds
 * that operation's carries: CF in bit 31, CF xor OF in bit 30 and AF in bit 3. Its bits 0 and 1 invert SF
 * and PF, so that any combination can be stated.
 */
export class Flags {
  /** What set the flags, where straight-line code makes that certain: a condition is then one comparison. */
  private source: "compare" | "logic" | undefined;
  private readonly emit: (...code: Code[]) => void;

  readonly carry = shrU(CARRIES, 31);
  readonly overflow = shrU(xor(CARRIES, shl(CARRIES, 1)), 31);
  readonly adjust = and(shrU(CARRIES, 3), 1);
  readonly zero = isZero(RESULT);
  readonly sign = and(xor(shrU(RESULT, 31), CARRIES), 1);
  readonly parity = and(xor(not(countOnes(and(RESULT, 0xff))), shrU(CARRIES, 1)), 1);

  constructor(emit: (...code: Code[]) => void) {
    this.emit = emit;
  }

  forgetSource(): void {
    this.source = undefined;
  }

  afterAdd(a: Value, b: Value, result: Value, size: number, keepCarry = false): void {
    this.fromCarries(or(and(a, b), and(or(a, b), not(result))), result, size, keepCarry);
  }

  afterSubtract(a: Value, b: Value, result: Value, size: number, keepCarry = false): void {
    this.fromCarries(or(and(not(a), b), and(not(xor(a, b)), result)), result, size, keepCarry);
  }

  /** After a subtraction with no borrow in. */
  afterCompare(a: Value, b: Value, result: Value, size: number): void {
    this.afterSubtract(a, b, result, size);
    this.emit(set(Local.comparedLeft, signExtend(a, size)), set(Local.comparedRight, signExtend(b, size)));
    this.source = "compare";
  }

  afterLogic(result: Value, size: number): void {
    this.assign(signExtend(result, size), 0);
    this.source = "logic";
  }

  /** ZF, SF and PF follow the result, and AF is cleared. The other two are each 0 or 1. */
  fromResult(result: Value, size: number, carry: Value, overflow: Value): void {
    this.assign(signExtend(result, size), topTwo(carry, overflow));
  }

  /** Sets the flags given, each to 0 or 1, and keeps the rest. */
  update(values: FlagValues): void {
    const { carry = this.carry, overflow = this.overflow, adjust = this.adjust } = values;
    const { zero = this.zero, sign = this.sign, parity = this.parity } = values;
    const low = or(or(shl(adjust, 3), shl(xor(parity, 1), 1)), sign);
    this.assign(select(zero, 0, 0x100), or(topTwo(carry, overflow), low));
  }

  eflags(): Expression {
    const bits: [Expression, number][] = [
      [this.parity, 2],
      [this.adjust, 4],
      [this.zero, 6],
      [this.sign, 7],
      [this.overflow, 11],
    ];
    return bits.reduce(
      (sum, [flag, at]) => or(sum, shl(flag, at)),
      or(load(4 * CpuWord.systemFlags), this.carry),
    );
  }

  condition(name: string): Expression {
    const code = CONDITIONS.indexOf(name);
    const holds = this.positive(CONDITIONS[code & ~1]);
    return code & 1 ? isZero(holds) : holds;
  }

  private positive(name: string): Expression {
    const compared = this.source === "compare";
    const logic = this.source === "logic";
    switch (name) {
      case "o":
        return this.overflow;
      case "b":
        return compared ? ltU(LEFT, RIGHT) : this.carry;
      case "e":
        return compared ? eq(LEFT, RIGHT) : this.zero;
      case "be":
        return compared ? leU(LEFT, RIGHT) : or(this.carry, this.zero);
      case "s":
        return this.source ? ltS(RESULT, 0) : this.sign;
      case "p":
        return this.parity;
      case "l":
        return compared ? ltS(LEFT, RIGHT) : logic ? ltS(RESULT, 0) : ne(this.sign, this.overflow);
      default:
        return compared ? leS(LEFT, RIGHT) : logic ? leS(RESULT, 0) : or(this.zero, this.positive("l"));
    }
  }

  private fromCarries(carries: Expression, result: Value, size: number, keepCarry: boolean): void {
    const aligned =
      size === 4
        ? and(carries, TOP_TWO | ADJUST)
        : or(and(shl(carries, 32 - 8 * size), TOP_TWO), and(carries, ADJUST));
    if (!keepCarry) return this.assign(signExtend(result, size), aligned);
    // Inverting both top bits changes CF and leaves OF.
    const differs = and(xor(aligned, CARRIES), 1 << 31);
    this.assign(signExtend(result, size), xor(aligned, add(differs, shrU(differs, 1))));
  }

  /** Both values are computed before either is stored, since each may read the old flags. */
  private assign(result: Value, carries: Value): void {
    this.emit(set(Local.flagResult, [value(result), set(Local.flagCarries, carries)]));
    this.source = undefined;
  }
}

const topTwo = (carry: Value, overflow: Value): Expression =>
  or(shl(carry, 31), shl(xor(carry, overflow), 30));
