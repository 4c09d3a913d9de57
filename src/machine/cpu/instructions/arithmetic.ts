import {
  add,
  and,
  eq,
  not,
  or,
  select,
  shl,
  shrU,
  sub,
  xor,
  type Expression,
  type Value,
} from "../../wasm/code.ts";
import type { MemoryOperand } from "../decode.ts";
import { Reg } from "../state.ts";
import type { Emitter } from "../translate/emitter.ts";
import { translated, type Family, type Meaning } from "./meaning.ts";

type SetFlags = (e: Emitter, a: Value, b: Value, result: Value, size: number) => void;
type Compute = (a: Value, b: Value, e: Emitter) => Expression;

const added: SetFlags = (e, ...operation) => e.flags.afterAdd(...operation);
const subtracted: SetFlags = (e, ...operation) => e.flags.afterSubtract(...operation);
const compared: SetFlags = (e, ...operation) => e.flags.afterCompare(...operation);
const logical: SetFlags = (e, _a, _b, result, size) => e.flags.afterLogic(result, size);

/** An operation on the first operand and the second, or 1 where there is no second. */
function operation(compute: Compute, setFlags: SetFlags, keepsResult = true): Meaning {
  return translated((e) => {
    const place = e.place(e.operands[0], keepsResult);
    const a = place.read();
    const b = e.operands.length > 1 ? e.read(e.operands[1]) : 1;
    const result = e.keep(compute(a, b, e));
    if (keepsResult) place.write(result);
    setFlags(e, a, b, result, place.size);
  });
}

const flagBit = (flags: Value, bit: number): Expression => and(shrU(flags, bit), 1);

/** Adding to the stack pointer is how a caller drops its arguments. */
const addedOrReleased: SetFlags = (e, ...operation) => {
  const [destination, source] = e.operands;
  added(e, ...operation);
  const isStackPointer = destination.kind === "register" && destination.index === Reg.esp;
  if (isStackPointer && destination.size === 4 && source.kind === "immediate") e.logRelease();
};

export const arithmetic: Family = {
  add: operation(add, addedOrReleased),
  adc: operation((a, b, e) => add(add(a, b), e.flags.carry), added),
  sub: operation(sub, compared),
  sbb: operation((a, b, e) => sub(sub(a, b), e.flags.carry), subtracted),
  cmp: operation(sub, compared, false),
  and: operation(and, logical),
  or: operation(or, logical),
  xor: operation(xor, logical),
  test: operation(and, logical, false),
  inc: operation(add, (e, ...operation) => e.flags.afterAdd(...operation, true)),
  dec: operation(sub, (e, ...operation) => e.flags.afterSubtract(...operation, true)),
  not: operation(not, () => {}),
  neg: operation(
    (a) => sub(0, a),
    (e, a, _, result, size) => e.flags.afterCompare(0, a, result, size),
  ),

  xadd: translated((e) => {
    const [destination, source] = e.operands;
    const place = e.place(destination, true);
    const [a, b] = [place.read(), e.read(source)];
    const sum = e.keep(add(a, b));
    // Memory goes first because it may fault; a register goes last because it may be the source too.
    if (destination.kind === "memory") place.write(sum);
    e.place(source).write(a);
    if (destination.kind !== "memory") place.write(sum);
    e.flags.afterAdd(a, b, sum, place.size);
  }),

  cmpxchg: translated((e) => {
    const place = e.place(e.operands[0], true);
    const accumulator = e.accumulator(place.size);
    const [found, expected] = [place.read(), accumulator.read()];
    place.write(select(eq(found, expected), e.read(e.operands[1]), found));
    accumulator.write(select(eq(found, expected), accumulator.read(), found));
    e.flags.afterCompare(expected, found, e.keep(sub(expected, found)), place.size);
  }),

  cmpxchg8b: translated((e) => {
    const address = e.keep(e.linear(e.operands[0] as MemoryOperand));
    const [low, high] = [0, 4].map((offset) => e.memory(add(address, offset), 4, true));
    const found = [low.read(), high.read()];
    const matches = e.keep(and(eq(found[0], e.register(Reg.eax)), eq(found[1], e.register(Reg.edx))));
    low.write(select(matches, e.register(Reg.ebx), found[0]));
    high.write(select(matches, e.register(Reg.ecx), found[1]));
    e.setRegister(Reg.eax, found[0]);
    e.setRegister(Reg.edx, found[1]);
    e.flags.update({ zero: matches });
  }),

  salc: translated((e) => e.accumulator(1).write(sub(0, e.flags.carry))),
  clc: translated((e) => e.flags.update({ carry: 0 })),
  stc: translated((e) => e.flags.update({ carry: 1 })),
  cmc: translated((e) => e.flags.update({ carry: xor(e.flags.carry, 1) })),

  lahf: translated((e) => e.setRegister(0, or(e.register(0, 1), shl(e.flags.eflags(), 8)), 2)),
  sahf: translated((e) => {
    const [carry, parity, adjust, zero, sign] = [8, 10, 12, 14, 15].map((bit) => flagBit(e.register(0), bit));
    e.flags.update({ carry, parity, adjust, zero, sign });
  }),
};
