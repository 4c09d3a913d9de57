// Shortcuts for the two ends of a system call: `int` from a program, and `iret` back to one. They take the usual case,
// in which every segment is flat and every page is in the fast TLB, and leave any other to ../interrupts.ts.
import { CpuWord } from "../../layout.ts";
import { Access } from "../../memory/access.ts";
import { add, and, eq, gtU, isZero, load, ltU, ne, or, select, shrU, store, when } from "../../wasm/code.ts";
import type { Expression, Value } from "../../wasm/code.ts";
import { RESTORED_BY_KERNEL } from "../core.ts";
import type { Instruction } from "../decode.ts";
import { Cr0, Flag, Reg, Seg } from "../state.ts";
import type { Emitter } from "../translate/emitter.ts";
import { Exit, EXIT_BITS, type Mode } from "../translate/mode.ts";
import { Shortcut } from "../translate/shortcut.ts";
import { assign, ATTRIBUTE_BITS, FLAT, FORGET_HASH, IN_LDT, PRIVILEGE_BITS } from "./flat.ts";
import { attributesOf, baseOf, limitOf, selectorOf } from "./flat.ts";
import type { Meaning } from "./meaning.ts";

/** Present, open to programs, and an interrupt gate or, with one more bit, a trap gate. */
const GATE = { mask: 0xfe00, open: 0xee00, isTrap: 0x100 };
const TASK = { esp0: 4, ss0: 8, leastLimit: 9 };
const CONFORMING_CODE = 0x1c00;
const FRAME_BYTES = 20;

function requireFlat(quick: Shortcut, selector: Value, high: number): void {
  const isNull = isZero(and(selector, 0xfffc));
  quick.unless(or(or(isNull, and(selector, IN_LDT)), gtU(or(selector, 7), limitOf(Seg.gdt))));
  const descriptor = quick.span(add(baseOf(Seg.gdt), and(selector, 0xfff8)), 8);
  quick.unless(or(ne(descriptor.read(0), FLAT.low), ne(descriptor.read(4), high)));
}

function switchTo(e: Emitter, privilege: number, code: Value, stack: Value, esp: Value): void {
  const [codeHigh, stackHigh] =
    privilege === 0 ? [FLAT.kernelCode, FLAT.kernelData] : [FLAT.userCode, FLAT.userData];
  e.emit(
    assign(Seg.cs, code, 0, -1, codeHigh & ATTRIBUTE_BITS),
    assign(Seg.ss, stack, 0, -1, stackHigh & ATTRIBUTE_BITS),
    store(4 * CpuWord.privilege, 0, privilege),
    FORGET_HASH,
  );
  e.setRegister(Reg.esp, esp);
}

function enterKernel(e: Emitter, vector: number): void {
  const quick = new Shortcut(e);
  quick.unless(ltU(limitOf(Seg.idt), 8 * vector + 7));
  const gate = quick.span(add(baseOf(Seg.idt), 8 * vector), 8);
  const [low, high] = [gate.read(0), gate.read(4)];
  quick.unless(ne(and(high, GATE.mask), GATE.open));
  requireFlat(quick, shrU(low, 16), FLAT.kernelCode);

  quick.unless(ltU(limitOf(Seg.task), TASK.leastLimit));
  const task = quick.span(baseOf(Seg.task), TASK.leastLimit + 1);
  const [top, stack] = [task.read(TASK.esp0), task.read(TASK.ss0, 2)];
  quick.unless(and(stack, 3));
  requireFlat(quick, stack, FLAT.kernelData);

  const esp = add(top, -FRAME_BYTES);
  const frame = quick.span(esp, FRAME_BYTES, Access.write | Access.stack);
  [selectorOf(Seg.ss), e.register(Reg.esp), e.flags.eflags(), selectorOf(Seg.cs), e.instruction.next].forEach(
    (word, i) => frame.write(FRAME_BYTES - 4 * (i + 1), word),
  );
  switchTo(e, 0, and(shrU(low, 16), ~3), stack, esp);
  const cleared = Flag.nested | Flag.resume;
  const kept = select(and(high, GATE.isTrap), ~cleared, ~(cleared | Flag.interrupt));
  e.setSystemFlags(and(e.systemFlags(), kept));
  e.emit(e.exitAfter(Exit.entered | (vector << EXIT_BITS), or(and(low, 0xffff), and(high, 0xffff_0000))));
}

function returnToProgram(e: Emitter): void {
  const quick = new Shortcut(e);
  quick.unless(or(isZero(and(load(4 * CpuWord.cr0), Cr0.protection)), and(e.systemFlags(), Flag.nested)));
  const frame = quick.span(e.register(Reg.esp), FRAME_BYTES, Access.stack);
  const [eip, code, flags] = [frame.read(0), and(frame.read(4), 0xffff), frame.read(8)];
  quick.unless(or(ne(and(code, 3), 3), and(flags, Flag.virtual8086 | Flag.trap)));
  requireFlat(quick, code, FLAT.userCode);
  const [esp, stack] = [frame.read(12), and(frame.read(16), 0xffff)];
  quick.unless(ne(and(stack, 3), 3));
  requireFlat(quick, stack, FLAT.userData);

  switchTo(e, 3, code, stack, esp);
  for (const segment of [Seg.es, Seg.ds, Seg.fs, Seg.gs]) {
    const has = (bits: number): Expression => eq(and(attributesOf(segment), bits), bits);
    e.emit(when(isZero(or(has(PRIVILEGE_BITS), has(CONFORMING_CODE))), assign(segment, 0, 0, 0, 0)));
  }
  const restored = RESTORED_BY_KERNEL & ~Flag.arithmetic;
  e.setSystemFlags(or(and(e.systemFlags(), ~restored), and(flags, restored)));
  const { carry, overflow, adjust, zero, sign, parity } = Flag;
  const bits = Object.entries({ carry, overflow, adjust, zero, sign, parity });
  e.flags.update(Object.fromEntries(bits.map(([name, bit]) => [name, ne(and(flags, bit), 0)])));
  e.emit(e.exitAfter(Exit.returned, eip));
}

const isUsual = ({ flat, code32, stack32, codeBase }: Mode): boolean =>
  flat && code32 && stack32 && codeBase === 0;

export function withEntryShortcut(hosted: Meaning, { operands: [vector] }: Instruction, mode: Mode): Meaning {
  if (!isUsual(mode) || mode.privilege !== 3 || vector.kind !== "immediate") return hosted;
  return { ...hosted, translate: (e) => enterKernel(e, vector.value) };
}

export function withReturnShortcut(hosted: Meaning, mode: Mode): Meaning {
  return isUsual(mode) && mode.privilege === 0 ? { ...hosted, translate: returnToProgram } : hosted;
}
