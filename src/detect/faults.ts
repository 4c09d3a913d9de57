import { sseHint } from "../machine/cpu/sse.ts";
import type { Registers } from "../machine/cpu/state.ts";
import { CpuWord } from "../machine/layout.ts";
import type { Machine } from "../machine/machine.ts";
import { hex } from "./wording.ts";

export const FIRST_INTERRUPT = 32;
export const PAGE_FAULT = 14;
const INVALID_OPCODE = 6;
const LONGEST_INSTRUCTION = 15;
/** EIP, CS and EFLAGS. */
const TRAP_FRAME_BYTES = 12;

const NAMES: Record<number, string> = {
  0: "a division by zero",
  3: "a breakpoint",
  4: "an overflow",
  6: "an invalid instruction",
  8: "a double fault",
  11: "a missing segment",
  12: "a stack fault",
  13: "a protection fault",
  16: "a floating-point error",
};

/** An exception, as its handler finds it. */
export interface Exception {
  vector: number;
  eip: number;
  /** These two are for page faults only. */
  address: number;
  errorCode: number;
  /** Where the instruction itself shows the cause. */
  advice: string | undefined;
}

export const PageFaultBit = { present: 1, write: 2 } as const;

/** At the first instruction of a handler. `frame` is the address of the saved EIP. */
export function readException(machine: Machine, vector: number, frame: number): Exception {
  const eip = machine.peek(frame, 4) ?? 0;
  return {
    vector,
    eip,
    address: machine.cpu.words[CpuWord.cr2] >>> 0,
    errorCode: machine.peek(frame - 4, 4) ?? 0,
    advice: vector === INVALID_OPCODE ? adviceOnSse(machine, eip) : undefined,
  };
}

/** Likewise, for a trap from the kernel: the registers of the code that it came into. */
export function interruptedRegisters(machine: Machine, frame: number): Registers {
  return { ...machine.cpu.registers(), eip: machine.peek(frame, 4) ?? 0, esp: frame + TRAP_FRAME_BYTES };
}

/** Undefined unless the instruction at `eip` is one of SSE's. */
export function adviceOnSse(machine: Machine, eip: number): string | undefined {
  const hint = sseHint(
    Uint8Array.from({ length: LONGEST_INSTRUCTION }, (_, i) => machine.peek(eip + i, 1) ?? 0),
  );
  return hint && `${hint}.`;
}

/** "a page fault, writing to 0x0". */
export function nameException({ vector, eip, address, errorCode }: Exception): string {
  if (vector !== PAGE_FAULT) return `${NAMES[vector] ?? "an exception"} (trap ${vector})`;
  const doing = address === eip ? "jumping to" : errorCode & PageFaultBit.write ? "writing to" : "reading";
  return `a page fault, ${doing} ${hex(address)}`;
}
