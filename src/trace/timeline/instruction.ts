import type { Binary } from "../../guest/binary.ts";
import type { Frame } from "../../guest/call-stack.ts";
import type { Guest } from "../../guest/guest.ts";
import { sourceLine } from "../../guest/sources.ts";
import { formatValue, nameAccess, type Named } from "../../guest/variables.ts";
import { Decoder, disassemble, type RegisterOperand } from "../../machine/cpu/decode.ts";
import { Seg } from "../../machine/cpu/state.ts";
import { CPU_REGISTERS, PAGE_SIZE } from "../../machine/layout.ts";
import type { Machine } from "../../machine/machine.ts";
import { Access, ENTRY_WORDS, sizeOf } from "../../machine/memory/access.ts";
import type { Player } from "../player.ts";
import { describeVector } from "./describe.ts";
import type { Executed, MemoryAccess } from "./types.ts";

const LONGEST_INSTRUCTION = 15;

export interface MemoryOperand {
  address: number;
  size: number;
}

function nextBytes(machine: Machine): Uint8Array {
  const start = machine.cpu.base(Seg.cs) + machine.cpu.eip;
  return Uint8Array.from({ length: LONGEST_INSTRUCTION }, (_, i) => machine.peek(start + i, 1) ?? 0);
}

/** The memory that the running CPU's next instruction names, by virtual address. Pushes and pops are left out. */
export function nextOperands(machine: Machine): MemoryOperand[] {
  const { cpu } = machine;
  const decoder = new Decoder(nextBytes(machine), 32);
  const instruction = decoder.at(0, cpu.eip);
  decoder.close();
  if (!instruction || /^(lea|nop)$/.test(instruction.mnemonic)) return [];
  const valueOf = (register?: RegisterOperand): number => (register ? cpu.words[register.index] : 0);
  return instruction.operands.flatMap((operand) => {
    if (operand.kind !== "memory") return [];
    const { segment, base, index, scale, displacement, size } = operand;
    return [
      { address: (cpu.base(segment) + valueOf(base) + valueOf(index) * scale + displacement) >>> 0, size },
    ];
  });
}

/** The kernel, or the program that the running CPU is in. */
export function runningBinary(guest: Guest): Binary | undefined {
  const { privilege, eip } = guest.machine.cpu;
  return privilege === 3 ? guest.programAt(eip >>> 0, guest.memory()) : guest.kernel;
}

export function framesAt(binary: Binary | undefined, eip: number, user: boolean): Frame[] {
  const frames = binary?.locate(eip) ?? [];
  const unknown = { function: `0x${eip.toString(16)}`, file: null, line: null };
  return (frames.length > 0 ? frames : [unknown]).map((frame) => ({ ...frame, user }));
}

/** The next instruction's operands, with what the source calls them. */
export function namedOperands(guest: Guest): (MemoryOperand & Partial<Named>)[] {
  const { cpu } = guest.machine;
  const binary = runningBinary(guest);
  const registers = { ...cpu.registers(), gsBase: cpu.base(Seg.gs) >>> 0 };
  const lineOf = ({ file, line }: Frame): string => sourceLine(guest.system.sources, file, line) ?? "";
  return nextOperands(guest.machine).map(({ address, size }) => {
    // Of inlined code, the line that calls it has the better names: `lk->locked`, not `*addr`.
    const frames = framesAt(binary, registers.eip, false);
    const line = lineOf(frames.find(({ file }) => !file?.endsWith(".h")) ?? frames[0]);
    return {
      address,
      size,
      ...(binary && nameAccess(binary, registers, guest.memory(), address, size, line)),
    };
  });
}

/** Up to four bytes of RAM as they are, and as they were before the accesses in the log. Unsigned. */
export function valuesAt(
  machine: Machine,
  physical: number,
  size: number,
): { value: number; previous: number } {
  let [value, previous] = [0, 0];
  for (let at = physical + Math.min(size, 4) - 1; at >= physical; at--) {
    value = value * 256 + machine.ram.bytes[at];
    previous = previous * 256 + ((machine.history.previous(at >> 2) >>> (8 * (at & 3))) & 0xff);
  }
  return { value, previous };
}

type NamedOperand = ReturnType<typeof namedOperands>[number];

/** An access that is still in the log, by an instruction with these operands. */
function accessOf(machine: Machine, operands: NamedOperand[], physical: number, info: number): MemoryAccess {
  const isWrite = (info & Access.write) !== 0;
  const isStack = (info & Access.stack) !== 0;
  // The page tables may no longer agree with the TLB, so an operand is known by its offset in the page.
  const fitting = isStack ? [] : operands.filter(({ address }) => (address - physical) % PAGE_SIZE === 0);
  const operand = isWrite ? fitting.at(0) : fitting.at(-1);
  const { value, previous } = valuesAt(machine, physical, sizeOf(info));
  // To test one bit of a word, a compiler reads one byte. The name is the word's, and so is the value shown.
  const isPart = operand?.type?.size === 4 && sizeOf(info) < 4 && operand.type.kind !== "struct";
  const shown = isPart ? valuesAt(machine, physical & ~3, 4) : { value, previous };
  return {
    kind: isWrite && info & (Access.modify | Access.atomic) ? "update" : isWrite ? "write" : "read",
    physical,
    address: operand?.address,
    size: sizeOf(info),
    isAtomic: (info & Access.atomic) !== 0,
    isStack,
    value,
    previous,
    name: operand?.name,
    valueText: formatValue(operand?.type, shown.value),
    previousText: formatValue(operand?.type, shown.previous),
  };
}

/** Just after a split, while its read is in the log. */
export function splitRead(guest: Guest): MemoryAccess | undefined {
  const { entries, length } = guest.machine.log;
  for (let i = 0; i < length; i += ENTRY_WORDS) {
    if (!(entries[i + 2] & Access.walk))
      return accessOf(guest.machine, namedOperands(guest), entries[i], entries[i + 2]);
  }
  return undefined;
}

/** Runs one instruction, and tells what it did. The player must not be at its end. */
export function execute(player: Pick<Player, "guest" | "machine" | "position" | "play">): Executed {
  const { guest, machine, position: at } = player;
  const { cpu, current } = machine;
  const [eip, user] = [cpu.eip >>> 0, cpu.privilege === 3];
  const operands = namedOperands(guest);
  const frames = framesAt(runningBinary(guest), eip, user);
  let { text } = disassemble(nextBytes(machine), eip);
  if (cpu.isSplit) text += "  # the write; its read came before the preemption";
  const accesses: MemoryAccess[] = [];

  const note = (physical: number, info: number): void => {
    const last = accesses.at(-1);
    const isWrite = (info & Access.write) !== 0;
    const isSame = last?.physical === physical && last.kind === "read" && isWrite;
    if (isSame) accesses.pop();
    const access = accessOf(machine, operands, physical, info);
    accesses.push(isSame ? { ...access, kind: "update" } : access);
  };
  const trap = {
    entered(vector: number): void {
      if (!text.startsWith("int"))
        text = vector < 32 ? `${text}: ${describeVector(vector)}` : describeVector(vector);
    },
  };
  machine.observers.traps.push(trap);
  try {
    player.play(at + 1, {
      ran(_from, log, length) {
        for (let i = 0; i < length; i += ENTRY_WORDS)
          if (!(log[i + 2] & Access.walk) && log[i] !== CPU_REGISTERS) note(log[i], log[i + 2]);
      },
    });
  } finally {
    machine.observers.traps.splice(machine.observers.traps.indexOf(trap), 1);
  }
  return { at, cpu: current, eip, user, text, frames, accesses };
}
