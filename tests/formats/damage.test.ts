import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { UserError } from "../../src/errors.ts";
import { Binary } from "../../src/formats/binary.ts";
import { evaluate } from "../../src/formats/dwarf/expression.ts";
import { frameStateOf } from "../../src/arch/x86/calling-convention.ts";
import { unwind } from "../../src/arch/x86/unwind.ts";
import { nameAccess, nameAddress } from "../../src/formats/variables.ts";
import { needs } from "../support/tools.ts";
import { AT_ZERO, build, NO_FRAME_TABLE, registersWith } from "./support.ts";

const noise = {
  read: (address: number, size: number) => (Math.imul(address, 0x9e3779b1) >>> 22) % 2 ** (8 * size),
};
const numRuns = Number(process.env.FUZZ_RUNS ?? 400);

function askEverything(binary: Binary, intact: Binary) {
  for (const name of ["shop", "counts", "grid", "calls"]) binary.global(name);
  for (const member of binary.struct("item")?.members ?? [])
    if (member.type.kind === "pointer") void member.type.target;
  binary.signature("restock");
  binary.addressesOf("shop.c", 20);
  const { address } = intact.symbol("shop")!;
  nameAddress(binary, address + 40);
  for (const symbol of intact.functions()) {
    const registers = registersWith({
      eip: symbol.address + (symbol.size >> 1),
      esp: 0x2f00,
      ebp: 0x2f40,
      eax: address,
    });
    expect(unwind(binary, registers, noise)[0].pc).toBe(registers.eip);
    nameAccess(binary, frameStateOf(binary, registers, noise), noise, address + 4, 4);
  }
}

function openOrRefuse(bytes: Uint8Array) {
  try {
    return new Binary(bytes);
  } catch (error) {
    expect(error).toBeInstanceOf(UserError);
  }
}

const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0x7f, 0x80, 0xff));
const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.array(byte, { minLength: 1, maxLength: 5 })), {
  minLength: 1,
  maxLength: 6,
});

function damaged(
  bytes: Uint8Array,
  { offset, size }: { offset: number; size: number },
  changes: [number, number[]][],
) {
  const copy = Uint8Array.from(bytes);
  for (const [at, values] of changes)
    values.forEach((value, i) => (copy[offset + ((at + i) % size)] = value));
  return copy;
}

test("says what is wrong with a file that it cannot load", () => {
  const header = (machine: number) =>
    Uint8Array.from({ length: 52 }, (_, i) => [0x7f, 0x45, 0x4c, 0x46, 1, 1][i] ?? (i === 18 ? machine : 0));
  expect(() => new Binary(new Uint8Array())).toThrow("not an ELF file");
  expect(() => new Binary(header(243))).toThrow("RISC-V");
  expect(() => new Binary(header(62))).toThrow("not for 32-bit x86");
  expect(() => new Binary(header(3).subarray(0, 30))).toThrow("damaged ELF file: it is cut short");
});

test("any expression ends, with an unsigned answer or none", () => {
  const context = { register: () => 0, memory: noise };
  expect(evaluate(Buffer.of(0x2f, 0xfd, 0xff), context)).toBeUndefined();
  expect(evaluate(Buffer.of(0x33, 0x35, 0x1c, 0x9f), context)).toEqual({ value: 2 ** 32 - 2 });
  fc.assert(
    fc.property(fc.uint8Array({ max: 0xa1 }), (bytes) => {
      return Object.values(evaluate(Buffer.from(bytes), context, [1, 2, 3]) ?? {}).every(
        (value) => value === value >>> 0,
      );
    }),
    { seed: 1, numRuns: 10 * numRuns },
  );
});

describe
  .runIf(needs("gcc"))
  .each([`-O2 -gdwarf-5 ${AT_ZERO}`, `-O2 -gdwarf-2 ${NO_FRAME_TABLE}`, "-O1 -gdwarf-4 -gz"])(
  "%s",
  (flags) => {
    test("damage inside a section costs at most that information", () => {
      const { bytes, binary: intact } = build(flags);
      const sections = intact.elf.sections.filter(({ name }) => /debug|eh_frame|text/.test(name));
      fc.assert(
        fc.property(fc.constantFrom(...sections), edits, (section, changes) => {
          const binary = new Binary(damaged(bytes, section, changes));
          askEverything(binary, intact);
          expect(binary.symbol("main")).toEqual(intact.symbol("main"));
        }),
        { seed: 2, numRuns },
      );
    });

    test("damaged or missing headers are refused or survived", () => {
      const { bytes, binary: intact } = build(flags);
      const tables = intact.elf.section(".symtab")!.offset;
      const parts = [
        { offset: 0, size: 150 },
        { offset: tables, size: bytes.length - tables },
      ];
      const files = fc.oneof(
        {
          weight: 5,
          arbitrary: fc
            .tuple(fc.constantFrom(...parts), edits)
            .map(([part, changes]) => damaged(bytes, part, changes)),
        },
        { weight: 1, arbitrary: fc.nat(bytes.length).map((length) => bytes.subarray(0, length)) },
      );
      fc.assert(
        fc.property(files, (file) => {
          const binary = openOrRefuse(file);
          if (binary) askEverything(binary, intact);
        }),
        { seed: 3, numRuns },
      );
    });
  },
);
