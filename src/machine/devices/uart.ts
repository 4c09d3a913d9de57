import { hashText, type Cell, type Ledger, type Words } from "../ledger.ts";
import { portRange, type PortDevice, type RaiseInterrupt } from "./device.ts";

const BASE = 0x3f8;
const F = {
  data: 0,
  interruptEnable: 1,
  interruptId: 2,
  lineControl: 3,
  lineStatus: 5,
  modemStatus: 6,
} as const;
const DIVISOR = 8;
const DIVISOR_ACCESS = 0x80;
const Enable = { received: 1, transmitted: 2 } as const;
const TRANSMITTER_EMPTY = 0x60;

/** COM1, which xv6 uses as its console. A byte is sent at once, so the transmitter is always ready. */
export class Uart implements PortDevice {
  readonly ports = portRange(BASE, 8);
  onOutput: (byte: number) => void = () => {};
  private readonly registers: Words;
  /** Bytes typed and not yet read, one to a character. */
  private readonly input: Cell<string>;
  private readonly raise: RaiseInterrupt;

  constructor(ledger: Ledger, raise: RaiseInterrupt) {
    this.registers = ledger.words(DIVISOR + 2);
    this.input = ledger.cell<string>("", hashText);
    this.raise = raise;
  }

  get hasInput(): boolean {
    return this.input.value !== "";
  }

  type(bytes: string): void {
    this.input.value += bytes;
    this.signalInput();
  }

  read(port: number): number {
    const field = this.fieldAt(port);
    if (field === F.lineStatus) return TRANSMITTER_EMPTY | (this.hasInput ? 1 : 0);
    if (field === F.modemStatus) return 0xb0;
    if (field === F.interruptId) return this.hasInput && this.isEnabled(Enable.received) ? 4 : 1;
    if (field !== F.data) return this.registers.get(field);
    const byte = this.input.value.charCodeAt(0) & 0xff;
    this.input.value = this.input.value.slice(1);
    return byte;
  }

  write(port: number, _size: number, value: number): void {
    const field = this.fieldAt(port);
    if (field === F.data) this.onOutput(value & 0xff);
    else this.registers.set(field, value & 0xff);
    if (field === F.interruptEnable) this.signalInput();
    if (field <= F.interruptEnable && this.isEnabled(Enable.transmitted)) this.raise();
  }

  private fieldAt(port: number): number {
    const offset = port - BASE;
    return offset < 2 && this.registers.get(F.lineControl) & DIVISOR_ACCESS ? DIVISOR + offset : offset;
  }

  private isEnabled(cause: number): boolean {
    return (this.registers.get(F.interruptEnable) & cause) !== 0;
  }

  private signalInput(): void {
    if (this.hasInput && this.isEnabled(Enable.received)) this.raise();
  }
}
