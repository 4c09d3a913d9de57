/** A floating-point value, free of any format. A finite one is exactly `significand * 2 ** exponent`. */
export interface Float {
  /** `unsupported` is an 80-bit pattern that the 387 dropped, such as an unnormal. */
  kind: "finite" | "infinite" | "nan" | "unsupported";
  negative: boolean;
  /** A NaN's is its 64 bits in the extended format. */
  significand: bigint;
  exponent: number;
}

export interface Format {
  precision: number;
  exponentBits: number;
  /** One less than the precision where the leading bit is implied. */
  storedBits: number;
}

export const SINGLE: Format = { precision: 24, exponentBits: 8, storedBits: 23 };
export const DOUBLE: Format = { precision: 53, exponentBits: 11, storedBits: 52 };
export const EXTENDED: Format = { precision: 64, exponentBits: 15, storedBits: 64 };

export const Rounding = { nearest: 0, down: 1, up: 2, towardZero: 3 } as const;

/** As in the status word. */
export const Exception = { invalid: 1, zeroDivide: 4, overflow: 8, underflow: 0x10, inexact: 0x20 } as const;

export interface Environment {
  rounding: number;
  /** Exceptions are added to this. */
  raised: number;
}

export const LEADING = 1n << 63n;
export const QUIET = 1n << 62n;

export function finite(negative: boolean, significand: bigint, exponent = 0): Float {
  return { kind: "finite", negative, significand, exponent };
}

export const infinity = (negative: boolean): Float => ({ ...finite(negative, LEADING), kind: "infinite" });
export const INDEFINITE: Float = { ...finite(true, LEADING | QUIET), kind: "nan" };

export const fromInteger = (n: bigint, exponent = 0): Float => finite(n < 0n, n < 0n ? -n : n, exponent);
export const signed = (x: Float): bigint => (x.negative ? -x.significand : x.significand);
export const isZero = (x: Float): boolean => x.kind === "finite" && x.significand === 0n;
export const isNumber = (x: Float): boolean => x.kind === "finite" || x.kind === "infinite";

function bitLength(n: bigint): number {
  const digits = n.toString(16);
  return 4 * digits.length + 28 - Math.clz32(parseInt(digits[0], 16));
}

/** The power of two of the leading bit. */
export const magnitude = (x: Float): number => x.exponent + bitLength(x.significand) - 1;

const biasOf = (format: Format): number => (1 << (format.exponentBits - 1)) - 1;

export function unpack(bits: bigint, format: Format): Float {
  const { precision, exponentBits, storedBits } = format;
  const bias = biasOf(format);
  const negative = bits >> BigInt(storedBits + exponentBits) !== 0n;
  const biased = Number(BigInt.asUintN(exponentBits, bits >> BigInt(storedBits)));
  const leading = 1n << BigInt(precision - 1);
  const implied = storedBits < precision && biased !== 0 ? leading : 0n;
  const significand = BigInt.asUintN(storedBits, bits) | implied;
  if (biased !== 0 && significand < leading) return { ...finite(negative, significand), kind: "unsupported" };
  if (biased <= 2 * bias) return finite(negative, significand, Math.max(biased, 1) - bias - precision + 1);
  if (significand === leading) return infinity(negative);
  return { ...finite(negative, significand << BigInt(64 - precision)), kind: "nan" };
}

const roundsAway = (x: Float, rounding: number): boolean =>
  rounding === (x.negative ? Rounding.down : Rounding.up);

/** Rounds a finite value to a multiple of `2 ** exponent`. */
export function roundAt(x: Float, exponent: number, environment: Environment): Float {
  const dropped = BigInt(exponent - x.exponent);
  const kept = x.significand >> dropped;
  const rest = x.significand - (kept << dropped);
  if (rest === 0n) return finite(x.negative, kept, exponent);
  environment.raised |= Exception.inexact;
  const half = 1n << (dropped - 1n);
  const goesUp =
    environment.rounding === Rounding.nearest
      ? rest + (kept & 1n) > half
      : roundsAway(x, environment.rounding);
  return finite(x.negative, goesUp ? kept + 1n : kept, exponent);
}

/** Rounds to `precision` bits within the range of exponents that `bias` allows. */
function fit(x: Float, bias: number, precision: number, environment: Environment): Float {
  const { rounding } = environment;
  const top = magnitude(x);
  const own = { rounding, raised: 0 };
  const rounded = roundAt(x, Math.max(top, 1 - bias) - precision + 1, own);
  // The x87 judges tininess after rounding, as if the exponent had no limit.
  if (own.raised && top < 1 - bias && magnitude(roundAt(x, top - precision + 1, own)) < 1 - bias) {
    own.raised |= Exception.underflow;
  }
  environment.raised |= own.raised;
  if (magnitude(rounded) <= bias) return rounded;
  environment.raised |= Exception.overflow | Exception.inexact;
  if (rounding === Rounding.nearest || roundsAway(x, rounding)) return infinity(x.negative);
  return finite(x.negative, (1n << BigInt(precision)) - 1n, bias - precision + 1);
}

/** The one place where a result is rounded. */
export function pack(
  x: Float,
  format: Format,
  environment: Environment,
  precision = format.precision,
): bigint {
  const bias = biasOf(format);
  const fitted = x.kind === "finite" && !isZero(x) ? fit(x, bias, precision, environment) : x;
  const join = (biased: number, significand: bigint): bigint =>
    (BigInt((+x.negative << format.exponentBits) | biased) << BigInt(format.storedBits)) |
    BigInt.asUintN(format.storedBits, significand);
  if (isZero(fitted)) return join(0, 0n);
  if (fitted.kind !== "finite")
    return join(2 * bias + 1, fitted.significand >> BigInt(64 - format.precision));
  const top = magnitude(fitted);
  const lowest = Math.max(top, 1 - bias) - format.precision + 1;
  return join(Math.max(top + bias, 0), fitted.significand << BigInt(fitted.exponent - lowest));
}

const scratch = new DataView(new ArrayBuffer(8));

export function toNumber(x: Float): number {
  scratch.setBigUint64(0, pack(x, DOUBLE, { rounding: Rounding.nearest, raised: 0 }));
  return scratch.getFloat64(0);
}

export function fromNumber(n: number): Float {
  scratch.setFloat64(0, n);
  return Number.isNaN(n) ? INDEFINITE : unpack(scratch.getBigUint64(0), DOUBLE);
}
