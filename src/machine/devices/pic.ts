// Follows Intel's 8259A data sheet: `Word` is its ICW2 to ICW4, `Initialise` its ICW1, and `Select` its OCW3.
import type { Ledger, Words } from "../ledger.ts";
import { Unmodelled } from "../unmodelled.ts";
import type { PortDevice } from "./device.ts";

const F = {
  mask: 0,
  requested: 1,
  inService: 2,
  base: 3,
  /** A bit for each initialisation word still to come. */
  awaited: 4,
  autoEoi: 5,
  readsInService: 6,
  /** In this mode a masked line in service holds back no other. */
  specialMask: 7,
} as const;

const Word = { base: 1, wiring: 2, mode: 4 } as const;
const Command = { select: 8, initialise: 0x10, endOfInterrupt: 0x20, specific: 0x40, rotate: 0x80 } as const;
const Initialise = { hasMode: 1, single: 2 } as const;
const Select = { register: 2, poll: 4, specialMask: 0x40 } as const;
const CASCADE = 2;
const lowestBit = (bits: number): number => 31 - Math.clz32(bits & -bits);

/** The two cascaded 8259 interrupt controllers, with fixed priorities. */
export class Pic implements PortDevice {
  readonly ports = [0x20, 0x21, 0xa0, 0xa1];
  private readonly chips: Words[];
  private readonly output: Words;

  constructor(ledger: Ledger) {
    this.chips = [0x08, 0x70].map((base) => {
      const chip = ledger.words(Object.keys(F).length);
      chip.set(F.base, base);
      chip.set(F.mask, 0xff);
      return chip;
    });
    this.output = ledger.words(1);
  }

  get hasInterrupt(): boolean {
    return this.output.values[0] !== 0;
  }

  isMasked(line: number): boolean {
    return (this.chips[line >> 3].get(F.mask) & (1 << (line & 7))) !== 0;
  }

  read(port: number): number {
    const chip = this.chips[port >> 7];
    return chip.get(port & 1 ? F.mask : chip.get(F.readsInService) ? F.inService : F.requested);
  }

  write(port: number, _size: number, value: number): void {
    const chip = this.chips[port >> 7];
    if (port & 1) writeData(chip, value);
    else writeCommand(chip, value);
    this.updateOutput();
  }

  raise(line: number): void {
    const chip = this.chips[line >> 3];
    chip.set(F.requested, chip.get(F.requested) | (1 << (line & 7)));
    this.updateOutput();
  }

  acknowledge(): number {
    const [line, secondLine] = [this.next(0), this.next(1)];
    const vector = take(this.chips[0], line);
    const taken = line === CASCADE ? take(this.chips[1], secondLine) : vector;
    this.updateOutput();
    return taken;
  }

  private updateOutput(): void {
    this.output.set(0, this.next(0) >= 0 ? 1 : 0);
  }

  /** The line that a chip would signal, or -1. */
  private next(index: number): number {
    const chip = this.chips[index];
    const mask = chip.get(F.mask);
    const cascaded = index === 0 && this.next(1) >= 0 ? 1 << CASCADE : 0;
    const line = lowestBit((chip.get(F.requested) | cascaded) & ~mask);
    const serving = lowestBit(chip.get(F.inService) & ~(chip.get(F.specialMask) ? mask : 0));
    return serving >= 0 && serving <= line ? -1 : line;
  }
}

function take(chip: Words, line: number): number {
  chip.set(F.requested, chip.get(F.requested) & ~(1 << line));
  if (!chip.get(F.autoEoi)) chip.set(F.inService, chip.get(F.inService) | (1 << line));
  return chip.get(F.base) + line;
}

function writeData(chip: Words, value: number): void {
  const awaited = chip.get(F.awaited);
  const word = awaited & -awaited;
  chip.set(F.awaited, awaited & ~word);
  if (word === 0) chip.set(F.mask, value);
  else if (word === Word.base) chip.set(F.base, value & 0xf8);
  else if (word === Word.mode) chip.set(F.autoEoi, value & 2);
}

function writeCommand(chip: Words, value: number): void {
  if (value & Command.initialise) {
    for (const field of Object.values(F)) chip.set(field, 0);
    const wiring = value & Initialise.single ? 0 : Word.wiring;
    chip.set(F.awaited, Word.base | wiring | (value & Initialise.hasMode ? Word.mode : 0));
  } else if (value & Command.select) {
    if (value & Select.poll) throw new Unmodelled("polling the PIC");
    if (value & Select.register) chip.set(F.readsInService, value & 1);
    if (value & Select.specialMask) chip.set(F.specialMask, (value >> 5) & 1);
  } else if (value & Command.rotate) {
    throw new Unmodelled("rotating the PIC's priorities");
  } else if (value & Command.endOfInterrupt) {
    const serving = chip.get(F.inService);
    chip.set(F.inService, serving & ~(value & Command.specific ? 1 << (value & 7) : serving & -serving));
  }
}
