import type { Core } from "../core.ts";
import { Fault, Vector } from "../fault.ts";
import { Flag, Reg, type CpuState } from "../state.ts";
import { hosted, type Family, type Meaning } from "./meaning.ts";

const al = (cpu: CpuState): number => cpu.words[Reg.eax] & 0xff;
const ah = (cpu: CpuState): number => (cpu.words[Reg.eax] >> 8) & 0xff;
const lowDigitCarried = (cpu: CpuState): boolean => (al(cpu) & 15) > 9 || (cpu.eflags & Flag.adjust) !== 0;

/** Sets AX, and ZF, SF and PF by AL. The other arithmetic flags become `carries`. */
function finish({ cpu }: Core, high: number, low: number, carries = 0): void {
  cpu.setRegister(Reg.eax, (high << 8) | (low & 0xff), 2);
  const ones = al(cpu).toString(2).replaceAll("0", "").length;
  const byResult = (ones === 0 ? Flag.zero : 0) | (low & Flag.sign) | (ones % 2 === 0 ? Flag.parity : 0);
  cpu.eflags = (cpu.eflags & ~Flag.arithmetic) | byResult | carries;
}

/** `daa` and `das`, for two digits in AL. */
function adjustPacked(direction: number): Meaning {
  return hosted((core) => {
    const { cpu } = core;
    const low = lowDigitCarried(cpu) ? 6 : 0;
    const high = al(cpu) > 0x99 || cpu.eflags & Flag.carry ? 0x60 : 0;
    const carries = (low ? Flag.adjust : 0) | (high || al(cpu) + direction * low < 0 ? Flag.carry : 0);
    finish(core, ah(cpu), al(cpu) + direction * (low + high), carries);
  });
}

/** `aaa` and `aas`, for a digit each in AH and AL. */
function adjustUnpacked(direction: number): Meaning {
  return hosted((core) => {
    const carried = lowDigitCarried(core.cpu);
    const ax = core.cpu.words[Reg.eax] + (carried ? direction * 0x106 : 0);
    finish(core, ax >> 8, ax & 15, carried ? Flag.adjust | Flag.carry : 0);
  });
}

export const decimal: Family = {
  daa: adjustPacked(1),
  das: adjustPacked(-1),
  aaa: adjustUnpacked(1),
  aas: adjustUnpacked(-1),
  aam: hosted((core, { operands }) => {
    const base = core.readOperand(operands[0]);
    if (base === 0) throw new Fault(Vector.divide);
    finish(core, Math.floor(al(core.cpu) / base), al(core.cpu) % base);
  }),
  aad: hosted((core, { operands }) =>
    finish(core, 0, al(core.cpu) + ah(core.cpu) * core.readOperand(operands[0])),
  ),
};
