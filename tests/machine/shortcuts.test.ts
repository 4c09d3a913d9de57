import { expect, test } from "vitest";
import { PAGE_SHIFT } from "../../src/machine/layout.ts";
import { buildImage, GDT } from "./difftest/harness.ts";
import { scenarioBatch } from "./difftest/scenarios/index.ts";
import { gateType, handle, USER } from "./difftest/scenarios/scenario.ts";
import { bareMachine } from "./support/bare.ts";

const VECTOR = 0x20;

/** A guarded page stays out of the fast TLB, so with the GDT's guarded the host runs every `int` and `iret`. */
function record(gate: number, isHosted: boolean) {
  const source = `
    ${handle(VECTOR, "inside")}; ${gateType(VECTOR, gate)}; mov ax, 16; mov gs, ax; ${USER}
    mov ecx, 6; again: add eax, 0x7abcdef9; int ${VECTOR}; loop again; jmp over
    inside: mov bx, 16; mov fs, bx; xor dword [esp+8], 0xe41; iretd; over:`;
  const batch = { ...scenarioBatch(1), snippets: [{ name: "", source, ring: 0, first: 0, count: 1 }] };
  const machine = bareMachine(buildImage(batch));
  const { log, cpu } = machine;
  const traps = [];
  const note = (...told) => {
    traps.push([told, machine.count, machine.digest(), cpu.eflags, log.entries.slice(0, log.length).join()]);
    machine.absorbLog();
  };
  machine.observers.traps.push({ entered: note, returned: note });
  machine.guardPage(GDT >> PAGE_SHIFT, isHosted);
  machine.setRoot();
  log.enabled = true;
  while (!machine.board.isPoweredOff) machine.run(10_000);
  // Before the first, the set-up copies the GDT, which is logged in bulk only if it is not guarded.
  return traps.slice(1);
}

test.each([
  ["an interrupt gate", 0xee],
  ["a trap gate", 0xef],
])(
  "a system call through %s has the same states and accesses in translated code as in the host",
  (_, gate) => {
    const translated = record(gate, false);
    expect(translated.length).toBeGreaterThan(12);
    expect(translated).toEqual(record(gate, true));
  },
);
