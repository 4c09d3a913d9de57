import { describe, expect, test } from "vitest";
import type { PointerType, StructType } from "../../src/formats/binary.ts";
import { needs } from "../support/tools.ts";
import { AT_ZERO, build, instructions, lineWith, tool } from "./support.ts";

const BUILDS = [
  "-O0 -gdwarf-2 -gstrict-dwarf",
  "-O2 -gdwarf-2",
  `-O1 -gdwarf-3 ${AT_ZERO}`,
  "-O2 -gdwarf-4 -gz=zlib-gnu",
  "-Os -gdwarf-4 -gno-as-loc-support",
  `-O0 -gdwarf-5 ${AT_ZERO}`,
  `-O2 -gdwarf-5 -gz ${AT_ZERO}`,
  "-O2 -gdwarf-5 -ffunction-sections -Wl,-Ttext=0x80100000",
];

function addr2line(path: string, addresses: number[]) {
  const output = tool(
    "addr2line",
    ["-a", "-f", "-i", "-s", "-e", path],
    addresses.map((pc) => pc.toString(16)).join("\n"),
  );
  return output
    .split(/^0x.*\n/m)
    .slice(1)
    .map((answer) =>
      [...answer.matchAll(/^([^.\n]*).*\n(.*):(\d+|\?)/gm)].map(([, name, file, line]) => ({
        function: name,
        file: file === "??" ? null : file,
        line: Number(line) || null,
      })),
    );
}

describe.runIf(needs("gcc", "addr2line", "objdump"))("Binary", () => {
  describe.each(BUILDS)("%s", (flags) => {
    let built: ReturnType<typeof build>;
    const open = () => (built ??= build(flags));

    test("locates every instruction as addr2line does", () => {
      const { path, binary } = open();
      const addresses = [...instructions(path).keys()];
      const expected = addr2line(path, addresses);
      const described = addresses
        .map((pc, i) => ({ pc, frames: expected[i] }))
        .filter(({ frames }) => frames[0].line);
      expect(described.length).toBeGreaterThan(0.8 * addresses.length);
      expect(described.map(({ pc }) => ({ pc, frames: binary.locate(pc) }))).toEqual(described);
    });

    test("reads structs", () => {
      const { binary } = open();
      const item = binary.struct("item")!;
      expect(item.size).toBe(32);
      expect(item.members.map((m) => `${m.offset} ${m.type.name} ${m.name}`)).toEqual([
        "0 unsigned int price",
        "4 state state",
        "8 item * next",
        "12 supplier * supplier",
        "16 char[6] label",
        "24 short int code",
        "24 unsigned int serial",
        "28 unsigned int fresh",
        "28 unsigned int aisle",
        "29 unsigned int shelf",
      ]);
      expect(item.members[8].bits).toEqual({ shift: 1, width: 7 });
      expect(item.members[1].type).toMatchObject({
        values: new Map(Object.entries({ IDLE: 0, BUSY: 1, CLOSED: 7, BROKEN: -1 })),
      });
      expect((item.members[2].type as PointerType).target).toBe(item);
      const definedElsewhere = (item.members[3].type as PointerType).target as StructType;
      expect(definedElsewhere.members.map((m) => m.name)).toEqual(["rating", "name"]);
      expect(binary.struct("latch")?.members[0]).toMatchObject({
        name: "held",
        type: { kind: "base", size: 4 },
      });
      expect([binary.struct("uint"), binary.struct("tem"), binary.struct("")]).toEqual([
        undefined,
        undefined,
        undefined,
      ]);
    });

    test("reads globals, statics and signatures", () => {
      const { binary } = open();
      expect(binary.global("shop")).toMatchObject({
        address: binary.symbol("shop")!.address,
        type: { size: 164 },
      });
      expect(binary.global("counts")?.type).toMatchObject({
        kind: "array",
        length: 4,
        element: { encoding: "signed" },
      });
      expect(binary.global("grid")?.type).toMatchObject({
        name: "short int[3][4]",
        size: 24,
        element: { length: 4 },
      });
      expect(binary.global("calls")?.type.name).toBe("int");
      expect(binary.global("total")).toBeUndefined();
      expect(binary.signature("restock")).toMatchObject({
        parameters: [
          { name: "item", type: { kind: "pointer" } },
          { name: "amount", type: { name: "int" } },
        ],
        returns: { kind: "void" },
      });
      expect(binary.signature("scaled")?.parameters.map((p) => p.name)).toEqual(["n", "unused"]);
    });

    test("goes from a line to its code", () => {
      const { binary } = open();
      expect(binary.files()).toEqual(["shop.c", "shop.h", "start.S", "stock.c"]);
      const line = lineWith("stock.c", "item->serial");
      expect(binary.linesOf("stock.c")).toContain(line);
      const addresses = binary.addressesOf("somewhere/stock.c", line);
      expect(new Set(addresses.map((pc) => binary.symbolAt(pc)?.name))).toEqual(new Set(["restock"]));
      expect([binary.addressesOf("stock.c", 2), binary.addressesOf("ock.c", line)]).toEqual([[], []]);
    });
  });

  test("expands inlined calls", () => {
    const { binary } = build("-O0 -g");
    expect(binary.locate(binary.addressesOf("shop.h", lineWith("shop.h", "// discounted"))[0])).toEqual([
      { function: "discounted", file: "shop.h", line: lineWith("shop.h", "// discounted") },
      { function: "doubled", file: "shop.c", line: lineWith("shop.c", "// doubled") },
      { function: "total", file: "shop.c", line: lineWith("shop.c", "// total") },
    ]);
  });

  test("answers from the symbols when there is no debug information", () => {
    const { binary } = build("-O2");
    expect([binary.global("shop"), binary.struct("item")]).toEqual([undefined, undefined]);
    const clone = binary.symbol("scaled")!;
    expect(clone.linkName).toMatch(/^scaled\./);
    expect(binary.locate(clone.address + 1)).toEqual([{ function: "scaled", file: null, line: null }]);
    expect(binary.symbol("leaf")).toMatchObject({ size: 6 });
    expect(binary.entry).toBe(binary.symbol("start")!.address);
    expect(binary.functions().map((f) => f.name)).toEqual(expect.arrayContaining(["main", "scaled", "leaf"]));
    expect(binary.functions().map((f) => f.name)).not.toContain("shop");
    expect(binary.locate(0xffffffff)).toEqual([]);
  });

  test("does not take dropped code for the code at address 0", () => {
    const { path, binary } = build(`-O2 -g -ffunction-sections -Wl,--gc-sections ${AT_ZERO}`);
    expect(binary.symbol("never_called")).toBeUndefined();
    const names = [...instructions(path).keys()]
      .filter((pc) => binary.symbolAt(pc))
      .map((pc) => [binary.locate(pc).at(-1)?.function, binary.symbolAt(pc)!.name]);
    expect(names.filter(([found, wanted]) => found !== wanted)).toEqual([]);
    expect(binary.addressesOf("stock.c", lineWith("stock.c", "countdown(n + 1)"))).toEqual([]);
  });
});
