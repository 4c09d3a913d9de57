import { execFileSync } from "node:child_process";
import { appendFileSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { loadBundled } from "../../src/tree/bundled.ts";
import { BuildError, openBundledTree, openTree, type Tree } from "../../src/tree/index.ts";
import { isAddedOnDemand } from "../../src/tree/suite.ts";
import { QEMU } from "../support/qemu.ts";
import { needs } from "../support/tools.ts";
import * as fixtures from "./fixtures.ts";

const { edit, outputOf, program, write, writeFile } = fixtures;
const tools = needs("gcc", "make", "patch", QEMU);
const greeting = writeFile("a program with a long name.c", program('printf(1, "hello\\n");'));

function listing(dir: string) {
  const paths = readdirSync(dir, { recursive: true, encoding: "utf8" });
  return paths.map((path) => `${path} ${statSync(join(dir, path)).mtimeMs}`);
}

describe.runIf(tools)("a flat tree with every kind of problem", () => {
  let dir: string, before: string[], tree: Tree;

  beforeAll(async () => {
    const sources = fixtures.flatLayout();
    edit(sources, "Makefile", "TOOLPREFIX =", "TOOLPREFIX = i386-course-elf-");
    edit(sources, "Makefile", "_cat ", "_cat _big ");
    edit(sources, "Makefile", "-O1", "-O1 -fno-inline");
    edit(
      sources,
      "kernel.ld",
      ". = ALIGN(4096);",
      ".stab : { PROVIDE(stab = .); BYTE(0) }\n. = ALIGN(4096);",
    );
    edit(sources, "kernel.ld", /^PHDRS {[^]*?}/m, "");
    edit(sources, "kernel.ld", / :(code|variables)/g, "");
    edit(sources, "echo.c", '"user.h"', '"User.h"');
    sources["kernel.h"] += "int defined_in_a_header;\n";
    sources["main.c"] += "static int never_used;\n";
    sources["ls.c"] +=
      "inline int twice(int n) { return 2 * n; }\nint four(int n) { return twice(twice(n)); }\n";
    // Its symbols alone are more than a file can hold.
    sources["big.c"] =
      program("") + Array.from({ length: 3000 }, (_, i) => `char a_long_name_${i};\n`).join("");
    sources["image.pl"] = '#!/usr/bin/env perl\nsystem("sh image.sh");\n';
    edit(sources, "Makefile", "./image.sh", "./image.pl");
    for (const path of ["Makefile", "image.sh", "image.pl"])
      sources[path] = sources[path].replaceAll("\n", "\r\n");
    delete sources.README;
    Object.assign(sources, {
      "proc.o": "stale",
      "proc.d": "proc.o: /gone/stdc-predef.h",
      bootblock: "stale",
    });
    dir = write(sources, "پروژه نهایی/my xv6");
    before = listing(dir);
    tree = await openTree(dir);
  });

  it("says what it worked around", () => {
    expect(tree.workarounds.toSorted()).toEqual([
      "Windows line ends",
      "a linker script for older binutils",
      "a missing README",
      "no -g",
      "objects from an earlier build",
      "programs too large for the disk (stripped them)",
      "scripts without their run bit",
      "the old meaning of inline",
      "tool names from another machine",
      "user.h named as User.h",
      "variables defined in headers",
      "warnings made fatal",
    ]);
  });

  it("boots, with an added program beside its own", async () => {
    const { system, name } = await tree.withProgram(greeting);
    expect(name).toBe("a_program_with");
    expect(await outputOf(system, name, "echo still here")).toBe("hello\nstill here\n");
    expect(Object.keys(system.programs).sort()).toEqual([name, "big", "cat", "echo", "init", "ls", "sh"]);
    expect(system.sources["a program with a long name.c"]).toContain("hello");
  });

  it("has debug information that names no folder of ours", async () => {
    const { system, name } = await tree.withProgram(greeting);
    for (const elf of [system.kernel, system.programs.sh, system.programs[name]].map((file) =>
      Buffer.from(file),
    )) {
      expect(elf.includes(".debug_line")).toBe(true);
      expect(elf.includes("xv6-explore-build")).toBe(false);
      expect(elf.includes(".added")).toBe(false);
    }
  });

  it("never puts a program in place of the shell", async () => {
    expect((await tree.withProgram(writeFile("sh.c", program("")))).name).toBe("sh_test");
  });

  it("shows the compiler's lines for a program that does not compile", async () => {
    const broken = tree.withProgram(writeFile("broken.c", program("missing = 1;")));
    await expect(broken).rejects.toThrow(
      /broken.c does not compile:[^]*\n {2}broken.c:4:3: error: 'missing' undeclared/,
    );
    await expect(tree.withProgram(writeFile("empty.c", ""))).rejects.toThrow("has no main function");
    await expect(tree.withProgram("nowhere.c")).rejects.toThrow("cannot read nowhere.c: no such file");
  });

  it("opens again without running anything, and changes nothing in the folder", async () => {
    const again = await openTree(dir, { wrapper: "false" });
    expect(Buffer.compare(again.system.kernel, tree.system.kernel)).toBe(0);
    expect((await again.withProgram(greeting)).name).toBe("a_program_with");
    expect(listing(dir)).toEqual(before);
  });

  it("builds again after a change", async () => {
    appendFileSync(join(tree.system.name, "proc.c"), "#error changed\n");
    const error = await openTree(dir).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(BuildError);
    expect(error.message).toMatch(
      /does not build:\n {2}proc.c:\d+:2: error: #error changed\n.*\| #error changed/,
    );
    expect(error.message).not.toContain("warning");
  });
});

describe.runIf(tools)("a tree in the older layout", () => {
  let tree: Tree;
  const sized = (bytes: number) => `${program('printf(1, "ran\\n");')}char filler[${bytes}] = {1};\n`;

  beforeAll(async () => {
    const sources = fixtures.olderLayout();
    edit(sources, "include/param.h", /FSSIZE \d+/, "FSSIZE 260");
    edit(sources, "user/makefile.mk", "cat echo", "cat echo bulky");
    tree = await openTree(write({ ...sources, "user/bulky.c": sized(50_000) }));
  });

  it("keeps the files that fit beside a new program", async () => {
    const { system, name, leftOut } = await tree.withProgram(writeFile("large.c", sized(40_000)));
    expect(leftOut).toEqual(["bulky"]);
    expect(await outputOf(system, name, "echo kept")).toBe("ran\nkept\n");
    expect(tree.system.programs).toHaveProperty("bulky");
    expect(system.programs).not.toHaveProperty("bulky");
    expect(system.sources).toHaveProperty(["kernel/proc.c"]);
  });

  it("refuses a program that no disk could hold", async () => {
    await expect(tree.withProgram(writeFile("huge.c", sized(200_000)))).rejects.toThrow(
      "cannot fit even huge",
    );
  });

  it("takes headers from beside a program, but the tree's where it has them", async () => {
    const dir = write({
      "main.c": `#include "words.h"\n${program("printf(1, WORDS);")}`,
      "words.h": '#define WORDS "beside\\n"\n',
      "user.h": "#error another tree's\n",
    });
    const { system } = await tree.withProgram(join(dir, "main.c"));
    expect(system.sources["words.h"]).toContain("beside");
  });
});

describe.runIf(tools)("--no-build", () => {
  let dir: string;
  const asBuilt = () => openTree(dir, { build: false });

  beforeAll(async () => {
    dir = write(fixtures.ownSources());
    await expect(asBuilt()).rejects.toThrow(/has no xv6.img: run make/);
    execFileSync("make", ["-s", "-j2"], { cwd: dir });
    // Neither is compiled again.
    for (const path of ["kernel/proc.c", "user/printf.c"]) appendFileSync(join(dir, path), "#error\n");
  });

  it("uses the tree's own files, and compiles only the new program", async () => {
    const tree = await asBuilt();
    expect(readFileSync(join(dir, "kernel/kernel")).equals(tree.system.kernel)).toBe(true);
    expect(readFileSync(join(dir, "fs.img")).equals(tree.system.fileDisk)).toBe(true);
    const test = await tree.withSuiteTest("test_malloc");
    if ("skipped" in test) throw new Error(test.skipped);
    expect(await outputOf(test.system, test.name, "echo kept")).toBe("PASS\nkept\n");
  });

  it("refuses an image that is older than its kernel, or cut short", async () => {
    const kernel = readFileSync(join(dir, "kernel/kernel"));
    kernel[kernel.indexOf("panic: ")] ^= 1;
    for (const name of ["kernel", "kernel.stripped"]) writeFileSync(join(dir, "kernel", name), kernel);
    await expect(asBuilt()).rejects.toThrow(/xv6.img in .* is older than kernel\/kernel/);
    truncateSync(join(dir, "fs.img"), 100);
    await expect(asBuilt()).rejects.toThrow(/fs.img in .* is cut short/);
  });
});

it.runIf(tools)("builds the bundled kernel with a bug, like any tree", async () => {
  const tree = await openBundledTree("no-reap");
  expect(tree.workarounds).toEqual([]);
  const { system, name } = await tree.withProgram(greeting);
  expect(system.name).toBe("the bundled kernel with the bug no-reap");
  const built = Object.entries(loadBundled("no-reap").sources).filter(([path]) => !isAddedOnDemand(path));
  expect(system.sources).toMatchObject(Object.fromEntries(built));
  expect(await outputOf(system, name, "test_growproc")).toBe("hello\nPASS\n");
});
