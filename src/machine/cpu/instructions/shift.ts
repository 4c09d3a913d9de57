import {
  add,
  and,
  get,
  or,
  remU,
  set,
  shl,
  shrS,
  shrU,
  signExtend,
  sub,
  wide,
  xor,
} from "../../wasm/code.ts";
import type { Expression, Value } from "../../wasm/code.ts";
import type { Emitter } from "../translate/emitter.ts";
import { Local } from "../translate/mode.ts";
import { all, translated, type Family, type Meaning } from "./meaning.ts";

interface Shifted {
  result: Value;
  carry: Expression;
  overflow: Expression;
}

type Shift = (a: Value, count: Value, bits: number, e: Emitter) => Shifted;

const bit = (v: Value, position: Value): Expression => and(shrU(v, position), 1);
const WIDE = get(Local.wide);

/** A count of zero changes nothing, not even the flags. Rotations change only CF and OF. */
function shifter(compute: Shift, isRotation = false): Meaning {
  return translated((e) => {
    const place = e.place(e.operands[0], true);
    const a = place.read();
    const given = e.read(e.operands.at(-1)!);
    const count = typeof given === "number" ? given & 31 : e.keep(and(given, 31));
    e.when(count, () => {
      const { result, carry, overflow } = compute(a, count, 8 * place.size, e);
      place.write(result);
      if (isRotation) e.flags.update({ carry, overflow });
      else e.flags.fromResult(result, place.size, carry, overflow);
    });
  });
}

/** From the value one step before the end, which holds the last bit shifted out. */
function finish(e: Emitter, almost: Expression, result: Expression, bits: number, carryAt: number): Shifted {
  const [before, after] = [e.keep(almost), e.keep(result)];
  return { result: after, carry: bit(before, carryAt), overflow: bit(xor(before, after), bits - 1) };
}

const left: Shift = (a, count, bits, e) => finish(e, shl(a, sub(count, 1)), shl(a, count), bits, bits - 1);
const right: Shift = (a, count, bits, e) => finish(e, shrU(a, sub(count, 1)), shrU(a, count), bits, 0);

const rightSigned: Shift = (a, count, bits, e) => {
  const signed = signExtend(a, bits / 8);
  return finish(e, shrS(signed, sub(count, 1)), shrS(signed, count), bits, 0);
};

/** Two operands side by side at the top of 64 bits (left) or at the bottom (right), the first repeated if there is room. */
function double(toLeft: boolean): Shift {
  return (a, count, bits, e) => {
    const b = e.read(e.operands[1]);
    const parts = bits === 32 ? [a, b] : [a, b, a];
    const placed = parts.map((part, i) =>
      wide.shl(wide.fromUnsigned(part), toLeft ? 64 - bits * (i + 1) : bits * i),
    );
    e.emit(
      set(
        Local.wide,
        placed.reduce((sum, part) => wide.or(sum, part)),
      ),
    );
    const by = (n: Value): Expression =>
      wide.low(toLeft ? wide.shrU(wide.shl(WIDE, n), 64 - bits) : wide.shrU(WIDE, n));
    return finish(e, by(sub(count, 1)), by(count), bits, toLeft ? bits - 1 : 0);
  };
}

function rotate(toLeft: boolean): Shift {
  return (a, count, bits, e) => {
    const by = e.keep(and(toLeft ? count : sub(0, count), bits - 1));
    const result = e.keep(or(shl(a, by), shrU(a, sub(bits, by))));
    const top = bit(result, bits - 1);
    const neighbour = bit(result, toLeft ? 0 : bits - 2);
    return { result, carry: toLeft ? neighbour : top, overflow: xor(top, neighbour) };
  };
}

/** Rotates the operand with CF as one more bit above it. */
function rotateThroughCarry(toLeft: boolean): Shift {
  return (a, count, bits, e) => {
    const steps = remU(count, bits + 1);
    const by = e.keep(toLeft ? steps : sub(bits + 1, steps));
    const joined = wide.or(wide.fromUnsigned(a), wide.shl(wide.fromUnsigned(e.flags.carry), bits));
    e.emit(set(Local.wide, wide.or(wide.shl(joined, by), wide.shrU(joined, sub(add(bits, 1), by)))));
    const result = e.keep(wide.low(WIDE));
    const carry = and(wide.low(wide.shrU(WIDE, bits)), 1);
    return { result, carry, overflow: bit(xor(a, result), bits - 1) };
  };
}

export const shift: Family = {
  ...all("shl sal", shifter(left)),
  shr: shifter(right),
  sar: shifter(rightSigned),
  shld: shifter(double(true)),
  shrd: shifter(double(false)),
  rol: shifter(rotate(true), true),
  ror: shifter(rotate(false), true),
  rcl: shifter(rotateThroughCarry(true), true),
  rcr: shifter(rotateThroughCarry(false), true),
};
