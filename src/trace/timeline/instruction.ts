import type { Machine } from "../../arch/machine.ts";
import type { Binary } from "../../formats/binary.ts";
import { sourceLine } from "../../formats/sources.ts";
import type { Span } from "../../formats/span.ts";
import { formatValue, nameAccess, type Named } from "../../formats/variables.ts";
import type { Frame } from "../../guest/call-stack.ts";
import type { Guest } from "../../guest/guest.ts";
import { CPU_REGISTERS, PAGE_SIZE } from "../../machine/layout.ts";
import { Access, ENTRY_WORDS, sizeOf } from "../../machine/memory/access.ts";
import type { Player } from "../player.ts";
import type { Executed, MemoryAccess } from "./types.ts";

/** The kernel, or the program that the running CPU is in. */
export function runningBinary(guest: Guest): Binary | undefined {
  const { inUser, pc } = guest.machine.cpu;
  return inUser ? guest.programAt(pc >>> 0, guest.memory()) : guest.kernel;
}

export function framesAt(binary: Binary | undefined, pc: number, user: boolean): Frame[] {
  const frames = binary?.locate(pc) ?? [];
  const unknown = { function: `0x${pc.toString(16)}`, file: null, line: null };
  return (frames.length > 0 ? frames : [unknown]).map((frame) => ({ ...frame, user }));
}

/** The next instruction's operands, with what the source calls them. */
export function namedOperands(guest: Guest): (Span & Partial<Named>)[] {
  const { arch, machine } = guest;
  const binary = runningBinary(guest);
  const memory = guest.memory();
  const lineOf = ({ file, line }: Frame): string => sourceLine(guest.system.sources, file, line) ?? "";
  return arch.code.next.operands().map(({ address, size }) => {
    // Of inlined code, the line that calls it has the better names: `lk->locked`, not `*addr`.
    const frames = framesAt(binary, machine.cpu.pc >>> 0, false);
    const line = lineOf(frames.find(({ file }) => !file?.endsWith(".h")) ?? frames[0]);
    return {
      address,
      size,
      ...(binary && nameAccess(binary, arch.abi.frameState(binary, memory), memory, address, size, line)),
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
    value = value * 256 + machine.ram.read(at, 1);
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
  const [pc, user] = [cpu.pc >>> 0, cpu.inUser];
  const operands = namedOperands(guest);
  const frames = framesAt(runningBinary(guest), pc, user);
  const { code, traps } = guest.arch;
  const isMeantToTrap = code.next.traps();
  let text = code.next.text();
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
      if (!isMeantToTrap)
        text = traps.isException(vector) ? `${text}: ${traps.nameOf(vector)}` : traps.nameOf(vector);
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
  return { at, cpu: current, pc, user, text, frames, accesses };
}
