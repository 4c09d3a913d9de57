import { Access } from "../../memory/access.ts";
import type { Core, Ports } from "../core.ts";
import type { Instruction, MemoryOperand } from "../decode.ts";
import { protectionFault } from "../fault.ts";
import { Flag, Reg, Seg } from "../state.ts";
import { all, hosted, type Family } from "./meaning.ts";

const TSS_IO_MAP = 102;
/** Few enough that one instruction cannot overflow the access log. */
const MOST_ELEMENTS_AT_ONCE = 16;

/** Returns the port if the running code may use it: by its privilege, or by the task's bitmap. */
function permitted(core: Core, port: number, size: number): number {
  const { cpu } = core;
  if (cpu.privilege <= cpu.ioPrivilege) return port;
  const [base, limit] = [cpu.base(Seg.task), cpu.limit(Seg.task)];
  const at = limit > TSS_IO_MAP ? core.readSystem(base + TSS_IO_MAP, 2) + (port >> 3) : limit;
  if (at >= limit || (core.readSystem(base + at, 2) >> (port & 7)) & ((1 << size) - 1))
    throw protectionFault();
  return port;
}

/**
 * Older kernels leave the low ports open to programs by accident, and a program that has run off into data
 * may hit one. Unless xv6 needs that device, it finds nothing there, and goes on to its fault.
 */
function portsOf({ cpu, ports }: Core): Pick<Ports, "read" | "write"> {
  if (cpu.privilege <= cpu.ioPrivilege) return ports;
  return {
    read: (port, size) => (ports.isEssential(port) ? ports.read(port, size) : -1 >>> (32 - 8 * size)),
    write: (port, size, value) => (ports.isEssential(port) ? ports.write(port, size, value) : undefined),
  };
}

/** Counts as one instruction for each batch of elements. */
function stringIo(core: Core, instruction: Instruction): void {
  const { cpu } = core;
  const ports = portsOf(core);
  const memory = instruction.operands.find(({ kind }) => kind === "memory") as MemoryOperand;
  const { size, addressSize, segment } = memory;
  const pointer = memory.base!.index;
  const mask = addressSize === 2 ? 0xffff : -1;
  const port = permitted(core, cpu.words[Reg.edx] & 0xffff, size);
  const step = cpu.eflags & Flag.direction ? -size : size;
  const isInput = memory === instruction.operands[0];
  const count = instruction.repeat ? (cpu.words[Reg.ecx] & mask) >>> 0 : 1;
  for (let i = 0; i < Math.min(count, MOST_ELEMENTS_AT_ONCE); i++) {
    const linear = cpu.base(segment) + (cpu.words[pointer] & mask);
    // Reading first takes any fault before the device gives up its data.
    const value = core.read(linear, size, isInput ? Access.modify : 0);
    if (isInput) core.write(linear, size, ports.read(port, size));
    else ports.write(port, size, value);
    cpu.setRegister(pointer, cpu.words[pointer] + step, addressSize);
    if (instruction.repeat) cpu.setRegister(Reg.ecx, cpu.words[Reg.ecx] - 1, addressSize);
  }
  if (count > MOST_ELEMENTS_AT_ONCE) cpu.eip = instruction.eip;
}

export const io: Family = {
  in: hosted((core, { operands: [data, port] }) =>
    core.writeOperand(
      data,
      portsOf(core).read(permitted(core, core.readOperand(port), data.size), data.size),
    ),
  ),
  out: hosted((core, { operands: [port, data] }) =>
    portsOf(core).write(
      permitted(core, core.readOperand(port), data.size),
      data.size,
      core.readOperand(data),
    ),
  ),
  ...all("insb insw insd outsb outsw outsd", hosted(stringIo)),
};
