import { Pc } from "../../../src/machine/pc.ts";
import { assemble } from "./assembler.ts";

/** Where a bare-metal program is put, and entered in flat protected mode with paging off. */
export const PROGRAM = 0x10_0000;
export const SECTOR = 512;

export const BOOT_DISK = Buffer.alloc(10_000 * SECTOR);
BOOT_DISK.set(
  assemble(
    `bits 16
     cli; xor ax, ax; mov ds, ax
     lgdt [pointer]
     mov eax, cr0; or al, 1; mov cr0, eax
     jmp 8:flat
     bits 32
     flat: mov ax, 16; mov ds, ax; mov es, ax; mov ss, ax
     mov esp, 0x7c00
     jmp ${PROGRAM}
     table: dd 0, 0, 0xffff, 0xcf9b00, 0xffff, 0xcf9300
     pointer: dw 23; dd table`,
    0x7c00,
  ).bytes,
);
BOOT_DISK.set([0x55, 0xaa], SECTOR - 2);

/** Forty sectors in which each word holds its own byte offset. */
export const FILE_DISK = new Uint8Array(Uint32Array.from({ length: 10 * SECTOR }, (_, i) => 4 * i).buffer);

export function bareMachine(program: Uint8Array, cpus = 1) {
  const machine = new Pc({ cpus, bootDisk: BOOT_DISK, fileDisk: FILE_DISK });
  machine.ram.bytes.set(program, PROGRAM);
  return machine;
}

/** A machine that has booted, and is about to run `source`. */
export function load(source: string, cpus = 1) {
  const { bytes, labels } = assemble(source, PROGRAM);
  const machine = bareMachine(bytes, cpus);
  while (machine.cpu.eip !== PROGRAM) machine.run(1, "exact");
  return { machine, labels };
}

/** Runs `source` to its end, and returns the machine. */
export function execute(source: string) {
  const { machine } = load(`${source}\nhlt`);
  const stop = machine.run(1_000_000);
  if (stop !== "halted") throw new Error(`the program did not end: ${stop}`);
  return machine;
}
