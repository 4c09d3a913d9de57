import { describe, expect, test } from "vitest";
import { Hash } from "../../src/machine/hash.ts";
import type { Pc } from "../../src/machine/pc.ts";
import { generate } from "./difftest/generate.ts";
import { buildImage } from "./difftest/harness.ts";
import { scenarioBatch } from "./difftest/scenarios/index.ts";
import { bareMachine, FILE_DISK, load } from "./support/bare.ts";
import { seeded } from "./support/random.ts";

function hashOf(machine: Pc) {
  const hash = new Hash();
  machine.absorbLog();
  machine.hashInto(hash);
  return [hash.low, hash.high];
}

const stateOf = (machine: Pc) => ({ hash: hashOf(machine), digest: machine.digest() });

type Piece = () => [number, "exact" | "loose"];

/** Runs to a count or to power-off. Interrupts come only at a halt, so the cuts are all that can vary. */
function runTo(machine: Pc, count: number, piece: Piece = () => [10_000, "exact"]) {
  while (machine.count < count && !machine.board.isPoweredOff) {
    const [budget, until] = piece();
    const left = count - machine.count;
    const stop = left > 20_000 ? machine.run(budget, until) : machine.run(Math.min(budget, left), "exact");
    if (machine.log.enabled) machine.absorbLog();
    if (stop !== "halted" || machine.count === count) continue;
    machine.board.releaseInterrupts();
    if (!machine.board.hasInterrupt()) machine.board.expireTimer(0);
  }
}

const PROGRAMS = {
  "faults and devices": () => buildImage(scenarioBatch(3)),
  "x87 arithmetic": () => buildImage(generate("float", 3, 1, 8)),
};

describe.each(Object.entries(PROGRAMS))("a program of %s", (_, build) => {
  const machine = bareMachine(build());
  const root = machine.setRoot();
  runTo(machine, Infinity);
  const length = machine.count;
  const random = seeded(1);
  const restart = (traced: boolean) => {
    machine.restore(root);
    machine.log.enabled = traced;
  };

  test("reaches the same state at the same count, however the run is cut", () => {
    const pieces: Piece[] = [
      () => [10_000, "exact"],
      () => [1 + random.below(700), "exact"],
      () => [1 + random.below(3000), "loose"],
      () => [1 + random.below(40), random.pick(["exact", "loose"] as const)],
    ];
    for (const count of [random.below(length), length - 50]) {
      const ends = pieces.map((piece, i) => {
        restart(i % 2 === 1);
        runTo(machine, count, piece);
        return [machine.count, machine.digest()];
      });
      expect(ends).toEqual(pieces.map(() => [count, ends[0][1]]));
    }
  });

  test("leaves no trace in the memory that it hands on", () => {
    const used = bareMachine(build());
    runTo(used, Infinity);
    used.recycle();
    const next = bareMachine(build());
    expect(next.ram.memory).toBe(used.ram.memory);
    const start = ({ ram }: Pc) => Buffer.from(ram.bytes.buffer, ram.bytes.byteOffset, 16 << 20);
    expect(start(next).equals(start(bareMachine(build())))).toBe(true);
    runTo(next, Infinity);
    expect(next.count).toBe(length);
  });

  test("stops loosely at the same counts, whether or not its code is already translated", () => {
    const stops = (fresh: Pc) =>
      Array.from({ length: 300 }, () => {
        fresh.run(100);
        return fresh.count;
      });
    restart(false);
    expect(stops(machine)).toEqual(stops(bareMachine(build())));
  });

  test("goes back to each snapshot, and from there the same way again", () => {
    restart(true);
    const counts = [0.3, 0.6, 0.9, 0.97].map((part) => Math.floor(part * length));
    const visits = counts.map((count) => {
      runTo(machine, count);
      return { state: stateOf(machine), snapshot: machine.snapshot() };
    });
    runTo(machine, Infinity);
    const end = machine.digest();
    expect(new Set(visits.map(({ state }) => String(state.hash))).size).toBe(counts.length);
    for (const { state, snapshot } of visits.reverse()) {
      machine.restore(snapshot);
      expect(stateOf(machine)).toEqual(state);
      runTo(machine, Infinity);
      expect(machine.digest()).toBe(end);
    }
  });
});

