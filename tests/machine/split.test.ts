import { describe, expect, test } from "vitest";
import { Hash } from "../../src/machine/hash.ts";
import { load } from "./support/bare.ts";

const WORD = 0x20_0000;
const [BEFORE, MEANWHILE] = [0x1234_5678, 0x0bad_f00d];

/** A machine that is about to run one instruction on the words at WORD. */
function before(instruction: string) {
  const { machine, labels } = load(`
    mov esi, ${WORD}; mov edi, ${WORD + 8}; mov eax, ${BEFORE}; mov edx, ${BEFORE}; mov ebx, 7; mov ecx, 3
    here: ${instruction}
    hlt`);
  while (machine.cpu.eip !== labels.here) machine.run(1, "exact");
  machine.ram.words.fill(BEFORE, WORD >> 2, (WORD >> 2) + 2);
  return machine;
}

const resultOf = ({ ram, cpu, count }, at: number, size: number) => ({
  written: [...ram.bytes.subarray(at, at + size)],
  registers: cpu.registers(),
  flags: cpu.eflags,
  count,
});

describe("a split instruction writes what follows from its read, whatever came between", () => {
  test.each([
    ["add dword [esi], ebx", 0, 4],
    ["sub byte [esi], bl", 0, 1],
    ["xor word [esi], bx", 0, 2],
    ["inc dword [esi]", 0, 4],
    ["neg dword [esi]", 0, 4],
    ["shl dword [esi], cl", 0, 4],
    ["bts dword [esi], ebx", 0, 4],
    ["xadd dword [esi], ebx", 0, 4],
    ["cmpxchg dword [esi], ebx", 0, 4],
    ["cmpxchg8b qword [esi]", 0, 8],
    ["movsd", 8, 4],
    ["rep movsb", 8, 1],
  ])("%s", (instruction, offset, size) => {
    const whole = before(instruction);
    whole.run(1, "exact");

    const halves = before(instruction);
    const { count } = halves;
    expect(halves.split()).toBe(true);
    expect([halves.count, halves.ram.words[WORD >> 2], halves.split()]).toEqual([count, BEFORE, false]);
    halves.ram.words.fill(MEANWHILE, WORD >> 2, (WORD >> 2) + 2);
    halves.run(1, "exact");
    expect(resultOf(halves, WORD + offset, size)).toEqual(resultOf(whole, WORD + offset, size));
    expect(halves.cpu.isSplit).toBe(false);
  });
});

test.each([
  "lock add dword [esi], ebx",
  "xchg dword [esi], ebx",
  "add ebx, dword [esi]",
  "mov dword [esi], ebx",
])("%s is one step", (instruction) => expect(before(instruction).split()).toBe(false));

test("no interrupt falls between the halves", () => {
  const machine = before("add dword [esi], ebx");
  machine.cpu.eflags |= 0x200;
  machine.split();
  expect(machine.cpu.interruptible).toBe(false);
  machine.run(1, "exact");
  expect(machine.cpu.interruptible).toBe(true);
});

test("the value that was read is part of the state, and goes back with a snapshot", () => {
  const machine = before("add dword [esi], ebx");
  const root = machine.setRoot();
  const hashWith = (value: number) => {
    machine.restore(root);
    machine.ram.words[WORD >> 2] = value;
    machine.split();
    machine.ram.words[WORD >> 2] = BEFORE;
    const hash = new Hash();
    machine.hashInto(hash);
    return [hash.key, machine.digest()];
  };
  const [one, other] = [hashWith(1), hashWith(2)];
  expect(one.filter((part, i) => part === other[i])).toEqual([]);
  machine.restore(root);
  expect(machine.cpu.isSplit).toBe(false);
});
