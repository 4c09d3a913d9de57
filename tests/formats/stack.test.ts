import { describe, expect, test } from "vitest";
import { unwind } from "../../src/arch/x86/unwind.ts";
import { needs } from "../support/tools.ts";
import { stepThrough } from "./stepping.ts";
import { build, instructions, lineWith, NO_FRAME_TABLE, registersWith, wordMemory } from "./support.ts";

describe.runIf(needs("gcc", "gdb", "objdump"))("unwind", () => {
  test.each([
    `-O0 -g ${NO_FRAME_TABLE}`,
    `-O2 -g ${NO_FRAME_TABLE}`,
    `-Os -fcf-protection ${NO_FRAME_TABLE}`,
    `-O2 -fomit-frame-pointer ${NO_FRAME_TABLE}`,
    `-O2 -mtune=k8 -maccumulate-outgoing-args ${NO_FRAME_TABLE}`,
    "-O2 -g",
    "-O1 -g -fno-asynchronous-unwind-tables",
  ])("gives the calls really made, at every instruction of a run: %s", (flags) => {
    const built = build(flags);
    expect(built.binary.elf.sections.some(({ name }) => name.endsWith("_frame"))).toBe(
      !flags.includes(NO_FRAME_TABLE),
    );
    const states = stepThrough(built);
    expect(states.length).toBeGreaterThan(300);
    for (const { registers, memory, returns, instruction } of states) {
      const stack = unwind(built.binary, registers, memory).map((entry) => entry.pc);
      expect(stack, `${built.binary.symbolAt(registers.eip)?.name}: ${instruction}`).toEqual([
        registers.eip,
        ...returns,
      ]);
    }
  });

  describe("on a made-up stack", () => {
    function setUp() {
      const { path, binary } = build(`-O0 -g ${NO_FRAME_TABLE}`);
      const code = [...instructions(path)];
      const afterCall = (caller: string, callee: string) => {
        return code[
          code.findIndex(
            ([pc, text]) => binary.symbolAt(pc)?.name === caller && text.endsWith(`<${callee}>`),
          ) + 1
        ][0];
      };
      const stackAt = (name: string, words: number[]) => {
        const registers = registersWith({ eip: binary.symbol(name)!.address, esp: 0x1000, ebp: 0x1004 });
        return unwind(binary, registers, wordMemory(words.map((word, i) => [0x1000 + 4 * i, word])));
      };
      return { binary, afterCall, stackAt };
    }

    test("shows a caller at the line of its call", () => {
      const { afterCall, stackAt } = setUp();
      expect(stackAt("stop", [afterCall("late", "stop")])[1].frames).toEqual([
        { function: "late", file: "shop.c", line: lineWith("shop.c", "stop();") },
      ]);
    });

    test("stops at a trap's entry", () => {
      const { afterCall, stackAt } = setUp();
      const plausible = new Array(20).fill(afterCall("late", "restock"));
      const stack = stackAt("countdown", [afterCall("trap_entry", "countdown"), ...plausible]);
      expect(stack.map((entry) => entry.frames[0].function)).toEqual(["countdown", "trap_entry"]);
      expect(stackAt("vector", plausible)).toHaveLength(1);
    });

    test("stops at what is not a return address, and at a loop of frames", () => {
      const { binary, afterCall, stackAt } = setUp();
      for (const words of [[], [0xffffffff], [0], [binary.symbol("total")!.address + 1]]) {
        expect(stackAt("restock", words)).toHaveLength(1);
      }
      const inLate = afterCall("late", "restock");
      expect(stackAt("restock", [inLate, 0x1004, inLate])).toHaveLength(3);
      expect(unwind(binary, registersWith({ eip: 0xffffffff }), wordMemory([]))).toEqual([
        { pc: 0xffffffff, frames: [] },
      ]);
    });
  });
});
