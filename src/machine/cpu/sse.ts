import { Decoder, type Instruction } from "./decode.ts";

/** SSE, or one of the later vector extensions. */
export const isSse = ({ form }: Instruction): boolean => /xmm|mxcsr|^(E?VEX|XOP)_/.test(form);

/** Given the bytes at an invalid-opcode fault, says what to do about it if they are an SSE instruction. */
export function sseHint(bytes: Uint8Array): string | undefined {
  const decoder = new Decoder(bytes, 32);
  const instruction = decoder.at(0, 0);
  decoder.close();
  if (!instruction || !isSse(instruction)) return undefined;
  return `${instruction.mnemonic} is an SSE instruction, and xv6 does not turn SSE on: add -mno-sse to CFLAGS`;
}
