import { and, isZero, ne, sub, value, when, type Value } from "../../wasm/code.ts";
import type { Core } from "../core.ts";
import type { Instruction, MemoryOperand } from "../decode.ts";
import { Vector } from "../fault.ts";
import { enterHandler, returnFar, returnFromInterrupt } from "../interrupts.ts";
import { loadCodeSegment } from "../segments.ts";
import { Flag, Reg, Seg } from "../state.ts";
import type { Emitter } from "../translate/emitter.ts";
import { CONDITIONS } from "../translate/flags.ts";
import { withEntryShortcut, withReturnShortcut } from "./flat-trap.ts";
import { hosted, translated, type Family, type Meaning } from "./meaning.ts";

const isFar = ({ form }: Instruction): boolean => /_(ptr|m)16(16|32)$/.test(form);

function goTo(e: Emitter, target: Value): void {
  e.emit(typeof target === "number" ? e.flow.jump(target) : e.flow.jumpIndirect(value(target)));
}

function jumpIf(e: Emitter, condition: Value): void {
  e.emit(when(condition, e.flow.jump(e.instruction.target!)));
}

function countDown(alsoIf?: string): Meaning {
  return translated((e) => {
    const size = e.instruction.form.endsWith("_CX") ? 2 : 4;
    e.setRegister(Reg.ecx, sub(e.register(Reg.ecx), 1), size);
    jumpIf(e, and(ne(e.register(Reg.ecx, size), 0), alsoIf ? e.flags.condition(alsoIf) : 1));
  });
}

function transferFar(core: Core, { operands: [operand] }: Instruction, isCall: boolean): void {
  const { selector, offset, size } =
    operand.kind === "far" ? operand : core.readFarPointer(operand as MemoryOperand);
  const returnAddress = [core.cpu.selector(Seg.cs), core.cpu.eip];
  loadCodeSegment(core, selector, () => isCall && core.push(returnAddress, size));
  core.cpu.eip = offset;
}

const jump = translated((e) => goTo(e, e.read(e.operands[0])));
const jumpFar = hosted((core, instruction) => transferFar(core, instruction, false));
const callFar = hosted((core, instruction) => transferFar(core, instruction, true));

const call = translated((e) => {
  const target = e.read(e.operands[0]);
  e.push(e.instruction.next, -e.instruction.stackChange);
  goTo(e, target);
});

const softwareInterrupt = (core: Core, vector: number): void => enterHandler(core, vector, undefined, true);
const interrupt = hosted((core, { operands }) => softwareInterrupt(core, core.readOperand(operands[0])));
const returnOfSize = (size: number): Meaning => hosted((core) => returnFromInterrupt(core, size));

export const control: Family = {
  jmp: (instruction) => (isFar(instruction) ? jumpFar : jump),
  call: (instruction) => (isFar(instruction) ? callFar : call),
  ret: translated((e) => {
    const target = e.stackSlot(0, e.instruction.form.startsWith("Retnw") ? 2 : 4).read();
    e.moveStack(e.instruction.stackChange);
    goTo(e, target);
  }),
  retf: hosted((core, { form, operands }) =>
    returnFar(
      core,
      form.startsWith("Retfw") ? 2 : 4,
      operands.length > 0 ? core.readOperand(operands[0]) : 0,
    ),
  ),

  ...Object.fromEntries(
    CONDITIONS.map((name) => [`j${name}`, translated((e) => jumpIf(e, e.flags.condition(name)))]),
  ),
  jcxz: translated((e) => jumpIf(e, isZero(e.register(Reg.ecx, 2)))),
  jecxz: translated((e) => jumpIf(e, isZero(e.register(Reg.ecx)))),
  loop: countDown(),
  loope: countDown("e"),
  loopne: countDown("ne"),

  int: (instruction, mode) => withEntryShortcut(interrupt, instruction, mode),
  int3: hosted((core) => softwareInterrupt(core, Vector.breakpoint)),
  into: hosted((core) => {
    if (core.cpu.eflags & Flag.overflow) softwareInterrupt(core, Vector.overflow);
  }),
  iret: returnOfSize(2),
  iretd: (_, mode) => withReturnShortcut(returnOfSize(4), mode),
};
