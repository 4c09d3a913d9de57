// The few encodings that are matched byte by byte, where the decoder would be too slow to load or to run.
import type { Pc } from "../../machine/pc.ts";

export const LONGEST_INSTRUCTION = 15;
export const CALL = { opcode: 0xe8, length: 5 };
export const JUMP_OPCODE = 0xe9;
export const INT_OPCODE = 0xcd;
export const RETURN_OPCODES = [0xc2, 0xc3];

/** A call through a register or memory, by its first two bytes. */
export const isIndirectCall = (opcode: number, modRm: number): boolean =>
  opcode === 0xff && ((modRm >> 3) & 7) === 2;

/** As many as an instruction can have. */
export const bytesAt = (machine: Pc, address: number): Uint8Array =>
  Uint8Array.from({ length: LONGEST_INSTRUCTION }, (_, i) => machine.peek(address + i, 1) ?? 0);
