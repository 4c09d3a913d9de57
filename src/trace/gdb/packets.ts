/** The framing of gdb's remote protocol: `$data#checksum`. A string here holds one byte in each character. */

/** The most data that a packet may hold. gdb is told so, and keeps to it. */
export const PACKET_SIZE = 0x4000;

export type Received =
  | { kind: "packet"; data: string }
  /** Too long, or with a wrong checksum. */
  | { kind: "garbled" }
  /** The last packet that was sent arrived garbled. */
  | { kind: "resend" }
  | { kind: "interrupt" };

const CTRL_C = "\x03";
const ESCAPED = /[$#}*]/g;
const ESCAPE_BIT = 0x20;

function checksumOf(data: string): string {
  let sum = 0;
  for (let i = 0; i < data.length; i++) sum += data.charCodeAt(i);
  return (sum & 0xff).toString(16).padStart(2, "0");
}

export function frame(data: string): string {
  const body = data.replace(ESCAPED, (byte) => `}${String.fromCharCode(byte.charCodeAt(0) ^ ESCAPE_BIT)}`);
  return `$${body}#${checksumOf(body)}`;
}

export const toHex = (content: string | Uint8Array): string => Buffer.from(content).toString("hex");

/** Finds the packets in a stream of bytes, however it is cut up, in bounded memory. */
export class PacketReader {
  /** Undefined between packets. */
  private body: string | undefined;
  /** Undefined until the `#`. */
  private checksum: string | undefined;

  read(bytes: Uint8Array): Received[] {
    const received: Received[] = [];
    for (const byte of bytes) {
      const whole = this.take(String.fromCharCode(byte));
      if (whole) received.push(whole);
    }
    return received;
  }

  private take(byte: string): Received | undefined {
    if (byte === "$") {
      // It is escaped inside a packet, so whatever came before was cut short.
      [this.body, this.checksum] = ["", undefined];
    } else if (this.body === undefined) {
      if (byte === CTRL_C) return { kind: "interrupt" };
      if (byte === "-") return { kind: "resend" };
    } else if (this.checksum !== undefined) {
      this.checksum += byte;
      if (this.checksum.length === 2) return this.finish(this.body, this.checksum);
    } else if (byte === "#") {
      this.checksum = "";
    } else if (this.body.length <= PACKET_SIZE) {
      this.body += byte;
    }
    return undefined;
  }

  private finish(body: string, checksum: string): Received {
    this.body = this.checksum = undefined;
    if (body.length > PACKET_SIZE || checksum.toLowerCase() !== checksumOf(body)) return { kind: "garbled" };
    const data = body.replace(/}(.)/gs, (_, byte: string) =>
      String.fromCharCode(byte.charCodeAt(0) ^ ESCAPE_BIT),
    );
    return { kind: "packet", data };
  }
}
