import { describe, expect, test } from "vitest";
import { readBytes, readString } from "../../src/formats/memory.ts";
import { frameStateOf } from "../../src/arch/x86/calling-convention.ts";
import type { GeneralRegisters } from "../../src/machine/cpu/state.ts";
import { type Type, VOID } from "../../src/formats/types.ts";
import { formatValue, nameAccess, nameAddress } from "../../src/formats/variables.ts";
import { needs } from "../support/tools.ts";
import { stepThrough } from "./stepping.ts";
import { build, fixtureLines, NO_FRAME_TABLE, wordMemory } from "./support.ts";

/** The address in an operand such as `0x4(%eax,%edx,4)`. */
function accessedBy(instruction: string, registers: GeneralRegisters) {
  const operand = /(-?0x\w+)?\((?:%(\w+))?(?:,%(\w+),(\d))?\)|[ ,](0x\w+)(?:,|$)/.exec(instruction);
  if (!operand || /^(lea|nop)/.test(instruction)) return undefined;
  const [, offset, base, index, scale, absolute] = operand;
  const value = (name: string) => registers[name as keyof GeneralRegisters] ?? 0;
  return (parseInt(offset ?? absolute ?? "0", 16) + value(base) + value(index) * Number(scale ?? 0)) >>> 0;
}

describe.runIf(needs("gcc", "gdb", "objdump"))("names", () => {
  test("of globals", () => {
    const { binary } = build("-O2 -g");
    const at = (symbol: string, offset: number, size?: number) =>
      nameAddress(binary, binary.symbol(symbol)!.address + offset, size)?.name;
    const item3 = 4 + 3 * 32;
    expect(at("shop", item3 + 5)).toBe("shop.items[3].state");
    expect(at("shop", item3 + 18)).toBe("shop.items[3].label[2]");
    expect(at("shop", item3 + 22)).toBe("shop.items[3]");
    expect([at("shop", item3 + 24, 2), at("shop", item3 + 24, 4)]).toEqual([
      "shop.items[3].code",
      "shop.items[3].serial",
    ]);
    expect([at("shop", item3 + 28), at("shop", item3 + 29)]).toEqual([
      "shop.items[3]",
      "shop.items[3].shelf",
    ]);
    expect([at("grid", 12), at("door", 0), at("calls", 0), at("main", 0)]).toEqual([
      "grid[1][2]",
      "door.held",
      "calls",
      undefined,
    ]);
  });

  test.each([`-O0 -g ${NO_FRAME_TABLE}`, `-O2 -g ${NO_FRAME_TABLE}`, "-O1 -gdwarf-2", "-O2 -gdwarf-4"])(
    "of accesses: %s",
    (flags) => {
      const built = build(flags);
      const names = { alone: [] as string[], withLine: [] as string[] };
      for (const { registers, memory, instruction } of stepThrough(built)) {
        const address = accessedBy(instruction, registers);
        if (address === undefined) continue;
        const [frame] = built.binary.locate(registers.eip);
        const name = (line?: string) =>
          `${frame.function}: ${nameAccess(built.binary, frameStateOf(built.binary, registers, memory), memory, address, 4, line)?.name}`;
        names.alone.push(name());
        names.withLine.push(name(fixtureLines(frame.file!)[frame.line! - 1]));
      }
      const plain = [
        "relabel: p->state",
        "relabel: p->next->price",
        "relabel: *slot",
        "relabel: counts[2]",
        // Optimised, the inlined function's own parameter has no location, and its caller's name serves.
        flags.includes("-O0") ? "discounted: it->price" : "discounted: p->price",
        "total: p->next",
        "main: local",
        "countdown: left",
        "scaled: calls",
        "restock: item->serial",
      ];
      expect(names.alone).toEqual(expect.arrayContaining(plain));
      expect(names.withLine).toEqual(expect.arrayContaining([...plain, "relabel: slot[2]"]));
    },
  );
});

test("formats values by their types", () => {
  const base = (size: number, encoding: "signed" | "unsigned" | "float"): Type => ({
    kind: "base",
    name: "",
    size,
    encoding,
  });
  const state: Type = {
    kind: "enum",
    name: "",
    size: 4,
    values: new Map(Object.entries({ IDLE: 0, BROKEN: -1 })),
  };
  const pointer: Type = { kind: "pointer", name: "", size: 4, target: VOID };
  expect([0, 0xffffffff, 9].map((value) => formatValue(state, value))).toEqual(["IDLE", "BROKEN", "9"]);
  expect([0, 16, -1].map((value) => formatValue(pointer, value))).toEqual(["0", "0x10", "0xffffffff"]);
  expect([42, 0x3000, 0xffffffff].map((value) => formatValue(base(4, "signed"), value))).toEqual([
    "42",
    "0x3000",
    "-1",
  ]);
  expect([formatValue(base(1, "signed"), 0xfe), formatValue(base(1, "unsigned"), 0xfe)]).toEqual([
    "-2",
    "254",
  ]);
  expect([formatValue(base(4, "unsigned"), -1), formatValue(base(4, "float"), 0x3fc00000)]).toEqual([
    "0xffffffff",
    "1.5",
  ]);
});

test("reads strings up to their end, a limit or an unmapped page", () => {
  const memory = wordMemory([
    [0, 0x63006261],
    [4, 0x67666564],
  ]);
  expect([readString(memory, 0), readString(memory, 3), readString(memory, 3, 2)]).toEqual([
    "ab",
    "cdefg",
    "cd",
  ]);
  expect([readBytes(memory, 1, 2), readBytes(memory, 7, 2)]).toEqual([Uint8Array.of(0x62, 0), undefined]);
});
