import type { Core } from "../core.ts";
import type { Instruction, MemoryOperand } from "../decode.ts";
import { Fault, Vector } from "../fault.ts";
import { Attribute, isReadable, isWritable, limitOf, typeOf } from "../segments.ts";
import { visibleDescriptor, type Descriptor } from "../segments.ts";
import { Flag } from "../state.ts";
import { hosted, protectedOnly, type Family, type Meaning } from "./meaning.ts";

/** Task states and LDTs, which have a limit. */
const SYSTEM_SEGMENTS = [1, 2, 3, 9, 11];
const CALL_AND_TASK_GATES = [4, 5, 12];

/** An instruction whose answer is ZF. */
function question(ask: (core: Core, instruction: Instruction) => boolean): Meaning {
  return protectedOnly((core, instruction) => {
    const answer = ask(core, instruction);
    core.cpu.eflags = (core.cpu.eflags & ~Flag.zero) | (answer ? Flag.zero : 0);
  });
}

function loadField(systemTypes: number[], field: (descriptor: Descriptor) => number): Meaning {
  return question((core, { operands: [destination, source] }) => {
    const descriptor = visibleDescriptor(core, core.readOperand(source) & 0xffff);
    if (!descriptor) return false;
    const hasField =
      (descriptor.high & Attribute.ordinary) !== 0 || systemTypes.includes(typeOf(descriptor.high));
    if (hasField) core.writeOperand(destination, field(descriptor));
    return hasField;
  });
}

function verify(allows: (attributes: number) => boolean): Meaning {
  return question((core, { operands }) =>
    allows(visibleDescriptor(core, core.readOperand(operands[0]) & 0xffff)?.high ?? 0),
  );
}

/** Instructions that test an index or a selector. */
export const checks: Family = {
  bound: hosted((core, { operands: [index, bounds] }) => {
    const { size } = index;
    const at = core.addressOf(bounds as MemoryOperand);
    const words = [core.readOperand(index), core.read(at, size), core.read(at + size, size)];
    const [value, lowest, highest] = words.map((word) => word << (32 - 8 * size));
    if (value < lowest || value > highest) throw new Fault(Vector.bound);
  }),

  arpl: question((core, { operands: [destination, source] }) => {
    const selector = core.readOperand(destination);
    const privilege = core.readOperand(source) & 3;
    if ((selector & 3) >= privilege) return false;
    core.writeOperand(destination, (selector & ~3) | privilege);
    return true;
  }),

  lar: loadField([...SYSTEM_SEGMENTS, ...CALL_AND_TASK_GATES], ({ high }) => high & 0xf0_ff00),
  lsl: loadField(SYSTEM_SEGMENTS, limitOf),
  verr: verify(isReadable),
  verw: verify(isWritable),
};
