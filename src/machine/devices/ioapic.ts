// Follows Intel's 82093AA data sheet: IOREGSEL, IOWIN and the redirection table. The version is QEMU's.
import type { Ledger, Words } from "../ledger.ts";

export const IOAPIC_ADDRESS = 0xfec0_0000 | 0;
export const IOAPIC_ID = 0;

const WINDOW = 0x10;
const PINS = 24;
const FIRST_ENTRY = 0x10;
const MASKED = 0x1_0000;
const READ_ONLY = 0x5000;
const SELECTED = FIRST_ENTRY + 2 * PINS;

/** Routes ISA interrupt lines to CPUs. Devices signal once for each event, so every pin acts as edge-triggered. */
export class Ioapic {
  private readonly registers: Words;

  constructor(ledger: Ledger) {
    this.registers = ledger.words(SELECTED + 1);
    this.registers.set(0, IOAPIC_ID << 24);
    this.registers.set(1, ((PINS - 1) << 16) | 0x20);
    for (let pin = 0; pin < PINS; pin++) this.registers.set(FIRST_ENTRY + 2 * pin, MASKED);
  }

  read(offset: number): number {
    const selected = this.registers.get(SELECTED);
    if (offset === 0) return selected;
    return offset === WINDOW && selected < SELECTED ? this.registers.get(selected) : 0;
  }

  write(offset: number, value: number): void {
    const selected = this.registers.get(SELECTED);
    const isEntry = selected >= FIRST_ENTRY && selected < SELECTED;
    if (offset === 0) this.registers.set(SELECTED, value & 0xff);
    else if (offset === WINDOW && selected === 0) this.registers.set(0, value & 0x0f00_0000);
    else if (offset === WINDOW && isEntry) this.registers.set(selected, value & ~READ_ONLY);
  }

  /** The message that a line sends, unless it is masked. */
  route(line: number): { low: number; destination: number } | undefined {
    // On a PC the PIT is wired to pin 2.
    const entry = FIRST_ENTRY + 2 * (line === 0 ? 2 : line);
    const low = this.registers.get(entry);
    if (low & MASKED) return undefined;
    return { low: low & 0xfff, destination: this.registers.get(entry + 1) >>> 24 };
  }
}
