import { CpuWord } from "../../layout.ts";
import { add, and, gtU, isZero, load, ltU, ne, or, shrU, store, usually, when } from "../../wasm/code.ts";
import type { Code, Value } from "../../wasm/code.ts";
import type { Instruction } from "../decode.ts";
import { Cr0, Seg, segmentWord } from "../state.ts";
import type { Emitter } from "../translate/emitter.ts";
import type { Mode } from "../translate/mode.ts";
import type { Meaning } from "./meaning.ts";

/** The two words of a present, accessed, writable data segment from 0 to 4 GiB, short of its privilege. */
const FLAT = { low: 0xffff, high: 0x00cf_9300 };
const PRIVILEGE_BITS = 0x6000;
const IN_LDT = 4;

function loadIfFlat(e: Emitter, segment: number, selector: Value): void {
  const unless = (isOther: Value): void => e.emit(when(usually(false, isOther), e.flow.toHost()));
  const assign = (...fields: Value[]): Code =>
    fields.map((field, i) => store(4 * (segmentWord(segment) + i), 0, field));
  const [gdtBase, gdtLimit] = [1, 2].map((field) => load(4 * (segmentWord(Seg.gdt) + field)));
  const isNull = isZero(and(selector, 0xfffc));

  unless(isZero(and(load(4 * CpuWord.cr0), Cr0.protection)));
  const fromTable = e.capture(() => {
    unless(or(and(selector, IN_LDT), gtU(or(selector, 7), gdtLimit)));
    const address = e.keep(add(gdtBase, and(selector, ~7)));
    const [low, high] = [0, 4].map((offset) => e.memory(add(address, offset), 4).read());
    const isOther = or(ne(low, FLAT.low), ne(and(high, ~PRIVILEGE_BITS), FLAT.high));
    unless(or(isOther, ltU(and(shrU(high, 13), 3), and(selector, 3))));
    e.emit(assign(selector, 0, -1, and(high, 0xf0_ff00)));
  });
  e.emit(when(isNull, assign(selector, 0, 0, 0), fromTable));
  e.emit([0, 1].map((lane) => store(4 * (CpuWord.cachedHash + lane), 0, 0)));
}

/**
 * A shortcut for a `mov` or `pop` to a segment register, which every trap does six times: the kernel loading
 * a null or flat data segment stays in translated code. Any other case is left to `hosted`.
 */
export function withFlatShortcut(
  hosted: Meaning,
  { operands, stackChange }: Instruction,
  mode: Mode,
): Meaning {
  const [destination, source] = operands;
  if (destination.kind !== "segment" || destination.index === Seg.ss || mode.privilege !== 0 || !mode.flat)
    return hosted;
  const translate = (e: Emitter): void => {
    const operand = source ? e.read(source) : e.stackSlot(0, stackChange).read();
    loadIfFlat(e, destination.index, e.keep(and(operand, 0xffff)));
    if (!source) e.moveStack(stackChange);
  };
  return { ...hosted, translate };
}
