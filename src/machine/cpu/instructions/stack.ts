import { add, and } from "../../wasm/code.ts";
import type { Core } from "../core.ts";
import type { Instruction } from "../decode.ts";
import { loadSegment } from "../segments.ts";
import { Flag, Reg, Seg } from "../state.ts";
import type { Emitter } from "../translate/emitter.ts";
import { withFlatShortcut } from "./flat-segment.ts";
import { all, hosted, translated, type Family } from "./meaning.ts";

const REGISTERS = Object.values(Reg);

const pop = translated((e) => {
  const [destination] = e.operands;
  const size = e.instruction.stackChange;
  const popped = e.stackSlot(0, size).read();
  if (destination.kind === "memory") {
    // An address based on ESP is worked out as after the pop.
    const distance = destination.base?.index === Reg.esp ? size : 0;
    e.place({ ...destination, displacement: destination.displacement + distance }).write(popped);
  }
  e.moveStack(size);
  if (destination.kind !== "memory") e.place(destination).write(popped);
});

const popSegment = hosted((core, { operands: [destination], stackChange }) => {
  const segment = destination.kind === "segment" ? destination.index : Seg.ds;
  const stackSize = core.stackSize;
  loadSegment(core, segment, core.peekStack(0, stackChange) & 0xffff);
  core.cpu.setRegister(Reg.esp, core.cpu.esp + stackChange, stackSize);
  if (segment === Seg.ss) core.holdInterrupts();
});

function pushAll(e: Emitter): void {
  const size = -e.instruction.stackChange / 8;
  for (const index of REGISTERS) e.stackSlot(-size * (index + 1), size).write(e.register(index));
  e.moveStack(-8 * size);
}

function popAll(e: Emitter): void {
  const size = e.instruction.stackChange / 8;
  const popped = REGISTERS.map((slot) => e.stackSlot(size * slot, size).read()).reverse();
  for (const index of REGISTERS) if (index !== Reg.esp) e.setRegister(index, popped[index], size);
  e.moveStack(8 * size);
}

function enter(core: Core, { operands, form }: Instruction): void {
  const { cpu, stackSize } = core;
  const size = form.startsWith("Enterw") ? 2 : 4;
  const [locals, nesting] = operands.map((operand) => core.readOperand(operand));
  const depth = nesting & 31;
  const frame = cpu.esp - size;
  const outer = cpu.words[Reg.ebp];
  for (let i = 0; i <= depth; i++) {
    const pushed = i === 0 ? outer : i === depth ? frame : core.peekStack(outer - cpu.esp - i * size, size);
    core.pokeStack(-size * (i + 1), size, pushed);
  }
  cpu.setRegister(Reg.ebp, frame, size);
  cpu.setRegister(Reg.esp, frame - depth * size - locals, stackSize);
}

export const stack: Family = {
  push: translated((e) => e.push(e.read(e.operands[0]), -e.instruction.stackChange)),
  pop: (instruction, mode) =>
    instruction.operands[0].kind === "segment" ? withFlatShortcut(popSegment, instruction, mode) : pop,
  ...all("pusha pushad", translated(pushAll)),
  ...all("popa popad", translated(popAll)),
  ...all(
    "pushf pushfd",
    translated((e) => e.push(and(e.flags.eflags(), ~Flag.resume), -e.instruction.stackChange)),
  ),
  ...all(
    "popf popfd",
    hosted((core, { stackChange }) => {
      core.restoreFlags(core.peekStack(0, stackChange), stackChange);
      core.moveStack(stackChange);
    }),
  ),
  enter: hosted(enter),
  leave: translated((e) => {
    const size = e.instruction.form === "Leavew" ? 2 : 4;
    const saved = e.stackSlot(0, size, Reg.ebp).read();
    e.setRegister(Reg.esp, add(e.register(Reg.ebp), size), e.stackSize);
    e.setRegister(Reg.ebp, saved, size);
  }),
};
