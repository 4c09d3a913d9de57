import type { Cell } from "../machine/ledger.ts";
import type { KernelView } from "./kernel-view.ts";
import type { SystemCall } from "./system-calls.ts";
import { decode, Transcript } from "./transcript.ts";

/** At least this much of the serial port's text is kept. */
const SCREEN = 1 << 16;
/** A write may name pages that are yet to be supplied, but one that names this much that is absent is nonsense. */
const MOST_ABSENT_BYTES = 1 << 20;
/** Descriptors 0, 1 and 2, as bits. */
const STANDARD_DESCRIPTORS = 0b111;

/** The console, seen two ways: as the serial port sent it, and as the programs wrote it. */
export class Console {
  /** Told of each write that reaches the console, a character to a byte. */
  readonly onWrite: ((text: string, call: SystemCall) => void)[] = [];
  readonly onSerial: ((byte: number) => void)[] = [];
  readonly transcript: Transcript;
  private readonly guest: KernelView;
  private readonly serial: Cell<string>;

  constructor(guest: KernelView) {
    const { machine, calls } = guest;
    this.guest = guest;
    this.serial = machine.ledger.cell<string>("");
    this.transcript = new Transcript(machine.ledger);
    machine.board.uart.onOutput = (byte) => {
      const text = this.serial.value;
      this.serial.value = (text.length < 2 * SCREEN ? text : text.slice(-SCREEN)) + String.fromCharCode(byte);
      for (const listener of this.onSerial) listener(byte);
    };

    const seesWrites = guest.onFunction("consolewrite", () =>
      this.wrote(guest.argument(1), guest.argument(2) | 0),
    );
    if (!seesWrites) this.guessWrites();
    if (!guest.onFunction("consoleread", () => calls.markConsole()))
      calls.onEntry.push(({ name, args: [fd] }) => name === "read" && fd === 0 && calls.markConsole());
  }

  /** The end of all that the serial port has sent, where the text of two CPUs may be mixed. */
  get screen(): string {
    return decode(this.serial.value);
  }

  /** What has been captured, for showing. */
  get output(): string {
    return this.transcript.excerpt;
  }

  capture(text: string, writer = 0): void {
    // The machine runs on to its next stop, where a real one would be dark.
    if (!this.guest.machine.board.isPoweredOff) this.transcript.add(text, writer | 0);
  }

  /** With no symbol to go by, the standard descriptors and their duplicates are taken to be the console. */
  private guessWrites(): void {
    const { machine, calls } = this.guest;
    const descriptors = machine.ledger.cell<number>(STANDARD_DESCRIPTORS, (bits) => bits);
    const bitOf = (fd: number): number => (fd >= 0 && fd < 32 ? 1 << fd : 0);
    calls.onEntry.push(({ name, args: [fd, buffer, length] }) => {
      if (name === "write" && descriptors.value & bitOf(fd)) this.wrote(buffer, length);
    });
    calls.onReturn.push(({ name, args: [fd] }, result) => {
      if (name === "dup" && descriptors.value & bitOf(fd)) descriptors.value |= bitOf(result);
      if (name === "close") descriptors.value &= ~bitOf(fd) | STANDARD_DESCRIPTORS;
    });
  }

  private wrote(buffer: number, length: number): void {
    const { machine, calls } = this.guest;
    calls.markConsole();
    const call = calls.current;
    let text = "";
    for (let i = 0, absent = 0; i < length && absent < MOST_ABSENT_BYTES; i++) {
      const byte = machine.peek(buffer + i, 1);
      if (byte === undefined) absent++;
      text += String.fromCharCode(byte ?? 0);
    }
    if (call) for (const listener of this.onWrite) listener(text, call);
  }
}
