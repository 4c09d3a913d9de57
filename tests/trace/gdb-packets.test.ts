import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { frame, PACKET_SIZE, PacketReader } from "../../src/trace/gdb/packets.ts";

const SEEDED = { seed: 6, numRuns: 500 };
const bytesOf = (text: string) => Buffer.from(text, "latin1");
const read = (text: string) => new PacketReader().read(bytesOf(text));

/** Any byte, but mostly those that mean something. */
const byte = fc.oneof(
  fc.constantFrom(..."$#}*+-\x030a"),
  fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code)),
);
const text = fc.string({ unit: byte, maxLength: 60 });

describe("the packet reader", () => {
  test("reads what gdb sends", () => {
    expect(read("+$g#67-\x03$m0,4#FD$g#00")).toEqual([
      { kind: "packet", data: "g" },
      { kind: "resend" },
      { kind: "interrupt" },
      { kind: "packet", data: "m0,4" },
      { kind: "garbled" },
    ]);
  });

  test("gets back whatever was framed, however the stream is cut", () => {
    const property = fc.property(fc.array(text), fc.integer({ min: 1, max: 9 }), (packets, size) => {
      const [stream, reader, received] = [bytesOf(packets.map(frame).join("+")), new PacketReader(), []];
      for (let at = 0; at < stream.length; at += size)
        received.push(...reader.read(stream.subarray(at, at + size)));
      expect(received).toEqual(packets.map((data) => ({ kind: "packet", data })));
    });
    fc.assert(property, SEEDED);
  });

  test("finds a packet after any rubbish", () => {
    const property = fc.property(text, text, (rubbish, data) => {
      expect(read(rubbish + frame(data)).at(-1)).toEqual({ kind: "packet", data });
    });
    fc.assert(property, SEEDED);
  });

  test("never takes a packet in which a byte has changed", () => {
    const plain = fc.stringMatching(/^[a-z0-9,]{1,30}$/);
    const property = fc.property(plain, fc.nat(), fc.constantFrom(..."QRS"), (data, place, wrong) => {
      const bytes = [...frame(data)];
      bytes[1 + (place % data.length)] = wrong;
      expect(read(bytes.join(""))).toEqual([{ kind: "garbled" }]);
    });
    fc.assert(property, SEEDED);
  });

  test("refuses a packet that is too long", () => {
    expect(read(frame("a".repeat(PACKET_SIZE)))[0].kind).toBe("packet");
    expect(read(frame("a".repeat(PACKET_SIZE + 256)) + frame("g")).map(({ kind }) => kind)).toEqual([
      "garbled",
      "packet",
    ]);
  });
});
