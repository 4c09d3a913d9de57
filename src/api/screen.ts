import { StringDecoder } from "node:string_decoder";
import type { Guest } from "../guest/guest.ts";

const LINE_FEED = 0x0a;

/** Passes on what the guest's console shows, as text. */
export class Screen {
  private readonly guest: Guest;
  private readonly onText: (text: string) => void;
  private readonly decoder = new StringDecoder();
  private readonly unsent: number[] = [];
  /** What has been typed, and the console is yet to echo. */
  private readonly unechoed: number[] = [];

  constructor(guest: Guest, onText: (text: string) => void) {
    this.guest = guest;
    this.onText = onText;
  }

  showAll(): void {
    this.guest.console.onSerial.push((byte) => this.unsent.push(byte));
  }

  /** The kernel's own messages count as the command's. The echo, the prompt and init's remarks do not. */
  showCommand(): void {
    const { calls, command, console } = this.guest;
    const { unsent, unechoed } = this;
    const shellLine: number[] = [];
    console.onSerial.push((byte) => {
      if (byte === unechoed[0]) return void unechoed.shift();
      unechoed.length = 0;
      const call = calls.current;
      if (call?.name !== "write" || command.made(call)) unsent.push(byte);
      else if (command.isShell(call) && shellLine.push(byte) && byte === LINE_FEED)
        unsent.push(...shellLine.splice(0));
    });
  }

  /** For text that is about to be typed, which it returns. */
  hideEcho(text: string): string {
    this.unechoed.push(...Buffer.from(text));
    return text;
  }

  flush(): void {
    if (this.unsent.length > 0) this.onText(this.decoder.write(Buffer.from(this.unsent.splice(0))));
  }
}