describe("the hash", () => {
  /** Runs `source` with EBX as given, and clears every trace of that from the registers. */
  function hashesOf(source: string) {
    const { machine } = load(`${source}\nxor eax, eax; mov ebx, eax; mov ecx, eax; mov edx, eax; hlt`);
    machine.log.enabled = true;
    const root = machine.setRoot();
    return [1, 2].map((ebx) => {
      machine.restore(root);
      machine.cpu.words[3] = ebx;
      expect(machine.run(10_000)).toBe("halted");
      return hashOf(machine);
    });
  }

  test.each([
    ["memory", "mov [0x9000], ebx"],
    ["a word that is still on the stack", "push ebx; push 0; pop eax"],
    ["a local below the last push", "push 0; sub esp, 8; mov [esp], ebx"],
    [
      "a local that was written after its place had died",
      "push 0; push 0; add esp, 8; sub esp, 8; mov [esp], ebx",
    ],
    ["a word above the arguments that were dropped", "push ebx; push 0; push 0; add esp, 8"],
    ["a variable below the stack, in its page", "mov [0x7800], ebx; push 0; pop eax"],
    ["a stack that has been left", "push ebx; mov esp, 0x9800; add esp, 0x400; push 0; pop eax"],
    ["an x87 register", "mov [0x9000], ebx; fild dword [0x9000]; mov dword [0x9000], 0"],
    ["a control register", "mov cr2, ebx"],
    ["a device", "mov eax, ebx; out 0x21, al"],
    ["the time-stamp counter", "mov ecx, ebx; again: rdtsc; loop again"],
  ])("tells apart states that differ only in %s", (_, source) => {
    const [first, second] = hashesOf(source);
    expect(first).not.toEqual(second);
  });

  test.each([
    ["popped", "push ebx; pop eax"],
    ["popped, and is now the padding of a frame", "push ebx; push ebx; pop eax; pop eax; sub esp, 8; push 0"],
    ["dropped, and is now padding", "push ebx; push 0; add esp, 8; sub esp, 4; push 0"],
    [
      "a local of a frame that has ended",
      "push 0; sub esp, 8; mov [esp], ebx; add esp, 8; pop eax; sub esp, 12; push 0",
    ],
  ])("leaves out a word that was %s", (_, source) => {
    const [first, second] = hashesOf(source);
    expect(first).toEqual(second);
  });

  test("keeps what an instruction has popped if it is stopped before its end", () => {
    const { machine, labels } = load("push ebx; mov ebx, 0; popping: pop dword [0x9000]; hlt");
    machine.observers.watch(labels.popping, false);
    machine.observers.watcher = (_eip, physical) => physical === 0x9000;
    machine.log.enabled = true;
    const root = machine.setRoot();
    const [first, second] = [1, 2].map((ebx) => {
      machine.restore(root);
      machine.cpu.words[3] = ebx;
      expect(machine.run(10_000)).toBe("watched");
      return hashOf(machine);
    });
    expect(first).not.toEqual(second);
  });

  test("is the same for one state reached in two ways", () => {
    const [first, second] = hashesOf("mov ecx, ebx; again: mov [0x9000], ecx; loop again");
    expect(first).toEqual(second);
  });
});

describe("a TLB", () => {
  const [DIRECTORY, TABLE, PAGE, OLD, NEW] = [0x20_0000, 0x20_1000, 0x40_0000, 0x30_0000, 0x30_1000];
  const PAGING_ON = `
    mov eax, 0x10; mov cr4, eax; mov eax, ${DIRECTORY}; mov cr3, eax
    mov eax, cr0; or eax, 0x80000000; mov cr0, eax`;

  /** Two CPUs that have both read PAGE, whose entry has since been changed. `at` runs a routine, and gives EAX. */
  function staleMachine() {
    const { machine, labels } = load(
      `mov dword [${DIRECTORY}], 0x83; mov dword [${DIRECTORY + 4}], ${TABLE | 3}; mov dword [${TABLE}], ${OLD | 3}
       mov dword [${OLD}], 1; mov dword [${NEW}], 2
       start: ${PAGING_ON}
       read: mov eax, [${PAGE}]; jmp rest
       remap: mov dword [${TABLE}], ${NEW | 3}; jmp rest
       dropPage: invlpg [${PAGE}]; jmp read
       dropOther: invlpg [${PAGE + 0x1000}]; jmp read
       reload: mov eax, cr3; mov cr3, eax; jmp read
       rest: jmp rest`,
      2,
    );
    machine.cpuAt(1).words.set(machine.cpu.words);
    machine.run(100);
    const at = (cpu: number, label: string) => {
      machine.switchTo(cpu);
      machine.cpu.eip = labels[label];
      machine.run(100);
      return machine.cpu.registers().eax;
    };
    at(1, "start");
    at(0, "remap");
    return { machine, at };
  }

  test.each(["dropPage", "reload"])("keeps a translation until its own CPU runs %s", (flush) => {
    const { at } = staleMachine();
    expect([at(0, "read"), at(1, "read"), at(0, "dropOther")]).toEqual([1, 1, 1]);
    expect([at(0, flush), at(1, "read"), at(1, flush)]).toEqual([2, 1, 2]);
  });

  test("goes back with a snapshot", () => {
    const { machine, at } = staleMachine();
    const root = machine.setRoot();
    expect(at(1, "reload")).toBe(2);
    machine.restore(root);
    expect(at(1, "read")).toBe(1);
  });
});

test("a disk write is seen by the guest and undone by a restore, and never reaches the image", () => {
  const image = Uint8Array.from(FILE_DISK);
  const { machine } = load("hlt");
  const { board } = machine;
  const start = (command: number) =>
    [1, 2, 0, 0, 0xf0, command].forEach((byte, i) => board.write(0x1f2 + i, 1, byte));
  const firstWord = () => (start(0x20), board.read(0x1f0, 4));
  const root = machine.setRoot();
  start(0x30);
  for (let i = 0; i < 128; i++) board.write(0x1f0, 4, 77);
  expect(firstWord()).toBe(77);
  expect(FILE_DISK).toEqual(image);
  machine.restore(root);
  expect(firstWord()).toBe(1024);
});
