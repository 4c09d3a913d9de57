import { Flag } from "../../state.ts";
import { all, type Family, type Meaning } from "../meaning.ts";
import { Exception, finite, fromInteger, fromNumber, infinity, isNumber, isZero } from "./float.ts";
import { magnitude, toNumber } from "./float.ts";
import { add, compare, divide, divideWhole, invalid, multiply, onNumbers, quieted } from "./operations.ts";
import { roundToInteger, scale, squareRoot, subtract, type Binary } from "./operations.ts";
import { positionOf, source } from "./transfer.ts";
import { Condition, floating, type Fpu } from "./unit.ts";

const SIGN = 1n << 79n;
const { c0, c1, c2, c3 } = Condition;

/** The plain, popping and integer forms of one operation. */
function forms(name: string, operation: Binary): Family {
  const meaning = (pops: number): Meaning =>
    floating((fpu, instruction) => {
      const position = positionOf(instruction.operands[0]);
      fpu.set(position, operation(fpu.get(position), source(fpu, instruction), fpu), fpu.precision);
      fpu.pop(pops);
    });
  return { ...all(`f${name} fi${name}`, meaning(0)), [`f${name}p`]: meaning(1) };
}

const reversed =
  (operation: Binary): Binary =>
  (a, b, environment) =>
    operation(b, a, environment);

const CONDITIONS = { greater: 0, less: c0, equal: c3, unordered: c0 | c2 | c3 };

const compareInStatus = floating((fpu, instruction) => {
  const { mnemonic } = instruction;
  const other = mnemonic === "ftst" ? fromInteger(0n) : source(fpu, instruction);
  fpu.setConditions(CONDITIONS[compare(fpu.get(0), other, mnemonic.startsWith("fu"), fpu)]);
  fpu.pop(mnemonic.split("p").length - 1);
});

const compareInFlags = floating((fpu, instruction) => {
  const { mnemonic } = instruction;
  const { cpu } = fpu.core;
  const order = compare(fpu.get(0), source(fpu, instruction), mnemonic.startsWith("fu"), fpu);
  // C0, C2 and C3 lie a byte above CF, PF and ZF.
  cpu.eflags = (cpu.eflags & ~Flag.arithmetic) | (CONDITIONS[order] >> 8);
  if (mnemonic.endsWith("p")) fpu.pop();
});

function classify(fpu: Fpu): number {
  const x = fpu.get(0);
  if (!(fpu.inUse & (1 << fpu.physical(0)))) return c3 | c0;
  if (x.kind !== "finite") return { unsupported: 0, nan: c0, infinite: c2 | c0 }[x.kind];
  return isZero(x) ? c3 : fpu.hasExponent(0) ? c2 : c3 | c2;
}

/** Always finishes in one step, which the loop around it allows for. */
function remainder(toNearest: boolean): Meaning {
  return floating((fpu) => {
    fpu.setConditions(0);
    const reduce = onNumbers((a, b) => {
      if (a.kind === "infinite" || isZero(b)) return invalid(fpu);
      if (b.kind === "infinite") return a;
      const { quotient, remainder } = divideWhole(a, b, toNearest);
      fpu.setConditions((quotient & 1n ? c1 : 0) | (quotient & 2n ? c3 : 0) | (quotient & 4n ? c0 : 0));
      return remainder;
    });
    fpu.set(0, reduce(fpu.get(0), fpu.get(1), fpu));
  });
}

const extract = floating((fpu) => {
  const x = quieted(fpu.get(0), fpu);
  if (isZero(x)) fpu.raised |= Exception.zeroDivide;
  if (x.kind !== "finite" || isZero(x)) {
    fpu.set(0, isNumber(x) ? infinity(isZero(x)) : x);
    return fpu.push(x);
  }
  fpu.set(0, fromInteger(BigInt(magnitude(x))));
  fpu.push(finite(x.negative, x.significand, x.exponent - magnitude(x)));
});

/** Replaces the top `inputs` values with results that are only as precise as a double. */
function approximate(inputs: number, compute: (x: number, y: number) => number[]): Meaning {
  return floating((fpu) => {
    const [x, y] = [0, 1].map((index) => toNumber(quieted(fpu.get(index), { rounding: 0, raised: 0 })));
    fpu.pop(inputs);
    for (const result of compute(x, y)) fpu.push(fromNumber(result));
    fpu.setConditions(0, c2);
  });
}

export const floatCalculation: Family = {
  ...forms("add", add),
  ...forms("sub", subtract),
  ...forms("subr", reversed(subtract)),
  ...forms("mul", multiply),
  ...forms("div", divide),
  ...forms("divr", reversed(divide)),
  fchs: floating((fpu) => fpu.setBits(0, fpu.bits(0) ^ SIGN)),
  fabs: floating((fpu) => fpu.setBits(0, fpu.bits(0) & ~SIGN)),
  fsqrt: floating((fpu) => fpu.set(0, squareRoot(fpu.get(0), fpu), fpu.precision)),
  frndint: floating((fpu) => fpu.set(0, roundToInteger(fpu.get(0), fpu))),
  fscale: floating((fpu) => fpu.set(0, scale(fpu.get(0), fpu.get(1), fpu))),
  fprem: remainder(false),
  fprem1: remainder(true),
  fxtract: extract,

  ...all("fcom fcomp fcompp fucom fucomp fucompp ficom ficomp ftst", compareInStatus),
  ...all("fcomi fcomip fucomi fucomip", compareInFlags),
  fxam: floating((fpu) => fpu.setConditions(classify(fpu) | (fpu.get(0).negative ? c1 : 0))),

  fsin: approximate(1, (x) => [Math.sin(x)]),
  fcos: approximate(1, (x) => [Math.cos(x)]),
  fsincos: approximate(1, (x) => [Math.sin(x), Math.cos(x)]),
  fptan: approximate(1, (x) => [Math.tan(x), 1]),
  fpatan: approximate(2, (x, y) => [Math.atan2(y, x)]),
  f2xm1: approximate(1, (x) => [Math.expm1(x * Math.LN2)]),
  fyl2x: approximate(2, (x, y) => [y * Math.log2(x)]),
  fyl2xp1: approximate(2, (x, y) => [(y * Math.log1p(x)) / Math.LN2]),
};
