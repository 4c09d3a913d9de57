/** No guest can crash or hang the host: whatever it does ends in a stop, or in `Unmodelled`. */
import { expect, test } from "vitest";
import { RAM_SIZE } from "../../src/machine/layout.ts";
import { Pc } from "../../src/machine/pc.ts";
import { MOST_LOGGED_INSTRUCTIONS } from "../../src/machine/memory/access.ts";
import { Unmodelled } from "../../src/machine/unmodelled.ts";
import { edgeWord } from "./difftest/operands.ts";
import { BOOT_DISK, execute, FILE_DISK, load } from "./support/bare.ts";
import { seeded, type Random } from "./support/random.ts";

const SEED = Number(process.env.WILD_SEED ?? 1);
const ROUNDS = Number(process.env.WILD_ROUNDS ?? 300);
const BUDGET = 400;
/** A loose run may finish some pages of a `rep`. */
const MOST_OVERRUN = 3 * 4096;
const WILD = [
  RAM_SIZE - 2,
  RAM_SIZE,
  RAM_SIZE + 0x20,
  0x7fff_fffe,
  0xfec0_000e,
  0xfee0_0ffe,
  0xfee0_1000,
  -2,
];

function outcomeOf(action: () => unknown) {
  try {
    return action();
  } catch (error) {
    if (error instanceof Unmodelled) return "unmodelled";
    throw error;
  }
}

function fillWithNoise(random: Random, bytes: Uint8Array) {
  // More two-byte opcodes and prefixes than chance would give.
  for (let i = 0; i < bytes.length; i++)
    bytes[i] = random.oneIn(8) ? random.pick([0x0f, 0x66, 0x67, 0xf3]) : random.word();
}

/** Runs noise from many starting points, in every mode, and returns the ways in which it stopped. */
function runNoise(machine: Pc, noise: number) {
  const random = seeded(SEED);
  fillWithNoise(random, machine.ram.bytes.subarray(noise, noise + 0x7000));
  const root = machine.setRoot();
  const digest = machine.digest();
  const outcomes = new Set();
  for (let round = 0; round < ROUNDS; round++) {
    machine.log.enabled = random.oneIn(2);
    machine.cpu.eip = noise + random.below(0x7000);
    for (const index of [0, 1, 2, 3, 5, 6, 7]) {
      machine.cpu.words[index] = random.oneIn(3) ? random.pick(WILD) : edgeWord(random);
    }
    outcomes.add(outcomeOf(() => machine.run(BUDGET, random.pick(["exact", "loose"] as const))));
    expect(machine.count - root.count).toBeLessThan(BUDGET + MOST_OVERRUN);
    machine.restore(root);
    expect(machine.digest()).toBe(digest);
  }
  return [...outcomes];
}

test("random bytes in real mode", () => {
  const machine = new Pc({ cpus: 2, bootDisk: BOOT_DISK, fileDisk: FILE_DISK });
  // Zeros would be slow: as code in real mode, they keep rewriting themselves.
  fillWithNoise(seeded(SEED + 1), machine.ram.bytes.subarray(0x400, 0x11_0000));
  expect(runNoise(machine, 0x8000)).toEqual(expect.arrayContaining(["budget", "unmodelled"]));
});

test("random bytes in a kernel that goes on after each fault", () => {
  const { machine } = load(
    `mov edi, 0x200000; mov ecx, 256
     fill: mov eax, handler+-524288; stosd; mov eax, 0x108e00; stosd; loop fill
     lidt [pointer]; rest: jmp rest
     handler: mov esp, 0x7c00; add dword [resume], 13; jmp dword [resume]
     pointer: dw 2047; dd 0x200000
     resume: dd 0x300000`,
    2,
  );
  machine.run(5000);
  expect(runNoise(machine, 0x30_0000)).toEqual(expect.arrayContaining(["budget", "unmodelled", "halted"]));
});

