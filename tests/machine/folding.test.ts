// Pages that are only filled and linked take no memory, and neither the guest nor the host can tell.
import fc from "fast-check";
import { expect, test } from "vitest";
import { PageFlag, Ram } from "../../src/machine/memory/ram.ts";
import { execute, load } from "./support/bare.ts";

const PAGE = 0x40_0000;
const FILL_AND_LINK = `mov edi, ${PAGE}; mov eax, 0x01010101; mov ecx, 1024; rep stosd; mov dword [${PAGE}], 0x1234`;
const isFolded = ({ ram }, address: number) => (ram.pageFlags[address >> 12] & PageFlag.folded) !== 0;

test("a page stays folded while it is filled and linked, and the host reads it as it is", () => {
  const machine = execute(FILL_AND_LINK);
  expect([machine.peek(PAGE, 4), machine.peek(PAGE + 8, 4)]).toEqual([0x1234, 0x0101_0101]);
  expect(isFolded(machine, PAGE)).toBe(true);
  expect([...machine.ram.bytesAt(PAGE, 6)]).toEqual([0x34, 0x12, 0, 0, 1, 1]);
});

test.each([
  ["a read", `mov ebx, [${PAGE + 2}]`, 0x0101_0000],
  ["a read across two pages", `mov ebx, [${PAGE - 2}]`, 0x1234_0000],
  ["a write beside the link", `mov byte [${PAGE + 3}], 7; mov ebx, [${PAGE}]`, 0x0700_1234],
  ["a copy", `mov esi, ${PAGE}; mov edi, 0x2000; mov ecx, 8; rep movsd; mov ebx, [0x2002]`, 0x0101_0000],
])("the guest finds the content by %s", (_, source, expected) => {
  expect(execute(`${FILL_AND_LINK}; ${source}`).cpu.words[3]).toBe(expected);
});

test("a write after the root goes back with a snapshot, to what was folded", () => {
  const { machine } = load(`${FILL_AND_LINK}; hlt`);
  machine.run(1_000_000);
  const root = machine.setRoot();
  machine.log.enabled = true;
  machine.poke(PAGE, 99);
  machine.absorbLog();
  expect(machine.peek(PAGE, 4)).toBe(99);
  machine.restore(root);
  expect([machine.peek(PAGE, 4), machine.peek(PAGE + 4, 4)]).toEqual([0x1234, 0x0101_0101]);
});

test("any mix of folded and plain accesses reads as plain memory does", () => {
  const step = fc.tuple(
    fc.constantFrom("fill", "link", "write", "read"),
    fc.nat(2),
    fc.constantFrom(0, 1, 4, 4094),
    fc.integer(),
  );
  const holds = fc.property(fc.array(step, { maxLength: 30 }), (steps) => {
    const [ram, model] = [new Ram(), Buffer.alloc(4 * 4096)];
    for (const [kind, index, offset, value] of steps) {
      const [page, at] = [(PAGE >> 12) + index, 4096 * index];
      if (kind === "fill" && ram.fillFolded(page, value)) new Int32Array(model.buffer, at, 1024).fill(value);
      if (kind === "link" && ram.linkFolded(page, value)) model.writeInt32LE(value, at);
      if (kind === "write") ram.bytesAt(PAGE + at + offset, 1)[0] = model[at + offset] = value;
      if (kind === "read") expect(ram.read(PAGE + at + offset, 4)).toBe(model.readInt32LE(at + offset));
    }
    expect(model.equals(ram.bytesAt(PAGE, model.length))).toBe(true);
    ram.recycle();
  });
  fc.assert(holds, { seed: 15, numRuns: 200 });
});
