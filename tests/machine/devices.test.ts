/** The devices' side of the bargain with the scheduler. What a guest sees of them is compared with QEMU in difftest/. */
import { describe, expect, test } from "vitest";
import { Pc } from "../../src/machine/pc.ts";
import { BOOT_DISK, FILE_DISK, load } from "./support/bare.ts";

const LAPIC = 0xfee0_0000 | 0;
const IOAPIC = 0xfec0_0000 | 0;
const [COM1, DISK_LINE, SERIAL_LINE] = [0x3f8, 14, 4];

function setUp({ cpus = 2, fileDisk = FILE_DISK } = {}) {
  const machine = new Pc({ cpus, bootDisk: BOOT_DISK, fileDisk });
  const { board } = machine;
  const out = (port: number, ...bytes: number[]) => bytes.forEach((byte) => board.write(port, 1, byte));
  const lapic = (offset: number, value: number) => board.writeMemory(LAPIC + offset, 4, value);
  for (let cpu = cpus - 1; cpu >= 0; cpu--) {
    machine.switchTo(cpu);
    lapic(0xf0, 0x1ff);
  }
  const route = (pin: number, vector: number, cpu = 0) =>
    [vector, cpu << 24].forEach((word, i) => {
      board.writeMemory(IOAPIC, 4, 0x10 + 2 * pin + i);
      board.writeMemory(IOAPIC + 16, 4, word);
    });
  const readSector = (sector: number) =>
    [1, sector, 0, 0, 0xf0, 0x20].forEach((byte, i) => out(0x1f2 + i, byte));
  const pending = () => Array.from({ length: cpus }, (_, cpu) => board.hasInterrupt(cpu));
  const timerCount = () => board.readMemory(LAPIC + 0x390, 4) >>> 0;
  return { machine, board, out, lapic, route, readSector, pending, timerCount };
}

describe("a device's interrupt", () => {
  test("is held until it is released, and goes to the CPU that it is routed to", () => {
    const { machine, board, route, readSector, pending } = setUp();
    let told = 0;
    machine.onInterruptHeld = () => told++;
    route(DISK_LINE, 46, 1);
    readSector(0);
    expect([told, board.heldFor, pending()]).toEqual([1, 1, [false, false]]);
    board.releaseInterrupts();
    expect([board.heldFor, pending()]).toEqual([undefined, [false, true]]);
  });

  test("is lost on a masked pin, and does not come once the pin is unmasked", () => {
    const { board, route, readSector, pending } = setUp();
    readSector(0);
    route(DISK_LINE, 46);
    board.releaseInterrupts();
    expect(pending()).toEqual([false, false]);
  });

  test("waits in a PIC that masks it", () => {
    const { board, out, readSector } = setUp();
    readSector(0);
    expect(board.hasInterrupt()).toBe(false);
    out(0x21, 0xfb);
    out(0xa1, 0xbf);
    expect(board.acknowledge()).toBe(0x76);
  });

  test("is not raised by a disk that was told not to", () => {
    const { board, out, route, readSector } = setUp();
    route(DISK_LINE, 46);
    out(0x3f6, 2);
    readSector(0);
    expect(board.heldFor).toBeUndefined();
  });

  test("comes for each typed byte, until all are read", () => {
    const { board, out, route } = setUp();
    route(SERIAL_LINE, 36);
    out(COM1 + 1, 1);
    board.uart.type("ab");
    board.releaseInterrupts();
    expect([board.read(COM1, 1), board.heldFor]).toEqual([97, 0]);
    expect([board.read(COM1, 1), board.heldFor]).toEqual([98, undefined]);
  });
});

