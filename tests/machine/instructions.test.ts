/** What QEMU cannot vouch for: where it departs from the manual, clocks, and what the machine refuses. */
import { describe, expect, test } from "vitest";
import { sseHint } from "../../src/machine/cpu/sse.ts";
import { Unmodelled } from "../../src/machine/unmodelled.ts";
import { buildImage, dataSelector, GDT, Out } from "./difftest/harness.ts";
import { runOnMachine } from "./difftest/run.ts";
import { scenarioBatch } from "./difftest/scenarios/index.ts";
import { map, SECOND, USER } from "./difftest/scenarios/scenario.ts";
import { assemble } from "./support/assembler.ts";
import { execute, load } from "./support/bare.ts";

const registersAfter = (source: string) => execute(source).cpu.registers();

function trapOf(source: string, ring = 0) {
  const batch = { ...scenarioBatch(1), snippets: [{ name: "", source, ring, first: 0, count: 1 }] };
  const [result] = runOnMachine(batch, buildImage(batch), "fast").results;
  return Object.fromEntries(Object.entries(Out).map(([name, at]) => [name, result[at]]));
}

describe("where QEMU 7.2 departs from Intel's manual, the manual holds", () => {
  test("a read-modify-write of an absent page faults as a write", () => {
    expect(trapOf("add [0], eax")).toMatchObject({ vector: 14, error: 2 });
  });

  test("a user's iret cannot enter virtual-8086 mode", () => {
    const source = `mov esp, ${SECOND}; push 0x20002; push cs; push there; iretd; there:`;
    expect(trapOf(source, 3)).toMatchObject({ vector: 0x30, eflags: 2 });
  });

  test("a return to an absent stack segment is a stack fault", () => {
    const source = `mov byte [${GDT + (dataSelector(3) & ~7) + 5}], 0x73; ${USER}`;
    expect(trapOf(source)).toMatchObject({ vector: 12, error: dataSelector(3) & ~7 });
  });

  test("the operand of ret is unsigned", () => {
    expect(registersAfter("push there; Retnd_imm16 0x8000; there:").esp).toBe(0x7c00 + 0x8000);
  });

  test("the second encoding of test works", () => {
    expect(registersAfter("mov eax, 2; Test_rm8_imm8_F6r1 al, 1; sete al").eax).toBe(1);
  });

  test("the precision control does not round loads", () => {
    const source = "push 0x7f; fldcw [esp]; push 0x7fffffff; fild dword [esp]; fistp dword [esp]; pop eax";
    expect(registersAfter(source).eax).toBe(0x7fff_ffff);
  });

  test("fcomi clears OF, SF and AF", () => {
    expect(registersAfter("push 0x892; popfd; fldz; fld1; fcomi st0, st1; pushfd; pop eax").eax).toBe(2);
  });

  test("fprem1 gives the quotient's low bits", () => {
    const source =
      "push 2; fild dword [esp]; push 11; fild dword [esp]; fprem1; fnstsw ax; fistp dword [esp]; pop ebx";
    const { eax, ebx } = registersAfter(source);
    // 11 = 6 * 2 - 1, and 6 is C0 and C3.
    expect([eax & 0x4700, ebx | 0]).toEqual([0x4100, -1]);
  });
});

test("an x87 store that straddles into a read-only page writes nothing", () => {
  const source = `mov dword [${SECOND - 4}], 7; ${map(SECOND, SECOND | 1)}; fldpi; fstp tword [${SECOND - 4}]`;
  expect(trapOf(source)).toMatchObject({ vector: 14, cr2: SECOND, "window[7]": 7 });
});

test("cpuid names a CPU with an x87 and no SSE", () => {
  const { ebx, edx, ecx } = registersAfter("xor eax, eax; cpuid");
  expect(Buffer.from(Uint32Array.of(ebx, edx, ecx).buffer).toString()).toBe("GenuineIntel");
  expect(registersAfter("mov eax, 1; cpuid").edx & 0x0780_0001).toBe(1);
});

test("rdtsc depends on how often a clock was read, and not on the instructions run", () => {
  const twice = (between: string) => registersAfter(`rdtsc; mov ebx, eax; ${between}; rdtsc`);
  const [quick, slow] = [twice("nop"), twice("mov ecx, 1000; again: loop again")];
  expect(quick.eax).toBeGreaterThan(quick.ebx);
  expect(slow.eax).toBe(quick.eax);
});

test("cmpxchg8b is an atomic instruction, at which a traced run stops", () => {
  const { machine, labels } = load("nop; there: lock cmpxchg8b [0x9000]; hlt");
  machine.log.enabled = true;
  expect([machine.run(100), machine.cpu.eip]).toEqual(["atomic", labels.there]);
});

test.each([
  ["rdmsr", "rdmsr"],
  ["paddb mm0, mm1", "paddb"],
  ["emms", "emms"],
  ["fxsave [0x9000]", "fxsave"],
  ["fbld [0x9000]", "fbld"],
  ["mov eax, 0x200; mov cr4, eax; xorps xmm0, xmm0", "xorps"],
  ["mov dr7, eax", "debug registers"],
  ["mov eax, 0x20; mov cr4, eax", "PAE"],
  ["mov eax, 0x100010; mov cr4, eax", "CR4 bits 0x100000"],
  ["push 0x102; popfd", "trap flag"],
  ["push 0x37b; fldcw [esp]; fld1; fldz; fdivp st1, st0", "unmasked x87"],
  ["mov dx, 0x177; in al, dx", "second IDE channel (I/O port 0x177)"],
  ["mov dx, 0x3f0; in ax, dx", "floppy"],
  ["in al, 8", "DMA"],
  ["mov dx, 0xcf9; out dx, al", "reset"],
  ["mov dx, 0x37a; mov al, 0x1c; out dx, al", "parallel port's interrupt"],
  ["mov dx, 0x3c2; mov al, 0x66; out dx, al", "monochrome"],
  ["mov dx, 0xcf8; mov eax, 0x80001804; out dx, eax; mov dl, 0xfc; mov al, 7; out dx, al", "network card"],
  ["mov dx, 0xcf8; mov eax, 0x80001010; out dx, eax; mov dl, 0xfc; out dx, eax", "moving a PCI"],
  ["mov dx, 0xcf8; mov eax, 0x80000860; out dx, eax; mov dl, 0xfc; in eax, dx", "PCI register 0x60"],
  ["mov al, 0xfe; out 0x64, al", "reset"],
])("%s stops the machine by name", (source, name) => {
  const run = () => execute(source);
  expect(run).toThrow(Unmodelled);
  expect(run).toThrow(name);
});

test("only SSE earns the hint about compiler flags", () => {
  const hint = (source: string) => sseHint(assemble(source, 0).bytes);
  expect(hint("pxor xmm0, xmm0")).toMatch(/^pxor .*-mno-sse/);
  expect(hint("cvttsd2si eax, [ebx]")).toContain("-mno-sse");
  for (const source of ["ud2", "movsd", "db 0xff, 0xff", "db 0x0f", ""]) expect(hint(source)).toBeUndefined();
});
