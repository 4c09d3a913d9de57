import { RunWord } from "../../layout.ts";
import { BULK_COPY } from "../../memory/bulk.ts";
import { add, and, get, isZero, leS, load, ltU, mul, ne, or, select, set, sub } from "../../wasm/code.ts";
import { when, type Value } from "../../wasm/code.ts";
import type { MemoryOperand } from "../decode.ts";
import { Flag, Reg } from "../state.ts";
import type { Emitter } from "../translate/emitter.ts";
import { Import, Local } from "../translate/mode.ts";
import { all, type Family } from "./meaning.ts";

const pointers = (e: Emitter): MemoryOperand[] => e.operands.filter((operand) => operand.kind === "memory");

function transfer(e: Emitter): void {
  const v = e.read(e.operands[1]);
  e.place(e.operands[0]).write(v);
}

function compare(e: Emitter): void {
  const [a, b] = e.operands.map((operand) => e.read(operand));
  e.flags.afterCompare(a, b, e.keep(sub(a, b)), e.operands[0].size);
}

function advance(e: Emitter, elements: Value): void {
  for (const { base, size } of pointers(e)) {
    const step = select(and(e.systemFlags(), Flag.direction), -size, size);
    e.setRegister(base!.index, add(e.register(base!.index), mul(step, elements)), base!.size);
  }
}

/** Has the host fill or copy as much as it can in one go, and returns how many elements that was. */
function inBulk(e: Emitter): Value {
  const [destination, source] = e.operands;
  if (destination.kind !== "memory" || destination.addressSize !== 4) return 0;
  const allowed = e.keep(add(get(Local.left), load(4 * RunWord.bulkOverrun)));
  const budget = select(leS(allowed, 0), 1, add(allowed, 1));
  const most = select(ltU(e.register(Reg.ecx), budget), e.register(Reg.ecx), budget);
  const from = source.kind === "memory" ? e.linear(source) : e.register(Reg.eax);
  const flags = source.kind === "memory" ? BULK_COPY : 0;
  const { code, result } = e.callHost(
    Import.bulk,
    [e.linear(destination), from, most],
    destination.size,
    flags,
  );
  e.emit(code);
  return result;
}

/** Each element counts as one instruction, and the machine can stop between any two. */
function repeat(e: Emitter, element: (e: Emitter) => void): void {
  const { addressSize } = pointers(e)[0];
  const remaining = e.register(Reg.ecx, addressSize);
  e.when(remaining, () => {
    const bulk = element === transfer ? inBulk(e) : 0;
    e.when(isZero(bulk), () => element(e));
    const done = e.keep(or(bulk, isZero(bulk)));
    advance(e, done);
    e.setRegister(Reg.ecx, sub(remaining, done), addressSize);
    e.emit(set(Local.left, sub(get(Local.left), sub(done, 1))));

    const goesOn =
      element === transfer ? 1 : e.flags.condition(e.instruction.repeat === "equal" ? "e" : "ne");
    e.emit(when(and(ne(remaining, 0), goesOn), e.flow.jump(e.instruction.eip)));
  });
}

function stringOperation(element: (e: Emitter) => void): Family[string] {
  const once = (e: Emitter): void => {
    element(e);
    advance(e, 1);
  };
  return (instruction) =>
    instruction.repeat ? { translate: (e) => repeat(e, element), standsAlone: true } : { translate: once };
}

export const string: Family = {
  ...all("movsb movsw movsd stosb stosw stosd lodsb lodsw lodsd", stringOperation(transfer)),
  ...all("cmpsb cmpsw cmpsd scasb scasw scasd", stringOperation(compare)),
};
