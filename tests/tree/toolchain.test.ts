import { execFileSync } from "node:child_process";
import { appendFileSync, cpSync, existsSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { afterEach, describe, expect, it, vi } from "vitest";
import { make } from "../../src/tree/build.ts";
import { writeFiles } from "../../src/tree/files.ts";
import { readCalls } from "../../src/tree/shims.ts";
import { findToolchain, toolchainStamp } from "../../src/tree/toolchain.ts";
import { inWorkspace } from "../../src/tree/workspace.ts";
import { ROOT } from "../support/cli.ts";
import { needs } from "../support/tools.ts";
import { realTool, scripts, shell, write } from "./fixtures.ts";

afterEach(() => vi.unstubAllEnvs());

const run = (tool: string, flags = "") => `exec ${realTool(tool)} ${flags} "$@"`;
const onPath = (folder: string) => vi.stubEnv("PATH", `${folder}:${process.env.PATH}`);

/** Makes a program, and returns the tools whose commands our shims recorded. */
function toolsSeen(settings: string) {
  const rules = "a: a.o\n\t$(LD) -e main -o a a.o\n\t$(TOOLPREFIX)strip a\n";
  const files = { Makefile: `${settings}\n${rules}`, "a.c": "int main(void) { return 0; }" };
  return inWorkspace({}, async (space) => {
    writeFiles(space.tree, Object.entries(files));
    await make(space, "it", new Map(), ["a"]);
    return readCalls(space.records, space.tree).map(({ tool }) => tool);
  });
}

describe.runIf(needs("gcc", "make"))("the toolchain", () => {
  it.each([
    ["a folder and a prefix", "i686-elf-", (folder: string) => folder],
    ["only a folder", "", (folder: string) => folder],
    ["a relative folder", "my-", (folder: string) => relative(".", folder)],
  ])("may be named by %s", async (_, prefix, spell) => {
    const folder = join(write({}), "it's a bin");
    const tools = ["gcc", "ld", "objcopy"].map((tool) => [prefix + tool, `: >"$0.ran"; ${run(tool)}`]);
    scripts(folder, Object.fromEntries(tools));
    vi.stubEnv("TOOLPREFIX", `${spell(folder)}/${prefix}`);
    expect(await toolsSeen("")).toEqual(["gcc", "ld"]);
    expect(existsSync(`${folder}/${prefix}ld.ran`)).toBe(true);
  });

  it.each([
    "TOOLPREFIX = /opt/cross/bin/i686-elf-\nCC = $(TOOLPREFIX)gcc\nLD = $(TOOLPREFIX)ld",
    "TOOLPREFIX := /opt/cross/bin/\nCC = $(TOOLPREFIX)gcc\nLD = $(TOOLPREFIX)ld",
    "CC = clang -target i386-elf\nCFLAGS = --target=i386-elf -no-integrated-as -Qunused-arguments\nLD = ld.lld",
  ])("stands in for that of %j", async (settings) => {
    expect(await toolsSeen(settings)).toEqual(["gcc", "ld"]);
  });

  it("is never clang, whatever its name", () => {
    const others = { ld: run("ld"), objcopy: run("objcopy"), make: run("make") };
    const clang = scripts(write({}), { gcc: run("gcc", "-D__clang__"), as: run("as"), ...others });
    const cross = scripts(write({}), {
      "i686-elf-gcc": run("gcc"),
      "i686-elf-ld": "",
      "i686-elf-objcopy": "",
    });
    vi.stubEnv("PATH", clang);
    expect(findToolchain).toThrow(/gcc is clang, which cannot build xv6[^]*brew install/);
    vi.stubEnv("PATH", `${clang}:${cross}`);
    expect(findToolchain()).toMatchObject({ prefix: "i686-elf-", hostCompiler: "gcc" });
  });

  it("builds an old mkfs with a gcc as strict as 15", async () => {
    const errors = "-Werror=int-conversion -Werror=incompatible-pointer-types -Werror=implicit-int";
    const gcc = `strict='-std=gnu2x ${errors} -Werror=return-type -Werror=implicit-function-declaration'
      for arg do shift; if [ "$arg" = -fpermissive ]; then strict=; else set -- "$@" "$arg"; fi; done
      [ -z "$strict" ] || case "$*" in *mkfs.c*) echo 'error: [-Wreturn-mismatch]'; exit 1;; esac
      ${run("gcc", "$strict")}`;
    onPath(scripts(write({}), { gcc }));
    const source = `typedef int bool; static n; int f(void) { return; }
      int main(void) { char *p = 1; int *q = &p; return abs(n); }`;
    const built = await shell(`echo '${source}' >mkfs.c; gcc -Werror -Wall -o mkfs mkfs.c && ./mkfs`);
    expect(built).toEqual({ ok: true, log: expect.stringContaining("[-Wint-conversion]") });
  });

  it.each(["gcc", "ld", "as"])("has a stamp that follows the version behind a wrapper for %s", (tool) => {
    const wrapper = `[ "$1" != --version ] || exec cat "$0.version"; ${run(tool)}`;
    const folder = scripts(write({}), { [tool]: wrapper });
    const stampAt = (version: string) => {
      writeFileSync(join(folder, `${tool}.version`), version);
      // A longer PATH each time, or the stamp would be remembered.
      onPath(folder);
      return toolchainStamp();
    };
    const first = stampAt("12.2");
    utimesSync(join(folder, tool), 0, 0);
    expect(stampAt("12.2")).toBe(first);
    expect(stampAt("12.3")).not.toBe(first);
  });
});

it("has a stamp that follows our shims, and needs no compiler", () => {
  const copy = write({ "package.json": '{ "type": "module" }' });
  for (const path of ["tree", "errors.js", "cache-dir.js", "cache-files.js", "zeros.js"])
    cpSync(join(ROOT, "dist", path), join(copy, path), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  const script = 'import("./tree/toolchain.js").then((it) => console.log(it.toolchainStamp()))';
  const stamp = () => execFileSync(process.execPath, ["-e", script], { cwd: copy, env: { PATH: copy } });
  const before = stamp();
  appendFileSync(join(copy, "tree/shims.js"), "\n");
  expect(stamp()).not.toEqual(before);
});
