import { CpuWord } from "../layout.ts";
import { Access, SIZE_SHIFT } from "../memory/access.ts";
import { hex, Unmodelled } from "../unmodelled.ts";
import type { Core } from "./core.ts";
import { Fault, protectionFault, Vector } from "./fault.ts";
import {
  Attribute,
  baseOf,
  errorCodeOf,
  install,
  isCode,
  isConforming,
  loadRealSegment,
} from "./segments.ts";
import { privilegeOf, readDescriptor, requirePresent, stackDescriptor, typeOf } from "./segments.ts";
import { Activity, Flag, Reg, Seg } from "./state.ts";

const INTERRUPT_GATE = 14;
const TRAP_GATE = 15;
const OLDER_GATES = [5, 6, 7];
const DATA_SEGMENTS = [Seg.es, Seg.ds, Seg.fs, Seg.gs];

/** Goes to a vector's handler, or throws the Fault that prevents it, with the registers as they were. */
export function enterHandler(
  core: Core,
  vector: number,
  errorCode: number | undefined,
  bySoftware: boolean,
): void {
  const { cpu } = core;
  cpu.words[CpuWord.activity] = Activity.running;
  if (!cpu.isProtected) return enterRealHandler(core, vector);

  const gateError = 8 * vector + 2;
  if (8 * vector + 7 > cpu.limit(Seg.idt)) throw protectionFault(gateError);
  const gateLow = core.readSystem(cpu.base(Seg.idt) + 8 * vector, 4);
  const gate = core.readSystem(cpu.base(Seg.idt) + 8 * vector + 4, 4);
  const type = typeOf(gate);
  const isGate = type === INTERRUPT_GATE || type === TRAP_GATE || OLDER_GATES.includes(type);
  if (!isGate || (bySoftware && privilegeOf(gate) < cpu.privilege)) throw protectionFault(gateError);
  if (!(gate & Attribute.present)) throw new Fault(Vector.segmentAbsent, gateError);
  if (type < INTERRUPT_GATE) throw new Unmodelled("task gates and 16-bit gates");

  const code = readDescriptor(core, gateLow >>> 16);
  const from = cpu.privilege;
  if (!isCode(code.high) || privilegeOf(code.high) > from) throw protectionFault(errorCodeOf(code.selector));
  requirePresent(code);
  const to = isConforming(code.high) ? from : privilegeOf(code.high);

  const frame = [cpu.eflags, cpu.selector(Seg.cs), cpu.eip];
  if (errorCode !== undefined) frame.push(errorCode);
  if (to === from) {
    core.push(frame, 4);
  } else {
    frame.unshift(cpu.selector(Seg.ss), cpu.esp);
    pushOnInnerStack(core, to, frame);
  }
  install(core, Seg.cs, code, (code.selector & ~3) | to);
  cpu.eip = (gateLow & 0xffff) | (gate & 0xffff_0000);
  cpu.words[CpuWord.systemFlags] &= ~(
    Flag.nested |
    Flag.resume |
    (type === INTERRUPT_GATE ? Flag.interrupt : 0)
  );
  core.traps.entered(vector, from, (cpu.base(Seg.ss) + cpu.esp + (errorCode === undefined ? 0 : 4)) | 0);
}

function pushOnInnerStack(core: Core, privilege: number, frame: number[]): void {
  const { cpu } = core;
  const slot = 4 + 8 * privilege;
  if (slot + 5 > cpu.limit(Seg.task)) throw new Fault(Vector.invalidTss, errorCodeOf(cpu.selector(Seg.task)));
  let esp = core.readSystem(cpu.base(Seg.task) + slot, 4);
  const selector = core.readSystem(cpu.base(Seg.task) + slot + 4, 2);
  const stack = stackDescriptor(core, selector, privilege, Vector.invalidTss);
  for (const word of frame) {
    esp = (esp - 4) | 0;
    core.mmu.write((baseOf(stack) + esp) | 0, Access.write | Access.stack | (4 << SIZE_SHIFT), word);
  }
  install(core, Seg.ss, stack);
  cpu.words[Reg.esp] = esp;
}

