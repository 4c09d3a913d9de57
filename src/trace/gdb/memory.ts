/** What a virtual address means to a debugger that is looking at one CPU. Nothing here leaves a mark on the guest. */
import type { Guest } from "../../guest/guest.ts";
import { PAGE_SIZE } from "../../machine/layout.ts";
import { isRam } from "../../machine/memory/ram.ts";

type Mapping = (address: number) => number | undefined;

export interface Piece {
  physical: number;
  size: number;
}

const ADDRESSES = 2 ** 32;

/** As the CPU would find it: a stale entry in its TLB counts for more than the page tables. */
function mappingOfCpu({ machine, arch }: Guest, cpu: number): Mapping {
  return (address) =>
    arch.paging.cachedTranslation(cpu, address) ?? machine.resolve(address, machine.cpuAt(cpu));
}

/** Keeps the kernel readable where its page tables have been freed. */
function mappingOfKernel({ toPhysical }: Guest): Mapping {
  return (address) => (toPhysical === 0 ? undefined : (address + toPhysical) | 0);
}

/** Keeps the program's variables readable from a CPU that is in its scheduler. */
function mappingOfProgram({ machine, threads, command, toPhysical }: Guest): Mapping {
  const slot = command.slots().find((each) => threads!.isLive(each));
  const pgdir = slot === undefined ? undefined : threads!.field(slot, "pgdir");
  return (address) => (pgdir ? machine.resolve(address, machine.cpu, (pgdir + toPhysical) | 0) : undefined);
}

/** The RAM behind a range, a piece for each page, up to the first page that none of the mappings has. */
function piecesOf(mappings: Mapping[], address: number, length: number): Piece[] {
  const pieces: Piece[] = [];
  const end = Math.min(address + length, ADDRESSES);
  for (let at = address; at < end; at += pieces.at(-1)!.size) {
    const physical = mappings.map((map) => map(at)).find((each) => each !== undefined && isRam(each));
    if (physical === undefined) break;
    pieces.push({ physical, size: Math.min(end - at, PAGE_SIZE - (at % PAGE_SIZE)) });
  }
  return pieces;
}

function isInProgram({ machine, threads, command }: Guest, cpu: number): boolean {
  const slot = threads?.slotOn(machine.cpuAt(cpu));
  return slot !== undefined && command.owns(slot);
}

/** As many of the bytes as are mapped. Devices are not read, since reading one changes it. */
export function readMemory(guest: Guest, cpu: number, address: number, length: number): Buffer {
  const mappings = [mappingOfCpu(guest, cpu), mappingOfKernel(guest)];
  if (!isInProgram(guest, cpu)) mappings.push(mappingOfProgram(guest));
  const { ram } = guest.machine;
  return Buffer.concat(
    piecesOf(mappings, address, length).map(({ physical, size }) => ram.bytesAt(physical, size)),
  );
}

/** The RAM to watch for a range. A user address is the program's, even while the CPU runs the shell. */
export function watchedMemory(guest: Guest, cpu: number, address: number, length: number): Piece[] {
  const isKernel = guest.kernel.segments.some(({ vaddr }) => vaddr <= address);
  const isOwn = isKernel || isInProgram(guest, cpu) || !guest.threads;
  const mapping = isOwn ? mappingOfCpu(guest, cpu) : mappingOfProgram(guest);
  return piecesOf([mapping, mappingOfKernel(guest)], address, length);
}
