// Trees for the tests: the bundled kernel's sources, reshaped.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { afterAll, expect } from "vitest";
import type { System } from "../../src/system.ts";
import { bundledTreeDir } from "../../src/tree/bundled.ts";
import { readInputs } from "../../src/tree/prepare.ts";
import { inWorkspace, type RunOptions } from "../../src/tree/workspace.ts";
import { bootInQemu } from "../support/qemu.ts";

export type Sources = Record<string, string>;

export const scratch = mkdtempSync(join(tmpdir(), "xv6-tree-test-"));
process.env.XV6_EXPLORE_CACHE = join(scratch, "cache");
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** Our own tree, with few programs and little optimisation, to build quickly. */
export function ownSources(): Sources {
  const unwanted =
    /^(bugs|prebuilt|tests)\/|selftest|classic|cow\/|^user\/(grep|hello|kill|ln|mkdir|rm|wc|syscall_bench)\.c/;
  const files = [...readInputs(bundledTreeDir()).files].filter(([path]) => !unwanted.test(path));
  const sources = Object.fromEntries(files.map(([path, content]) => [path, content.toString()]));
  edit(
    sources,
    "Makefile",
    /^UPROGS =[^]*?\n\n/m,
    "UPROGS = user/_cat user/_echo user/_init user/_ls user/_sh\n\n",
  );
  edit(sources, "Makefile", "-O2 -g", "-O1 -g");
  return sources;
}

export function edit(sources: Sources, path: string, from: string | RegExp, to: string) {
  expect(sources[path]).toMatch(from);
  sources[path] = sources[path].replace(from, () => to);
}

let count = 0;

/** Writes files into a new folder, none with a run bit, and returns the folder. */
export function write(sources: Sources, under = "") {
  const top = join(scratch, `tree${count++}`);
  mkdirSync(top);
  for (const [path, text] of Object.entries(sources)) {
    mkdirSync(dirname(join(top, under, path)), { recursive: true });
    writeFileSync(join(top, under, path), text);
  }
  return top;
}

export function writeFile(name: string, text: string) {
  return join(write({ [name]: text }), name);
}

export function program(statements: string) {
  return `#include "types.h"\n#include "user.h"\nint main(void) {\n  ${statements}\n  exit();\n}\n`;
}

/** What each command prints in QEMU. */
export async function outputOf(system: System, ...commands: string[]) {
  const machine = await bootInQemu(system, { timeoutMs: 60_000 });
  try {
    let output = "";
    for (const command of commands) output += await machine.run(command);
    return output.replaceAll("\r", "");
  } finally {
    machine.stop();
  }
}

const FLAGS = "-m32 -O1 -Wall -Werror -MD -ffreestanding -fno-strict-aliasing -fno-omit-frame-pointer";

function objectsOf(sources: Sources, folder: string) {
  const paths = Object.keys(sources).filter((path) => /^kernel\/.*\.[cS]$/.test(path));
  return paths.map((path) => folder + basename(path).replace(/.$/, "o")).join(" ");
}

/** Everything in one folder, with unstripped programs on the disk and no -g. */
export function flatLayout(sources = ownSources()): Sources {
  const flat = Object.fromEntries(
    Object.entries(sources).map(([path, text]) => [basename(path), text.replace(/(?<=#include ").*\//g, "")]),
  );
  expect(Object.keys(flat)).toHaveLength(Object.keys(sources).length);
  flat["image.sh"] = "#!/bin/sh\ncat bootblock kernel >xv6.img\n";
  flat.Makefile = `TOOLPREFIX =
CC = $(TOOLPREFIX)gcc
LD = $(TOOLPREFIX)ld
CFLAGS = ${FLAGS}
ASFLAGS = -m32
ULIB = usys.o ulib.o printf.o umalloc.o uthread.o
UPROGS = _cat _echo _init _ls _sh
xv6.img: bootblock kernel
\t./image.sh
bootblock: boot.o
\t$(LD) -m elf_i386 -N -e boot -Ttext 0x7c00 -o bootblock.o boot.o
\t$(TOOLPREFIX)objcopy -O binary -j .text bootblock.o bootblock
kernel: ${objectsOf(sources, "")}
\t$(LD) -m elf_i386 -T kernel.ld -o kernel $^
_%: %.o $(ULIB)
\t$(LD) -m elf_i386 -N -e main -Ttext 0 -o $@ $^
mkfs: mkfs.c
\tgcc -o mkfs mkfs.c
fs.img: mkfs README $(UPROGS)
\t./mkfs fs.img README $(UPROGS)
.PRECIOUS: %.o
-include *.d
`;
  return flat;
}

/** Makefile fragments in folders, programs in user/bin, and a mkfs that is given a folder. */
export function olderLayout(sources = ownSources()): Sources {
  return {
    ...sources,
    "tools/files.h": sources["tools/mkfs.c"].replace("int main(", "int store_files("),
    "tools/mkfs.c": `#include <glob.h>
#include "files.h"
int main(int argc, char **argv) {
  char pattern[100];
  glob_t found = {.gl_offs = 2};
  snprintf(pattern, sizeof pattern, "%s/*", argv[2]);
  glob(pattern, GLOB_DOOFFS, 0, &found);
  found.gl_pathv[1] = argv[1];
  return store_files(found.gl_pathc + 2, found.gl_pathv);
}
`,
    Makefile: `all: qemu
CC = /opt/course/bin/gcc-4.8
CFLAGS = ${FLAGS} -ggdb -I include
ASFLAGS = $(CFLAGS)
include kernel/makefile.mk user/makefile.mk
tools/mkfs: tools/mkfs.c
\t$(CC) -iquote include -c -o tools/mkfs.o $<
\t$(CC) tools/mkfs.o -o $@
fs/%: user/bin/%
\t@mkdir -p fs && cp $< $@
fs.img: tools/mkfs $(PROGRAMS:%=fs/%)
\t@cp README fs && ./tools/mkfs fs.img fs
qemu:
\tfalse
`,
    "kernel/makefile.mk": `xv6.img: boot/boot.o kernel/kernel
\tld -m elf_i386 -N -e boot -Ttext 0x7c00 --output=boot/boot.out $<
\tobjcopy -O binary -j .text boot/boot.out boot/bootblock
\tcat boot/bootblock kernel/kernel >$@
kernel/kernel: ${objectsOf(sources, "kernel/")}
\tld -m elf_i386 -T kernel/kernel.ld --output=$@ $^
`,
    "user/makefile.mk": `PROGRAMS = cat echo init ls sh
$(PROGRAMS:%=user/bin/%): user/bin/%: user/%.o $(patsubst %,user/%.o,usys ulib printf umalloc uthread)
\tmkdir -p user/bin
\tld -m elf_i386 --omagic --entry=main --section-start=.text=0 --output=$@ $^
`,
  };
}

/** A tree whose build is one shell command. */
export function treeThatRuns(command: string) {
  return write({ Makefile: `xv6.img:\n\t${command}\nfs.img:\n` });
}

/** Runs shell commands as a build would. */
export function shell(commands: string, options: RunOptions = {}) {
  return inWorkspace(options, (space) => space.run(["sh", "-c", commands]));
}

/** Writes shell scripts that stand in for tools, and returns their folder. */
export function scripts(folder: string, bodies: Record<string, string>) {
  mkdirSync(folder, { recursive: true });
  for (const [name, body] of Object.entries(bodies))
    writeFileSync(join(folder, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return folder;
}

export function realTool(name: string) {
  return execFileSync("sh", ["-c", `command -v ${name}`], { encoding: "utf8" }).trim();
}