function enterRealHandler(core: Core, vector: number): void {
  const { cpu } = core;
  if (4 * vector + 3 > cpu.limit(Seg.idt)) throw protectionFault();
  const handler = core.readSystem(cpu.base(Seg.idt) + 4 * vector, 4);
  if (handler === 0) throw new Unmodelled(`the BIOS (interrupt ${hex(vector)} in real mode)`);
  core.push([cpu.eflags, cpu.selector(Seg.cs), cpu.eip], 2);
  cpu.words[CpuWord.systemFlags] &= ~(Flag.interrupt | Flag.alignment);
  loadRealSegment(core, Seg.cs, handler >>> 16);
  cpu.eip = handler & 0xffff;
}

const isContributory = (vector: number): boolean =>
  vector === Vector.divide || (vector >= Vector.invalidTss && vector <= Vector.protection);

/** Delivers an exception, escalating as the hardware does. Returns false on a triple fault. */
export function deliverFault(core: Core, first: Fault): boolean {
  // Faults that only alternate would go on for ever on hardware too.
  for (let fault = first, attempts = 0; attempts < 8; attempts++) {
    try {
      enterHandler(core, fault.vector, fault.errorCode, false);
      return true;
    } catch (next) {
      if (!(next instanceof Fault)) throw next;
      if (fault.vector === Vector.doubleFault) break;
      const isDouble =
        fault.vector === Vector.page || (isContributory(fault.vector) && isContributory(next.vector));
      fault = isDouble ? new Fault(Vector.doubleFault, 0) : next;
    }
  }
  return false;
}

export function returnFromInterrupt(core: Core, size: number): void {
  const { cpu } = core;
  if (cpu.isProtected && cpu.eflags & Flag.nested) throw new Unmodelled("hardware task switches");
  returnThroughStack(core, size, 0, true);
  core.traps.returned();
}

export function returnFar(core: Core, size: number, released: number): void {
  returnThroughStack(core, size, released, false);
}

function returnThroughStack(core: Core, size: number, released: number, hasFlags: boolean): void {
  const { cpu } = core;
  const eip = core.peekStack(0, size);
  const selector = core.peekStack(size, size) & 0xffff;
  const flags = hasFlags ? core.peekStack(2 * size, size) : 0;
  const popped = (hasFlags ? 3 : 2) * size + released;
  if (!cpu.isProtected) {
    if (hasFlags) core.restoreFlags(flags, size);
    core.moveStack(popped);
    loadRealSegment(core, Seg.cs, selector);
    cpu.eip = eip;
    return;
  }

  const to = selector & 3;
  const code = readDescriptor(core, selector);
  const matches = isConforming(code.high) ? privilegeOf(code.high) <= to : privilegeOf(code.high) === to;
  if (!isCode(code.high) || to < cpu.privilege || !matches) throw protectionFault(errorCodeOf(selector));
  requirePresent(code);
  if (flags & Flag.virtual8086 && cpu.privilege === 0) throw new Unmodelled("virtual-8086 mode");

  if (to === cpu.privilege) {
    core.moveStack(popped);
  } else {
    const esp = core.peekStack(popped, size);
    install(
      core,
      Seg.ss,
      stackDescriptor(core, core.peekStack(popped + size, size) & 0xffff, to, Vector.protection),
    );
    cpu.setRegister(Reg.esp, esp + released, core.stackSize);
    for (const segment of DATA_SEGMENTS) {
      const attributes = cpu.attributes(segment);
      if (!isConforming(attributes) && privilegeOf(attributes) < to) cpu.setSegment(segment, 0, 0, 0, 0);
    }
  }
  if (hasFlags) core.restoreFlags(flags, size);
  install(core, Seg.cs, code);
  cpu.eip = eip;
}