describe("timers", () => {
  test.each([
    ["periodic", 0x2_0020, [true, true]],
    ["one-shot", 0x20, [true, false]],
    ["masked", 0x3_0020, [false, false]],
  ])("a %s LAPIC timer fires only when told to", (_, entry, expected) => {
    const { board, lapic } = setUp();
    lapic(0x320, entry);
    lapic(0x380, 1000);
    for (let i = 0; i < 10; i++) board.readTimeStamp();
    expect(board.hasInterrupt()).toBe(false);
    const fired = expected.map(() => {
      board.expireTimer(0);
      const isPending = board.hasInterrupt();
      if (isPending) board.acknowledge();
      lapic(0xb0, 0);
      return isPending;
    });
    expect(fired).toEqual(expected);
  });

  test("the PIT interrupts on the IOAPIC's pin 2, once it is programmed", () => {
    const { board, out, route } = setUp();
    route(2, 32);
    board.expireTimer(0);
    expect(board.hasInterrupt()).toBe(false);
    out(0x43, 0x34);
    out(0x40, 0x9c, 0x2e);
    board.expireTimer(0);
    expect(board.acknowledge()).toBe(32);
  });

  test("the PIT counts down as it is read, and wraps", () => {
    const { board, out } = setUp();
    out(0x43, 0x34);
    out(0x40, 44, 1);
    const count = () => board.read(0x40, 1) | (board.read(0x40, 1) << 8);
    expect([count(), count(), count()]).toEqual([300 - 119, 300 - 2 * 119, 600 - 3 * 119]);
  });

  test("calibrating against the PIT ends, and finds a 1 GHz bus", () => {
    const { board, out, lapic, timerCount } = setUp();
    lapic(0x3e0, 0xb);
    lapic(0x380, -1);
    out(0x43, 0xb0);
    out(0x42, 0x9c, 0x2e); // 10 ms
    for (let polls = 0; !(board.read(0x61, 1) & 0x20); polls++) expect(polls).toBeLessThan(1000);
    expect((2 ** 32 - timerCount()) / 1e7).toBeCloseTo(1, 1);
  });

  test("a masked one-shot timer that is only polled runs out when told to", () => {
    const { board, lapic, timerCount } = setUp();
    lapic(0x380, 5000);
    board.expireTimer(0);
    expect(timerCount()).toBe(0);
  });
});

describe("messages between CPUs", () => {
  test.each([
    ["one CPU", 2, 0x40, [false, false, true]],
    ["all, by number", 0xff, 0x40, [true, true, true]],
    ["all but the sender", 0, 0xc_0040, [false, true, true]],
    ["a CPU that is not there", 7, 0x40, [false, false, false]],
  ])("reach %s", (_, destination, command, expected) => {
    const { lapic, pending } = setUp({ cpus: 3 });
    lapic(0x310, destination << 24);
    lapic(0x300, command);
    expect(pending()).toEqual(expected);
  });

  test("a second start-up changes nothing, and INIT resets the CPU and its LAPIC", () => {
    const { machine, lapic, pending } = setUp();
    lapic(0x310, 1 << 24);
    for (const command of [0x607, 0x608, 0x40, 0x8500]) lapic(0x300, command);
    expect([machine.cpuAt(1).selector(1), pending()[1]]).toEqual([0x700, true]);
    lapic(0x300, 0xc500);
    lapic(0x300, 0x608);
    expect([machine.cpuAt(1).selector(1), pending()[1]]).toEqual([0x800, false]);
  });
});

test("a missing second drive has no status", () => {
  const { board, readSector } = setUp({ fileDisk: new Uint8Array() });
  readSector(0);
  expect(board.read(0x1f7, 1)).toBe(0);
});

test("a word written to the CGA is an index and its byte", () => {
  const { board } = setUp();
  board.write(0x3d4, 2, 0x120e);
  expect([board.read(0x3d4, 1), board.read(0x3d5, 1)]).toEqual([0x0e, 0x12]);
});

test("the UART hands on what is sent, but not the divisor", () => {
  const { board, out } = setUp();
  const sent: number[] = [];
  board.uart.onOutput = (byte) => sent.push(byte);
  for (const lineControl of [0x80, 3]) {
    out(COM1 + 3, lineControl);
    out(COM1, 65 + lineControl);
  }
  expect(sent).toEqual([68]);
});

test("the firmware's MP table lists the CPUs, with good checksums", () => {
  const rom = Buffer.from(load("hlt", 3).machine.ram.bytes.subarray(0, 0x10_0000));
  const sum = (at: number, length: number) => rom.subarray(at, at + length).reduce((a, b) => a + b) & 0xff;
  const pointer = rom.indexOf("_MP_", 0xf_0000);
  const table = rom.readUint32LE(pointer + 4);
  expect([pointer % 16, sum(pointer, 16), sum(table, rom.readUint16LE(table + 4))]).toEqual([0, 0, 0]);
  expect([0, 1, 2, 3].map((i) => [...rom.subarray(table + 44 + 20 * i).subarray(0, 2)])).toEqual([
    [0, 0],
    [0, 1],
    [0, 2],
    [1, 0],
  ]);
});
