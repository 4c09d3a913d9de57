import { hashText, type Cell } from "../machine/ledger.ts";
import type { Guest } from "./guest.ts";
import type { SystemCall } from "./system-calls.ts";

/** Text is kept up to this many characters, so that endless output cannot fill the host's memory. */
const MOST_TEXT = 1 << 16;

interface Output {
  text: string;
  /** Of everything written, even past the limit. */
  hash: number;
}

/** The console, seen two ways: as the serial port sent it, and as the programs wrote it. */
export class Console {
  /** Told of each write that reaches the console, a character to a byte. */
  readonly onWrite: ((text: string, call: SystemCall) => void)[] = [];
  readonly onSerial: ((byte: number) => void)[] = [];
  private readonly serial: Cell<string>;
  private readonly captured: Cell<Output>;

  constructor(guest: Guest) {
    const { machine, calls } = guest;
    this.serial = machine.ledger.cell<string>("");
    this.captured = machine.ledger.cell({ text: "", hash: 0 }, (output) => output.hash);
    machine.board.uart.onOutput = (byte) => {
      const text = this.serial.value;
      this.serial.value =
        (text.length < 2 * MOST_TEXT ? text : text.slice(-MOST_TEXT)) + String.fromCharCode(byte);
      for (const listener of this.onSerial) listener(byte);
    };

    const wrote = (buffer: number, length: number): void => {
      calls.markConsole();
      const call = calls.current;
      let text = "";
      for (let i = 0; i < Math.min(length, MOST_TEXT); i++)
        text += String.fromCharCode(machine.peek(buffer + i, 1) ?? 0);
      if (call) for (const listener of this.onWrite) listener(text, call);
    };
    const seesWrites = guest.onFunction("consolewrite", () =>
      wrote(guest.argument(1), guest.argument(2) | 0),
    );
    const seesReads = guest.onFunction("consoleread", () => calls.markConsole());
    // With no symbols, the standard descriptors are taken to be the console.
    if (seesWrites && seesReads) return;
    calls.onEntry.push(({ name, args: [fd, buffer, length] }) => {
      if (!seesWrites && name === "write" && (fd === 1 || fd === 2)) wrote(buffer, length);
      if (!seesReads && name === "read" && fd === 0) calls.markConsole();
    });
  }

  /** The end of all that the serial port has sent, where the text of two CPUs may be mixed. */
  get screen(): string {
    return decode(this.serial.value);
  }

  /** What has been captured. It is part of the machine's state. */
  get output(): string {
    return decode(this.captured.value.text);
  }

  /** The whole lines of the captured text that the write which has just been captured brought to an end. */
  linesEndedBy(written: string): string {
    const { text } = this.captured.value;
    if (!text.endsWith(written)) return decode(written.slice(0, written.lastIndexOf("\n")));
    const start = text.slice(0, -written.length).lastIndexOf("\n") + 1;
    return decode(text.slice(start, text.lastIndexOf("\n")));
  }

  capture(text: string): void {
    const before = this.captured.value;
    const kept = before.text.length < MOST_TEXT ? before.text + text : before.text;
    this.captured.value = { text: kept, hash: hashText(text, before.hash) };
  }
}

const decode = (bytes: string): string => Buffer.from(bytes, "latin1").toString();
