import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { BuildError } from "./build-error.ts";
import { hashOf } from "./cache.ts";

/** This machine's tools, which stand in for whichever ones a Makefile names. */
export interface Toolchain {
  /** What goes before `gcc`, `ld` and `objcopy` to get those that make i386 ELF files. It may hold a folder. */
  prefix: string;
  /** Flags that bring back the defaults which xv6 was written for. A tree's own flags override them. */
  defaults: string[];
  /** The compiler for programs that run here, such as mkfs. */
  hostCompiler: string;
  hostDefaults: string[];
}

/** What a build may use besides `gcc` and `ld`. */
export const BINUTILS = ["objcopy", "objdump", "as", "ar", "ranlib", "nm", "strip", "size", "readelf"];

const PREFIXES = [
  "",
  "i686-elf-",
  "i386-elf-",
  "i386-jos-elf-",
  "x86_64-elf-",
  "i686-linux-gnu-",
  "x86_64-linux-gnu-",
];
/** gcc 14 made errors of implicit declarations, and of mismatched integers, pointers and returns. */
const PERMISSIVE = "-fpermissive";
const DEFAULTS = ["-m32", "-std=gnu11", "-fcommon", "-fno-pie", "-fno-stack-protector", "-mno-sse"];
/** Each is used where the compiler takes it without complaint. */
const NEWER_DEFAULTS = [
  PERMISSIVE,
  // binutils puts this note at 128 MiB, which makes `initcode` that large.
  "-Wa,-mx86-used-note=no",
  "-fcf-protection=none",
];
/** clang made errors of the same things, and has to be told of each. */
const HOST_DEFAULTS = [
  "-std=gnu11",
  "-fcommon",
  "-Wno-error=implicit-function-declaration",
  "-Wno-error=implicit-int",
  "-Wno-error=int-conversion",
  "-Wno-error=incompatible-pointer-types",
  "-Wno-error=return-type",
];

const ONLY_I386_ELF = "#if !defined __i386__ || !defined __ELF__\n#error\n#endif\n";
const NOT_CLANG = "#ifdef __clang__\n#error\n#endif\n";
const PROBE_TIMEOUT_MS = 30_000;

const INSTALL = [
  "  Debian, Ubuntu, WSL:  sudo apt install build-essential   (on ARM, also gcc-i686-linux-gnu)",
  "  macOS:                xcode-select --install; brew install i686-elf-gcc",
].join("\n");

export function isProgram(path: string): boolean {
  try {
    const stats = statSync(path);
    return stats.isFile() && (stats.mode & 0o111) !== 0;
  } catch {
    return false;
  }
}

/** Every file that a command's name could mean, in the order of PATH. */
export function locateAll(tool: string): string[] {
  const folders = tool.includes("/") ? [""] : (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return folders.map((folder) => resolve(join(folder, tool))).filter(isProgram);
}

export function isInstalled(tool: string): boolean {
  return locateAll(tool).length > 0;
}

/** Remembers what `find` gives, for as long as the variables that choose the tools stay the same. */
export function oncePerToolchain<T>(find: () => T): () => T {
  const found = new Map<string, T>();
  return () => {
    const key = `${process.env.PATH} ${process.env.TOOLPREFIX}`;
    if (!found.has(key)) found.set(key, find());
    return found.get(key)!;
  };
}

function installedPrefixes(): string[] {
  // A build runs in another folder.
  const chosen = process.env.TOOLPREFIX?.replace(/^.*\//, (folder) => join(resolve(folder), "/"));
  return [...(chosen ? [chosen] : []), ...PREFIXES].filter((prefix) =>
    ["gcc", "ld", "objcopy"].every((tool) => isInstalled(prefix + tool)),
  );
}

function findHostCompiler(): string | undefined {
  return ["gcc", "cc", "clang"].find(isInstalled);
}

const PRINT_VERSIONS = `[ "$1" = "$2"gcc ] || "$1" --version; shift
for prefix do
  for tool in "$prefix"gcc "$prefix"ld "$("$prefix"gcc -print-prog-name=as)"; do "$tool" --version; done
done`;

/**
 * Changes when the same tree could build differently: with the version that a tool gives for itself, since its file may
 * be a wrapper that never changes, and with our own code for building. It compiles nothing, and needs no compiler.
 */
export const toolchainStamp = oncePerToolchain((): string => {
  const args = ["-c", PRINT_VERSIONS, "sh", findHostCompiler() ?? "true", ...installedPrefixes()];
  const env = { ...process.env, LC_ALL: "C" };
  const versions = spawnSync("/bin/sh", args, { env, timeout: PROBE_TIMEOUT_MS }).stdout ?? "";
  const here = new URL(".", import.meta.url);
  const code = readdirSync(here).filter((name) => /^[\w-]+\.[jt]s$/.test(name));
  return hashOf([versions, ...code.sort().map((name) => readFileSync(new URL(name, here)))]);
});

function accepts(compiler: string, flags: string[], input = "int declared;\n"): boolean {
  const args = [...flags, "-Werror", "-pipe", "-c", "-x", "c", "-o", "/dev/null", "-"];
  const { status, stderr } = spawnSync(compiler, args, { input, timeout: PROBE_TIMEOUT_MS });
  return status === 0 && stderr.length === 0;
}

export const findToolchain = oncePerToolchain((): Toolchain => {
  if (process.platform === "win32") throw new BuildError("building xv6 on Windows needs WSL: run it there");
  const prefixes = installedPrefixes();
  const prefix = prefixes.find((each) => accepts(`${each}gcc`, DEFAULTS, ONLY_I386_ELF + NOT_CLANG));
  if (prefix === undefined) {
    const clang = ["gcc", ...prefixes.map((each) => `${each}gcc`)].find(isClang);
    throw missing("a gcc for 32-bit x86", clang ? ` (${clang} is clang, which cannot build xv6)` : "");
  }
  const hostCompiler = findHostCompiler();
  if (hostCompiler === undefined) throw missing("a C compiler");
  if (!isInstalled("make")) throw missing("make");
  const newer = NEWER_DEFAULTS.filter((flag) => accepts(`${prefix}gcc`, [...DEFAULTS, flag]));
  const hostNewer = [PERMISSIVE].filter((flag) => accepts(hostCompiler, [flag]));
  return {
    prefix,
    defaults: [...DEFAULTS, ...newer],
    hostCompiler,
    hostDefaults: [...HOST_DEFAULTS, ...hostNewer],
  };
});

function isClang(compiler: string): boolean {
  return accepts(compiler, []) && !accepts(compiler, [], NOT_CLANG);
}

function missing(tool: string, note = ""): BuildError {
  return new BuildError(
    `building needs ${tool}, and there is none on PATH${note}. To install it:\n${INSTALL}`,
  );
}
