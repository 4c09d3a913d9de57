// The ports and registers are those of IBM's VGA technical reference.
import type { Ledger, Words } from "../ledger.ts";
import { Unmodelled } from "../unmodelled.ts";
import { portRange, type PortDevice } from "./device.ts";

const Port = {
  attributeIndex: 0x3c0,
  attribute: 0x3c1,
  writeMiscellany: 0x3c2,
  sequencerIndex: 0x3c4,
  sequencer: 0x3c5,
  colourToRead: 0x3c7,
  colourToWrite: 0x3c8,
  colour: 0x3c9,
  readMiscellany: 0x3cc,
  graphicsIndex: 0x3ce,
  graphics: 0x3cf,
  status: 0x3da,
} as const;

const F = { miscellany: 0, status: 1, awaitsAttribute: 2, readAt: 3, writeAt: 4, paletteState: 5 } as const;
const COLOUR_PORTS = 1;
const RETRACE = 9;
const PALETTE_BYTES = 3 * 256;

/** Registers behind an index, as the BIOS leaves them for text, with the bits that a write keeps. */
class Bank {
  private readonly words: Words;
  private readonly masks: number[];

  constructor(ledger: Ledger, index: number, initial: number[], masks: number[]) {
    this.words = ledger.words(Int32Array.of(index, ...initial));
    this.masks = masks;
  }

  get index(): number {
    return this.words.get(0);
  }

  set index(index: number) {
    this.words.set(0, index);
  }

  get value(): number {
    return this.words.get(1 + (this.index & 0x1f)) ?? 0;
  }

  set value(value: number) {
    const at = this.index & 0x1f;
    if (at < this.masks.length) this.words.set(1 + at, value & this.masks[at]);
  }
}

/** The 64 colours of the EGA, whose numbers have a bright and a dim bit for each of red, green and blue. */
function textPalette(): Int32Array {
  return Int32Array.from({ length: PALETTE_BYTES }, (_, i) => {
    const bits = i < 3 * 64 ? Math.floor(i / 3) >> (2 - (i % 3)) : 0;
    return (bits & 1 ? 0x2a : 0) + (bits & 8 ? 0x15 : 0);
  });
}

/** The VGA's registers, apart from the CGA's. They keep their values and change nothing: the screen is plain memory. */
export class Vga implements PortDevice {
  readonly ports = [...portRange(Port.attributeIndex, 16), Port.status];
  private readonly state: Words;
  private readonly palette: Words;
  private readonly attributes: Bank;
  private readonly sequencer: Bank;
  private readonly graphics: Bank;

  constructor(ledger: Ledger) {
    this.state = ledger.words(Object.keys(F).length);
    this.state.set(F.miscellany, 0x67);
    this.state.set(F.awaitsAttribute, 1);
    this.palette = ledger.words(textPalette());
    const colours = [0, 1, 2, 3, 4, 5, 0x14, 7, ...portRange(0x38, 8)];
    const masks = [...colours.map(() => 0x3f), 0xef, 0xff, 0x3f, 0xf, 0xf];
    this.attributes = new Bank(ledger, 0x20, [...colours, 0xc, 0, 0xf, 8, 0], masks);
    this.sequencer = new Bank(ledger, 0, [3, 0, 3, 0, 2, 0, 0, 0], [3, 0x3d, 0xf, 0x3f, 0xe, 0, 0, 0xff]);
    const graphics = [0, 0, 0, 0, 0, 0x10, 0xe, 0xf, 0xff];
    this.graphics = new Bank(ledger, 5, graphics, [0xf, 0xf, 0xf, 0x1f, 3, 0x7b, 0xf, 0xf, 0xff]);
  }

  read(port: number): number {
    const { state } = this;
    switch (port) {
      case Port.attributeIndex:
        return state.get(F.awaitsAttribute) ? 0 : this.attributes.index;
      case Port.attribute:
        return this.attributes.value;
      case Port.sequencerIndex:
        return this.sequencer.index;
      case Port.sequencer:
        return this.sequencer.value;
      case Port.graphicsIndex:
        return this.graphics.index;
      case Port.graphics:
        return this.graphics.value;
      case Port.colourToRead:
        return state.get(F.paletteState);
      case Port.colourToWrite:
        return Math.floor(state.get(F.writeAt) / 3);
      case Port.colour:
        return this.palette.get(this.advance(F.readAt));
      case Port.readMiscellany:
        return state.get(F.miscellany);
      case Port.status:
        // As in QEMU, every other read is in the retrace, so a wait for either state ends.
        state.set(F.awaitsAttribute, 0);
        state.set(F.status, state.get(F.status) ^ RETRACE);
        return state.get(F.status);
      default:
        return 0;
    }
  }

  write(port: number, _size: number, value: number): void {
    const { state } = this;
    if (port === Port.attributeIndex) {
      if (state.get(F.awaitsAttribute)) this.attributes.value = value;
      else this.attributes.index = value & 0x3f;
      state.set(F.awaitsAttribute, state.get(F.awaitsAttribute) ^ 1);
    } else if (port === Port.writeMiscellany) {
      if (!(value & COLOUR_PORTS)) throw new Unmodelled("the VGA's monochrome ports");
      state.set(F.miscellany, value & 0xef);
    } else if (port === Port.colourToRead || port === Port.colourToWrite) {
      state.set(port === Port.colourToRead ? F.readAt : F.writeAt, 3 * value);
      state.set(F.paletteState, port === Port.colourToRead ? 3 : 0);
    } else if (port === Port.colour) this.palette.set(this.advance(F.writeAt), value);
    else if (port === Port.sequencerIndex) this.sequencer.index = value & 7;
    else if (port === Port.sequencer) this.sequencer.value = value;
    else if (port === Port.graphicsIndex) this.graphics.index = value & 0xf;
    else if (port === Port.graphics) this.graphics.value = value;
  }

  private advance(position: number): number {
    const at = this.state.get(position);
    this.state.set(position, (at + 1) % PALETTE_BYTES);
    return at;
  }
}
