import type { Core } from "../core.ts";
import type { Instruction } from "../decode.ts";
import { Fault, Vector } from "../fault.ts";
import type { Emitter } from "../translate/emitter.ts";
import type { Mode } from "../translate/mode.ts";

/**
 * What an instruction does, written once. Common instructions are translated to WebAssembly. Rare and
 * intricate ones are hosted: translated code stops, and a TypeScript function runs them.
 */
export interface Meaning {
  translate?: (e: Emitter) => void;
  /** EIP already points past the instruction, and is put back if it faults. */
  execute?: (core: Core, instruction: Instruction) => void;
  /** It loops on itself or may leave after it has run, so it is counted apart from its neighbours. */
  standsAlone?: boolean;
}

/** By mnemonic. A function chooses among the forms that share one. */
export type Family = Record<string, Meaning | ((instruction: Instruction, mode: Mode) => Meaning)>;

export const translated = (translate: (e: Emitter) => void): Meaning => ({ translate });
export const hosted = (execute: (core: Core, instruction: Instruction) => void): Meaning => ({ execute });

export function protectedOnly(execute: (core: Core, instruction: Instruction) => void): Meaning {
  return hosted((core, instruction) => {
    if (!core.cpu.isProtected) throw new Fault(Vector.invalidOpcode);
    execute(core, instruction);
  });
}

/** Gives several mnemonics, separated by spaces, one meaning. */
export function all(mnemonics: string, meaning: Family[string]): Family {
  return Object.fromEntries(mnemonics.split(" ").map((mnemonic) => [mnemonic, meaning]));
}
