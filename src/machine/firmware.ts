import { CPU_FEATURES, CPU_SIGNATURE } from "./cpu/instructions/identity.ts";
import { Reg, type CpuState } from "./cpu/state.ts";
import type { Hardware } from "./devices/board.ts";
import { IOAPIC_ADDRESS, IOAPIC_ID } from "./devices/ioapic.ts";
import { LAPIC_ADDRESS } from "./memory/mmu.ts";
import type { Ram } from "./memory/ram.ts";

const BOOT_ADDRESS = 0x7c00;
const FIRST_DISK = 0x80;
const MP_POINTER = 0xf_5000;
const MP_TABLE = MP_POINTER + 16;

const text = (s: string): number[] => [...Buffer.from(s)];
const u16 = (n: number): number[] => [n & 0xff, (n >> 8) & 0xff];
const u32 = (n: number): number[] => [...u16(n), ...u16(n >> 16)];
const zeros = (count: number): number[] => Array<number>(count).fill(0);

function withChecksum(bytes: number[], at: number): number[] {
  return bytes.with(at, -bytes.reduce((sum, byte) => sum + byte) & 0xff);
}

/** The table of the MultiProcessor Specification 1.4, chapter 4, which is where xv6 counts its CPUs. */
function mpTable(cpus: number): number[] {
  const entries = [
    ...Array.from({ length: cpus }, (_, id) => [
      0,
      id,
      0x14,
      id === 0 ? 3 : 1,
      ...u32(CPU_SIGNATURE),
      ...u32(CPU_FEATURES),
      ...zeros(8),
    ]),
    [1, 0, ...text("ISA   ")],
    [2, IOAPIC_ID, 0x11, 1, ...u32(IOAPIC_ADDRESS)],
  ];
  const header = [
    ...text("PCMP"),
    ...u16(44 + entries.flat().length),
    ...[4, 0],
    ...text("XV6EXPLO".padEnd(20)),
    ...zeros(6),
    ...u16(entries.length),
    ...u32(LAPIC_ADDRESS),
    ...zeros(4),
  ];
  return withChecksum([...header, ...entries.flat()], 7);
}

/** Leaves memory and the first CPU as a BIOS does when it hands over to the boot sector. */
export function runFirmware(ram: Ram, cpu: CpuState, { cpus, bootDisk }: Hardware): void {
  ram.bytes.set(u16(0x9fc0), 0x40e);
  ram.bytes.set(u16(639), 0x413);
  // The floating pointer structure: MultiProcessor Specification 1.4, section 4.1.
  ram.bytes.set(withChecksum([...text("_MP_"), ...u32(MP_TABLE), 1, 4, ...zeros(6)], 10), MP_POINTER);
  ram.bytes.set(mpTable(cpus), MP_TABLE);
  ram.bytes.set(bootDisk.subarray(0, 512), BOOT_ADDRESS);
  cpu.startAt(0, BOOT_ADDRESS);
  cpu.words[Reg.edx] = FIRST_DISK;
  cpu.words[Reg.esp] = 0x6f00;
}
