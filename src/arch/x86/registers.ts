import type { GeneralRegisters } from "../../machine/cpu/state.ts";
import type { Registers } from "../architecture.ts";

/** In the order in which both x86 and DWARF number them (System V i386 ABI, "DWARF Register Number Mapping"). */
export const REGISTER_NAMES = ["eax", "ecx", "edx", "ebx", "esp", "ebp", "esi", "edi", "eip"] as const;

export function fromNamed({ eax, ecx, edx, ebx, esp, ebp, esi, edi, eip }: GeneralRegisters): Registers {
  return { pc: eip, sp: esp, fp: ebp, all: [eax, ecx, edx, ebx, esp, ebp, esi, edi] };
}

export function toNamed({
  pc,
  sp,
  fp,
  all: [eax, ecx, edx, ebx, , , esi, edi],
}: Registers): GeneralRegisters {
  return { eax, ecx, edx, ebx, esp: sp, ebp: fp, esi, edi, eip: pc };
}
