// Exceptions, interrupts and `int` (Intel SDM, volume 3, chapter 6). A `frame` is the address of the saved EIP.
import { hex } from "../../formats/memory.ts";
import { sseHint } from "../../machine/cpu/sse.ts";
import { type CpuState, Reg, Seg } from "../../machine/cpu/state.ts";
import { CpuWord } from "../../machine/layout.ts";
import type { Pc } from "../../machine/pc.ts";
import type { Traps } from "../architecture.ts";
import { bytesAt, CALL, INT_OPCODE } from "./opcodes.ts";
import { fromNamed } from "./registers.ts";

const Vector = { invalidOpcode: 6, pageFault: 14, firstInterrupt: 32, timer: 32 } as const;
const PageFaultBit = { present: 1, write: 2 } as const;
/** EIP, CS and EFLAGS. A trap from a program has its ESP next. */
const FRAME_BYTES = 12;
/** Where a task state has its kernel stack pointer. */
const ESP0 = 4;
/** Enough to tell apart the callers of a helper that wraps a system call. */
const CALLER_FRAMES = 2;
const LARGEST_FRAME = 0x10000;

const NAMES: Record<number, string> = {
  0: "divide error",
  6: "invalid opcode",
  8: "double fault",
  13: "general protection fault",
  14: "page fault",
  32: "timer interrupt",
  33: "keyboard interrupt",
  36: "serial interrupt",
  46: "disk interrupt",
};

/** To follow "was killed for". */
const CAUSES: Record<number, string> = {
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

const isException = (vector: number): boolean => vector < Vector.firstInterrupt;

export function traps(machine: Pc): Traps {
  const { cpu } = machine;
  const wordAt = (address: number): number => machine.peek(address, 4) ?? 0;
  const faultAddress = (): number => cpu.words[CpuWord.cr2] >>> 0;
  const adviceOn = (pc: number): string | undefined => {
    const hint = sseHint(bytesAt(machine, pc));
    return hint && `${hint}.`;
  };
  const returnAt = (address: number): number => {
    const word = wordAt(address);
    return word >= CALL.length && machine.peek(word - CALL.length, 1) === CALL.opcode ? word : 0;
  };

  return {
    isException,
    isPageFault: (vector) => vector === Vector.pageFault,
    isTimer: (vector) => vector === Vector.timer,
    nameOf: (vector) => NAMES[vector] ?? `${isException(vector) ? "exception" : "interrupt"} ${vector}`,
    faultAddress,
    adviceOn,
    interrupted: (frame) => fromNamed({ ...cpu.registers(), eip: wordAt(frame), esp: frame + FRAME_BYTES }),
    kernelStackTop: (of: CpuState = cpu) => machine.peek(of.base(Seg.task) + ESP0, 4, of) ?? 0,
    kernelStackTopIn({ members }) {
      const task = members.find(({ type }) => type.kind === "struct" && type.name === "taskstate");
      return task && task.offset + ESP0;
    },
    tables: () =>
      [Seg.gdt, Seg.task].map((table) => ({ address: cpu.base(table), size: cpu.limit(table) + 1 })),
    isTable: (name) => /^(taskstate|segdesc|gatedesc)$/.test(name),

    systemCall(vector, frame) {
      const pc = wordAt(frame);
      if (isException(vector) || machine.peek(pc - 2, 2) !== ((vector << 8) | INT_OPCODE)) return undefined;
      const esp = wordAt(frame + FRAME_BYTES);
      const args = [wordAt(esp + 4) | 0, wordAt(esp + 8) | 0, wordAt(esp + 12) | 0];
      return { number: cpu.words[Reg.eax], args, pc };
    },

    callersOfSystemCall(frame) {
      const esp = wordAt(frame + FRAME_BYTES);
      const callers = [returnAt(esp)];
      let ebp = cpu.words[Reg.ebp] >>> 0;
      for (let i = 0; i < CALLER_FRAMES && ebp >= esp && ebp - esp < LARGEST_FRAME; i++) {
        callers.push(returnAt(ebp + 4));
        ebp = wordAt(ebp);
      }
      return callers;
    },

    exception(vector, frame) {
      const [pc, address, errorCode] = [wordAt(frame), faultAddress(), wordAt(frame - 4)];
      const isPageFault = vector === Vector.pageFault;
      const doing = address === pc ? "jumping to" : errorCode & PageFaultBit.write ? "writing to" : "reading";
      return {
        vector,
        pc,
        absentAddress: isPageFault && !(errorCode & PageFaultBit.present) ? address : undefined,
        protectedAddress:
          isPageFault && errorCode & PageFaultBit.present && errorCode & PageFaultBit.write
            ? address
            : undefined,
        description: isPageFault
          ? `a page fault, ${doing} ${hex(address)}`
          : `${CAUSES[vector] ?? "an exception"} (trap ${vector})`,
        advice: vector === Vector.invalidOpcode ? adviceOn(pc) : undefined,
      };
    },
  };
}
