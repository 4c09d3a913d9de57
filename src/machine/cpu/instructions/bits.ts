import {
  add,
  and,
  type Expression,
  isZero,
  leadingZeros,
  ne,
  not,
  or,
  rotl,
  rotr,
  shl,
  shrS,
  signExtend,
  sub,
  trailingZeros,
  truncate,
  type Value,
  xor,
} from "../../wasm/code.ts";
import type { Emitter, Location } from "../translate/emitter.ts";
import { all, type Family, type Meaning, translated } from "./meaning.ts";

/** A bit number in a register reaches beyond a memory operand, in both directions. */
function placeOfBit(e: Emitter, position: Value, modify: boolean): Location {
  const [base, selector] = e.operands;
  if (base.kind !== "memory" || selector.kind === "immediate") return e.place(base, modify);
  const distance = and(shrS(signExtend(position, base.size), 3), -base.size);
  const offset = truncate(add(e.offset(base), distance), base.addressSize);
  return e.memory(e.inSegment(base.segment, offset), base.size, modify);
}

function bitTest(change?: (word: Value, mask: Value) => Expression): Meaning {
  return translated((e) => {
    const position = e.read(e.operands[1]);
    const place = placeOfBit(e, position, change !== undefined);
    const word = place.read();
    const mask = e.keep(shl(1, and(position, 8 * place.size - 1)));
    if (change) place.write(change(word, mask));
    e.flags.update({ carry: ne(and(word, mask), 0) });
  });
}

function bitScan(find: (word: Value) => Expression): Meaning {
  return translated((e) => {
    const [destination, source] = e.operands;
    const word = e.read(source);
    e.when(word, () => e.place(destination).write(find(word)));
    e.flags.update({ zero: isZero(word) });
  });
}

export const bits: Family = {
  bt: bitTest(),
  bts: bitTest(or),
  btr: bitTest((word, mask) => and(word, not(mask))),
  btc: bitTest(xor),
  // A CPU without the counting instructions ignores their prefix, which compilers rely on.
  ...all("bsf tzcnt", bitScan(trailingZeros)),
  ...all(
    "bsr lzcnt",
    bitScan((word) => sub(31, leadingZeros(word))),
  ),
  bswap: translated((e) => {
    const place = e.place(e.operands[0]);
    const word = place.read();
    place.write(or(and(rotl(word, 8), 0x00ff_00ff), and(rotr(word, 8), 0xff00_ff00)));
  }),
};
