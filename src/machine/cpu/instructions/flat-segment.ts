import { CpuWord } from "../../layout.ts";
import { add, and, gtU, isZero, load, ltU, ne, or, shrU, usually, when } from "../../wasm/code.ts";
import type { Value } from "../../wasm/code.ts";
import type { Instruction } from "../decode.ts";
import { Cr0, Seg } from "../state.ts";
import type { Emitter } from "../translate/emitter.ts";
import type { Mode } from "../translate/mode.ts";
import {
  assign,
  ATTRIBUTE_BITS,
  baseOf,
  FLAT,
  FORGET_HASH,
  IN_LDT,
  limitOf,
  PRIVILEGE_BITS,
} from "./flat.ts";
import type { Meaning } from "./meaning.ts";

function loadIfFlat(e: Emitter, segment: number, selector: Value): void {
  const unless = (isOther: Value): void => e.emit(when(usually(false, isOther), e.flow.toHost()));
  const isNull = isZero(and(selector, 0xfffc));

  unless(isZero(and(load(4 * CpuWord.cr0), Cr0.protection)));
  const fromTable = e.capture(() => {
    unless(or(and(selector, IN_LDT), gtU(or(selector, 7), limitOf(Seg.gdt))));
    const address = e.keep(add(baseOf(Seg.gdt), and(selector, ~7)));
    const [low, high] = [0, 4].map((offset) => e.memory(add(address, offset), 4).read());
    const isOther = or(ne(low, FLAT.low), ne(and(high, ~PRIVILEGE_BITS), FLAT.kernelData));
    unless(or(isOther, ltU(and(shrU(high, 13), 3), and(selector, 3))));
    e.emit(assign(segment, selector, 0, -1, and(high, ATTRIBUTE_BITS)));
  });
  e.emit(when(isNull, assign(segment, selector, 0, 0, 0), fromTable));
  e.emit(FORGET_HASH);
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