test("random page tables", () => {
  const { machine, labels } = load(`
    mov dword [0x200000], 0x83; mov eax, 0x10; mov cr4, eax; mov eax, 0x200000; mov cr3, eax
    mov eax, cr0; or eax, 0x80000000; mov cr0, eax; rest: jmp rest
    touch: mov [0x200004], eax; mov ecx, [ebx]; add [ebx], edx; mov edi, ebx; mov ecx, 2000; rep stosd; jmp ebx`);
  const random = seeded(SEED);
  fillWithNoise(random, machine.ram.bytes.subarray(0x30_0000, 0x30_1000));
  machine.run(100);
  const root = machine.setRoot();
  const outcomes = new Set();
  for (let round = 0; round < ROUNDS; round++) {
    machine.restore(root);
    machine.log.enabled = random.oneIn(2);
    const frame = random.pick([0x30_0000, random.word(), ...WILD]) & ~0xfff;
    machine.cpu.words.set([
      frame | random.pick([3, 0x83]),
      0,
      random.word(),
      0x40_0000 + random.below(1 << 22),
    ]);
    machine.cpu.eip = labels.touch;
    outcomes.add(outcomeOf(() => machine.run(3000)));
  }
  expect(outcomes).toContain("triple-fault");
});

test.each(WILD)("the physical address %i harms nothing", (address) => {
  const { cpu } = execute(`
    mov ebx, ${address}; mov dword [ebx], -1; mov ebp, [ebx+4]; fld1; fnsave [ebx+0x1000]
    mov edi, ebx; mov esi, ebx; mov ecx, 3000; cld; rep movsb`);
  expect(cpu.registers().ecx).toBe(0);
});

test("a rep over unmapped addresses with interrupts on ends with its budget", () => {
  const { machine } = load("sti; mov edi, 0x40000000; mov ecx, 100000; rep stosb; hlt");
  expect(machine.run(BUDGET)).toBe("budget");
  expect(machine.count).toBeLessThan(2 * BUDGET);
});

test("random use of the devices", () => {
  const random = seeded(SEED);
  const machine = new Pc({ cpus: 3, bootDisk: BOOT_DISK, fileDisk: FILE_DISK });
  const { board } = machine;
  const root = machine.setRoot();
  const hash = machine.ledger.hash.copy();
  const port = () =>
    random.pick([
      0x20, 0x40, 0x60, 0x70, 0xa0, 0x1f0, 0x1f0, 0x378, 0x3c0, 0x3c8, 0x3d4, 0x3f6, 0x3f8, 0xcf8,
    ]) + random.below(8);
  const register = () =>
    random.pick([0xfec0_0000 + 16 * random.below(2), 0xfee0_0000 + 16 * random.below(64)]) | 0;
  const byte = () => random.pick([0, 1, 0x20, 0x30, 0xc4, 0xc5, 0xc6, 0xe0, 0xf0, random.below(256)]);
  const actions = [
    () => board.write(port(), random.pick([1, 1, 2, 4]), byte()),
    () => expect(board.read(port(), 1)).toBeTypeOf("number"),
    () => board.read(0x1f0, random.pick([2, 4])),
    () => board.writeMemory(register(), 4, random.oneIn(2) ? byte() : edgeWord(random) | 0),
    () => board.expireTimer(random.below(3)),
    () => board.releaseInterrupts(),
    () =>
      board.hasInterrupt() && expect(board.acknowledge()).toSatisfy((vector) => vector >= 0 && vector < 256),
  ];
  for (let i = 0; i < 100 * ROUNDS; i++) outcomeOf(random.pick(actions));
  machine.restore(root);
  expect(machine.ledger.hash).toEqual(hash);
});

test("the busiest instructions fit in the access log", () => {
  for (const instruction of [
    "enter 0, 31; mov esp, ebp",
    "fnsave [0x9ffe]",
    "mov ecx, 9999; mov edi, 0x9000; rep insd",
  ]) {
    const { machine } = load(`mov ebp, esp; mov dx, 0x1f0; again: ${instruction}; jmp again`);
    machine.setRoot();
    machine.log.enabled = true;
    machine.run(MOST_LOGGED_INSTRUCTIONS);
    expect(machine.log.length).toBeLessThanOrEqual(machine.log.entries.length);
  }
});
