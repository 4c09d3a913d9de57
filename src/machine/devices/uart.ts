// The registers and their bits follow National Semiconductor's PC16550D data sheet.
import { hashText, type Cell, type Ledger, type Words } from "../ledger.ts";
import { portRange, type InterruptLine, type PortDevice } from "./device.ts";

const BASE = 0x3f8;

/** The registers by port offset, then the rest of the state. */
const F = {
  data: 0,
  interruptEnable: 1,
  /** Written, it is the FIFO control. */
  interruptId: 2,
  lineControl: 3,
  modemControl: 4,
  lineStatus: 5,
  modemStatus: 6,
  divisor: 8,
  /** The transmitter has emptied, and the guest has not been told. */
  transmitted: 10,
  count: 11,
} as const;

const DIVISOR_ACCESS = 0x80;
const LOOPBACK = 0x10;
const TRANSMITTER_EMPTY = 0x60;
const MODEM_READY = 0xb0;
const FIFO_ENABLED = 0xc0;
const Enable = { received: 1, transmitted: 2 } as const;
const Cause = { none: 1, transmitted: 2, received: 4 } as const;

/** The bits that a write keeps, where they are not all eight. */
const WRITABLE: Record<number, number> = {
  [F.interruptEnable]: 0xf,
  [F.interruptId]: 1,
  [F.modemControl]: 0x1f,
};

/** COM1, which xv6 uses as its console. A byte is sent at once, so the transmitter is always ready. */
export class Uart implements PortDevice {
  readonly ports = portRange(BASE, 8);
  onOutput: (byte: number) => void = () => {};
  private readonly registers: Words;
  /** Bytes typed and not yet read, one to a character. */
  private readonly input: Cell<string>;
  private readonly line: InterruptLine;

  constructor(ledger: Ledger, line: InterruptLine) {
    this.registers = ledger.words(F.count);
    this.input = ledger.cell<string>("", hashText);
    this.line = line;
  }

  get hasInput(): boolean {
    return this.input.value !== "";
  }

  type(bytes: string): void {
    this.input.value += bytes;
    this.signal();
  }

  read(port: number): number {
    const field = this.fieldAt(port);
    if (field === F.lineStatus) return TRANSMITTER_EMPTY | (this.hasInput ? 1 : 0);
    if (field === F.modemStatus) return MODEM_READY;
    if (field === F.interruptId) return this.identify();
    if (field !== F.data) return this.registers.get(field);
    const byte = this.input.value.charCodeAt(0) & 0xff;
    this.input.value = this.input.value.slice(1);
    // Each byte interrupts anew, for drivers that read only one at a time.
    this.signal();
    return byte;
  }

  write(port: number, _size: number, value: number): void {
    const { registers } = this;
    const field = this.fieldAt(port);
    if (field === F.data) return this.send(value);
    const changed = registers.get(field) ^ value;
    registers.set(field, value & (WRITABLE[field] ?? 0xff));
    if (field !== F.interruptEnable) return;
    if (changed & Enable.transmitted) registers.set(F.transmitted, value & Enable.transmitted);
    if (changed) this.signal();
  }

  private get cause(): number {
    const { registers } = this;
    if (this.hasInput && registers.get(F.interruptEnable) & Enable.received) return Cause.received;
    return registers.get(F.transmitted) ? Cause.transmitted : Cause.none;
  }

  private identify(): number {
    const { cause, registers } = this;
    if (cause === Cause.transmitted) registers.set(F.transmitted, 0);
    return cause | (registers.get(F.interruptId) ? FIFO_ENABLED : 0);
  }

  private send(byte: number): void {
    const { registers } = this;
    if (registers.get(F.modemControl) & LOOPBACK) this.type(String.fromCharCode(byte));
    else this.onOutput(byte);
    registers.set(F.transmitted, registers.get(F.interruptEnable) & Enable.transmitted);
    if (registers.get(F.transmitted)) this.signal();
  }

  private fieldAt(port: number): number {
    const offset = port - BASE;
    return offset < 2 && this.registers.get(F.lineControl) & DIVISOR_ACCESS ? F.divisor + offset : offset;
  }

  private signal(): void {
    if (this.cause === Cause.none) this.line.withdraw();
    else this.line.raise();
  }
}
