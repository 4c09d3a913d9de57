// A build finds these scripts first on PATH. They let any Makefile run on today's tools without our
// understanding it, and they record its commands, so that we can repeat them for one more program.
import { existsSync, readdirSync } from "node:fs";
import { join, posix } from "node:path";
import { readOutput, staysInside } from "./files.ts";
import { BINUTILS, isInstalled, type Toolchain } from "./toolchain.ts";

/** One command of a build. Paths in `args` are relative to `folder`, and that to the tree's top. */
export interface Call {
  tool: "gcc" | "ld" | "mkfs";
  folder: string;
  args: string[];
}

/** What the shims can tell us that they did. */
export type Note = "werror" | "debug-info" | "host-32" | "mkfs-failed";

/** A linked file is copied under this suffix before its Makefile can strip it. */
export const UNSTRIPPED = ".unstripped";
/** The tree's mkfs is moved to this suffix, and a recording script takes its place. */
export const REAL_MKFS = ".real";

const END_OF_CALL = "--end-of-call--";

/** A Makefile that was written for clang gets gcc too, without the flags that only clang knows. */
const CLANG_FLAGS = [
  ...["--target=*", "-Qunused-arguments", "-*integrated-as", "-fcolor-diagnostics", "-ferror-limit=*"],
  ...["-mno-implicit-float", "-Weverything", "-Wno-error=unused-command-line-argument"],
];

const PRELUDE = `#!/bin/sh
PATH=$XV6_REAL_PATH
records=$XV6_BUILD_DIR/records
record() { tool=$1; shift; printf '%s\\0' "$tool" "$(pwd -P)" "$@" ${END_OF_CALL} >>"$records/call.$$"; }
note() { : >"$records/$1"; }
output=a.out previous=
for arg do
  case $previous in -o|--output) output=$arg;; esac
  case $arg in --output=*) output=\${arg#*=};; esac
  previous=$arg
done
`;

function quote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}

function compilerShim({ prefix, defaults, hostCompiler, hostDefaults }: Toolchain): string {
  return `${PRELUDE}
links=1 bare= mkfs= debug= source= m32= werror= skip=
for arg do
  shift
  [ -z "$skip" ] || { skip=; continue; }
  case $arg in
    -target) skip=1; continue;;
    ${CLANG_FLAGS.join("|")}) continue;;
    -Werror|-Werror[=-]*|-pedantic-errors) werror=1; continue;;
    -g0|-s|-gstabs*|-gsplit-dwarf|-gz*) continue;;
    -g|-g[123]|-ggdb*|-gdwarf*) debug=1;;
    -c) links= source=1;;
    -E|-S|-M|-MM|-dump*|-print*|--version|-v) links=;;
    -nostdlib|-nostdinc|-ffreestanding|-fno-builtin) bare=1;;
    -m32) m32=1; continue;;
    *mkfs|*mkfs.[co]) mkfs=1;;
  esac
  set -- "$@" "$arg"
done

if [ "$mkfs" ] || { [ "$links" ] && [ -z "$bare" ]; }; then
  if [ "$m32" ]; then
    if echo '#include <errno.h>
int main(void) { return 0; }' | ${hostCompiler} -m32 -x c -o "$TMPDIR/m32.$$" - 2>/dev/null && "$TMPDIR/m32.$$"
    then set -- -m32 "$@"; else note host-32; fi
  fi
  ${hostCompiler} ${hostDefaults.join(" ")} "$@" || exit
  if [ "$mkfs" ] && [ "$links" ]; then
    mv "$output" "$output${REAL_MKFS}" && cp "$XV6_BUILD_DIR/bin/record-mkfs" "$output"
  fi
  exit
fi

record gcc "$@"
[ -z "$werror" ] || note werror
if [ "$source" ] && [ -z "$debug" ]; then case "$*" in *.c|*.c\\ *) note debug-info;; esac; fi
[ "$debug" ] || set -- "$@" -g
[ -e "$records/gnu89-inline" ] && set -- "$@" -fgnu89-inline
[ -e "$records/small-boot" ] && case "$*" in *boot*.c*) set -- "$@" -Os -fomit-frame-pointer;; esac
${quote(`${prefix}gcc`)} ${defaults.join(" ")} "-fdebug-prefix-map=$XV6_BUILD_DIR/tree=." "$@" || exit
[ -z "$links" ] || cp "$output" "$output${UNSTRIPPED}"
`;
}

function linkerShim({ prefix }: Toolchain): string {
  const ld = quote(`${prefix}ld`);
  return `${PRELUDE}
case $1 in -V|-v|--version|--help) exec ${ld} "$@";; esac
for arg do
  shift
  case $arg in -m|elf_i386*|-melf_i386*|-s|-S|--strip-all|--strip-debug|--fatal-warnings) continue;; esac
  set -- "$@" "$arg"
done
record ld "$@"
${ld} -m elf_i386 --warn-common "$@" && cp "$output" "$output${UNSTRIPPED}"
`;
}

// When the programs do not fit, the build goes on, and the disk is made again afterwards.
const MKFS_SHIM = `${PRELUDE}
"$0${REAL_MKFS}" "$@" || {
  for arg do
    case $arg in -*|*.img) continue;; esac
    [ -e "$arg" ] || { echo "mkfs: fatal error: $arg: No such file"; rm -f "$1"; exit 1; }
  done
  note mkfs-failed
}
record mkfs "$0" "$@"
`;

function forwardingShim({ prefix }: Toolchain, tool: string): string {
  const real = isInstalled(prefix + tool) ? prefix + tool : tool;
  // Listings take a third of a build's time, and nothing reads them.
  const before = tool === "objdump" ? "case $1 in -S|-d|-D) exit;; esac" : "";
  return `#!/bin/sh\nPATH=$XV6_REAL_PATH\n${before}\nexec ${quote(real)} "$@"\n`;
}

/** The scripts, by name. */
export function shimScripts(toolchain: Toolchain): Map<string, string> {
  const scripts = [
    ...["gcc", "cc", "clang"].map((name) => [name, compilerShim(toolchain)]),
    ...["ld", "ld.lld"].map((name) => [name, linkerShim(toolchain)]),
    ...BINUTILS.map((name) => [name, forwardingShim(toolchain, name)]),
    ["record-mkfs", MKFS_SHIM],
  ];
  // A Makefile that finds the cross tools by itself must get the shims too.
  const prefix = toolchain.prefix.replace(/^.*\//, "");
  return new Map(
    scripts.flatMap(([name, script]) => [
      [name, script],
      [prefix + name, script],
    ]),
  );
}

export function wasNoted(records: string, note: Note): boolean {
  return existsSync(join(records, note));
}

/** The recorded commands, with the workspace's own path taken out of them. */
export function readCalls(records: string, tree: string): Call[] {
  return readdirSync(records)
    .filter((name) => name.startsWith("call."))
    .flatMap((name) => readOutput(records, name).toString().split(`\0${END_OF_CALL}\0`).slice(0, -1))
    .sort()
    .map((record) => {
      const [tool, cwd = tree, ...args] = record.split("\0");
      const top = posix.relative(cwd, tree) || ".";
      const folder = posix.relative(tree, cwd) || ".";
      return { tool: tool as Call["tool"], folder, args: args.map((arg) => arg.replaceAll(tree, top)) };
    })
    .filter((call) => staysInside(call.folder));
}
