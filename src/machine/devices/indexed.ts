import type { Ledger } from "../ledger.ts";
import type { PortDevice } from "./device.ts";

const INDEX = 128;

/** A bank of byte registers behind an index port and the data port after it. */
function indexed(ledger: Ledger, indexPort: number, initial: Record<number, number>): PortDevice {
  const registers = ledger.words(INDEX + 1);
  for (const [index, value] of Object.entries(initial)) registers.set(Number(index), value);
  return {
    ports: [indexPort, indexPort + 1],
    read: (port) => registers.get(port === indexPort ? INDEX : registers.get(INDEX)),
    write(port, _size, value) {
      if (port === indexPort) registers.set(INDEX, value & 0x7f);
      else registers.set(registers.get(INDEX), value);
    },
  };
}

/** The CGA controller, a Motorola MC6845, which holds the cursor. The screen itself is plain memory. */
export const createCga = (ledger: Ledger): PortDevice => indexed(ledger, 0x3d4, {});

/** The CMOS. Its clock stands still at the start of 2020, since all time is virtual. */
export function createCmos(ledger: Ledger, ramSize: number): PortDevice {
  const above16MiB = (ramSize - (16 << 20)) >> 16;
  // Registers up to 0x0d follow Motorola's MC146818A data sheet. The rest are the BIOS's.
  const date = { 0x06: 4, 0x07: 1, 0x08: 1, 0x09: 0x20, 0x32: 0x20 };
  const status = { 0x0a: 0x26, 0x0b: 2, 0x0d: 0x80 };
  const kibibytes = { 0x15: 0x80, 0x16: 2, 0x17: 0xff, 0x18: 0xff, 0x30: 0xff, 0x31: 0xff };
  return indexed(ledger, 0x70, {
    ...date,
    ...status,
    ...kibibytes,
    0x34: above16MiB & 0xff,
    0x35: above16MiB >> 8,
  });
}
