/** IEEE 754 operations. Results are exact, or close enough for `pack` to round them as if they were. */
import { Exception, finite, fromInteger, INDEFINITE, infinity, isNumber, isZero, QUIET } from "./float.ts";
import { roundAt, Rounding, signed, type Environment, type Float } from "./float.ts";

export type Unary = (x: Float, environment: Environment) => Float;
export type Binary = (a: Float, b: Float, environment: Environment) => Float;

/** Enough to leave a quotient or a root of any significands with more bits than any format keeps. */
const GUARD_BITS = 140;

export function invalid(environment: Environment): Float {
  environment.raised |= Exception.invalid;
  return INDEFINITE;
}

const isSignalling = (x: Float): boolean => x.kind === "nan" && (x.significand & QUIET) === 0n;

/** A value as it leaves a conversion: no longer a signalling NaN or an unsupported pattern. */
export const quieted: Unary = (x, environment) => {
  if (x.kind === "unsupported") return invalid(environment);
  if (!isSignalling(x)) return x;
  invalid(environment);
  return { ...x, significand: x.significand | QUIET };
};

/** Of two NaNs, the one with the larger significand is passed on. */
export function onNumbers(operation: Binary): Binary {
  return (a, b, environment) => {
    if (isNumber(a) && isNumber(b)) return operation(a, b, environment);
    if (a.kind === "unsupported" || b.kind === "unsupported") return invalid(environment);
    const rank = (x: Float): bigint => (isNumber(x) ? 0n : 2n * x.significand + BigInt(!x.negative));
    const [first, second] = [quieted(a, environment), quieted(b, environment)];
    return rank(a) > rank(b) ? first : second;
  };
}

const negated = (x: Float): Float => ({ ...x, negative: !x.negative });
const scaledTo = (x: Float, exponent: number): bigint => signed(x) << BigInt(x.exponent - exponent);

/** A last bit that is set stands for whatever was cut off. */
const withSticky = (negative: boolean, kept: bigint, isExact: boolean, exponent: number): Float =>
  finite(negative, 2n * kept + BigInt(!isExact), exponent - 1);

export const add = onNumbers((a, b, environment) => {
  const opposed = a.negative !== b.negative;
  if (a.kind === "infinite") return b.kind === "infinite" && opposed ? invalid(environment) : a;
  if (b.kind === "infinite") return b;
  if (isZero(a) !== isZero(b)) return isZero(a) ? b : a;
  const exponent = Math.min(a.exponent, b.exponent);
  const sum = scaledTo(a, exponent) + scaledTo(b, exponent);
  if (sum !== 0n) return fromInteger(sum, exponent);
  return finite(opposed ? environment.rounding === Rounding.down : a.negative, 0n);
});

export const subtract = onNumbers((a, b, environment) => add(a, negated(b), environment));

export const multiply = onNumbers((a, b, environment) => {
  const negative = a.negative !== b.negative;
  if (a.kind === "finite" && b.kind === "finite") {
    return finite(negative, a.significand * b.significand, a.exponent + b.exponent);
  }
  return isZero(a) || isZero(b) ? invalid(environment) : infinity(negative);
});

export const divide = onNumbers((a, b, environment) => {
  const negative = a.negative !== b.negative;
  if (a.kind === "infinite") return b.kind === "infinite" ? invalid(environment) : infinity(negative);
  if (b.kind === "infinite") return finite(negative, 0n);
  if (isZero(b)) {
    if (isZero(a)) return invalid(environment);
    environment.raised |= Exception.zeroDivide;
    return infinity(negative);
  }
  const dividend = a.significand << BigInt(GUARD_BITS);
  const isExact = dividend % b.significand === 0n;
  return withSticky(negative, dividend / b.significand, isExact, a.exponent - b.exponent - GUARD_BITS);
});

export const squareRoot: Unary = (x, environment) => {
  if (!isNumber(x) || isZero(x)) return quieted(x, environment);
  if (x.negative) return invalid(environment);
  if (x.kind === "infinite") return x;
  const shift = GUARD_BITS + (x.exponent & 1);
  const square = x.significand << BigInt(shift);
  // Newton's method falls to the root from any start above it.
  let root = BigInt(Math.ceil(Math.sqrt(Number(square)) * 1.001));
  while (root * root > square) root = (root + square / root) >> 1n;
  return withSticky(false, root, root * root === square, (x.exponent - shift) / 2);
};

export const roundToInteger: Unary = (x, environment) =>
  x.kind === "finite" ? roundAt(x, 0, environment) : quieted(x, environment);

/** Out of range, the result is the lowest integer of that size. */
export function toInteger(x: Float, bits: number, rounding: number, environment: Environment): bigint {
  const own = { rounding, raised: 0 };
  const n = x.kind === "finite" ? signed(roundAt(x, 0, own)) : undefined;
  const fits = n !== undefined && BigInt.asIntN(bits, n) === n;
  environment.raised |= fits ? own.raised : Exception.invalid;
  return fits ? n : -1n << BigInt(bits - 1);
}

export type Order = "less" | "equal" | "greater" | "unordered";

export function compare(a: Float, b: Float, allowsQuietNan: boolean, environment: Environment): Order {
  if (!isNumber(a) || !isNumber(b)) {
    if (allowsQuietNan) add(a, b, environment);
    else invalid(environment);
    return "unordered";
  }
  if (a.kind === "infinite" && b.kind === "infinite" && a.negative === b.negative) return "equal";
  const difference = subtract(a, b, environment);
  return isZero(difference) ? "equal" : difference.negative ? "less" : "greater";
}

/** Past this power of two, every value overflows or underflows alike. */
const LARGEST_SCALE = 40_000;

export const scale = onNumbers((x, power, environment) => {
  if (power.kind === "infinite") {
    if (power.negative ? x.kind === "infinite" : isZero(x)) return invalid(environment);
    return power.negative ? finite(x.negative, 0n) : infinity(x.negative);
  }
  const by = Number(signed(roundAt(power, 0, { rounding: Rounding.towardZero, raised: 0 })));
  return { ...x, exponent: x.exponent + Math.max(-LARGEST_SCALE, Math.min(by, LARGEST_SCALE)) };
});

/** For finite values, the second not zero. The quotient is unsigned, and truncated unless `toNearest`. */
export function divideWhole(a: Float, b: Float, toNearest: boolean): { quotient: bigint; remainder: Float } {
  const exponent = Math.min(a.exponent, b.exponent);
  const [dividend, divisor] = [a, b].map((x) => x.significand << BigInt(x.exponent - exponent));
  let quotient = dividend / divisor;
  if (toNearest && 2n * (dividend % divisor) + (quotient & 1n) > divisor) quotient++;
  const rest = fromInteger(dividend - quotient * divisor, exponent);
  return { quotient, remainder: a.negative ? negated(rest) : rest };
}
