import type { Ledger, Words } from "../ledger.ts";
import type { PortDevice } from "./device.ts";

const F = {
  mask: 0,
  requested: 1,
  inService: 2,
  base: 3,
  setUpStep: 4,
  autoEoi: 5,
  readsInService: 6,
} as const;
const CASCADE = 2;
const lowestBit = (bits: number): number => 31 - Math.clz32(bits & -bits);

/** The two cascaded 8259 interrupt controllers, with fixed priorities. */
export class Pic implements PortDevice {
  readonly ports = [0x20, 0x21, 0xa0, 0xa1];
  private readonly chips: Words[];

  constructor(ledger: Ledger) {
    this.chips = [0x08, 0x70].map((base) => {
      const chip = ledger.words(Object.keys(F).length);
      chip.set(F.base, base);
      chip.set(F.mask, 0xff);
      return chip;
    });
  }

  read(port: number): number {
    const chip = this.chips[port >> 7];
    return chip.get(port & 1 ? F.mask : chip.get(F.readsInService) ? F.inService : F.requested);
  }

  write(port: number, _size: number, value: number): void {
    const chip = this.chips[port >> 7];
    const step = chip.get(F.setUpStep);
    if (port & 1) {
      if (step === 0) return chip.set(F.mask, value);
      if (step === 1) chip.set(F.base, value & 0xf8);
      if (step === 3) chip.set(F.autoEoi, value & 2);
      chip.set(F.setUpStep, (step + 1) % 4);
    } else if (value & 0x10) {
      for (const field of Object.values(F)) chip.set(field, field === F.setUpStep ? 1 : 0);
    } else if (value & 8) {
      if (value & 2) chip.set(F.readsInService, value & 1);
    } else if (value & 0x20) {
      const serving = chip.get(F.inService);
      chip.set(F.inService, serving & ~(value & 0x40 ? 1 << (value & 7) : serving & -serving));
    }
  }

  raise(line: number): void {
    const chip = this.chips[line >> 3];
    chip.set(F.requested, chip.get(F.requested) | (1 << (line & 7)));
  }

  get hasInterrupt(): boolean {
    return this.next(0) >= 0;
  }

  acknowledge(): number {
    const line = this.next(0);
    const vector = this.take(this.chips[0], line);
    return line === CASCADE ? this.take(this.chips[1], this.next(1)) : vector;
  }

  /** The line that a chip would signal, or -1. */
  private next(index: number): number {
    const chip = this.chips[index];
    const cascaded = index === 0 && this.next(1) >= 0 ? 1 << CASCADE : 0;
    const line = lowestBit((chip.get(F.requested) | cascaded) & ~chip.get(F.mask));
    const serving = lowestBit(chip.get(F.inService));
    return serving >= 0 && serving <= line ? -1 : line;
  }

  private take(chip: Words, line: number): number {
    chip.set(F.requested, chip.get(F.requested) & ~(1 << line));
    if (!chip.get(F.autoEoi)) chip.set(F.inService, chip.get(F.inService) | (1 << line));
    return chip.get(F.base) + line;
  }
}
