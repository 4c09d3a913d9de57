import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { BuildError } from "./build-error.ts";

/** This machine's tools, which stand in for whichever ones a Makefile names. */
export interface Toolchain {
  /** What goes before `gcc`, `ld` and `objcopy` to get those that make i386 ELF files. */
  prefix: string;
  /** The compiler for programs that run here, such as mkfs. */
  hostCompiler: string;
  /** Flags that bring back the defaults which xv6 was written for. A tree's own flags override them. */
  defaults: string[];
}

const PREFIXES = [
  "",
  "i686-elf-",
  "i386-elf-",
  "i386-jos-elf-",
  "x86_64-elf-",
  "i686-linux-gnu-",
  "x86_64-linux-gnu-",
];
const DEFAULTS = ["-m32", "-std=gnu11", "-fcommon", "-fno-pie", "-fno-stack-protector", "-mno-sse"];
/** Each is used where the compiler takes it without complaint. */
const NEWER_DEFAULTS = [
  // gcc 14 made errors of implicit declarations and pointer mismatches.
  "-fpermissive",
  // binutils puts this note at 128 MiB, which makes `initcode` that large.
  "-Wa,-mx86-used-note=no",
  "-fcf-protection=none",
];

const INSTALL = [
  "  Debian, Ubuntu, WSL:  sudo apt install build-essential   (on ARM, also gcc-i686-linux-gnu)",
  "  macOS:                xcode-select --install; brew install i686-elf-gcc",
].join("\n");

function locate(tool: string): string | undefined {
  const folders = tool.includes("/") ? [""] : (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return folders
    .map((folder) => resolve(join(folder, tool)))
    .find((path) => {
      try {
        return statSync(path).isFile();
      } catch {
        return false;
      }
    });
}

function installedPrefixes(): string[] {
  const chosen = process.env.TOOLPREFIX;
  return [...(chosen ? [chosen] : []), ...PREFIXES].filter((prefix) =>
    ["gcc", "ld", "objcopy"].every((tool) => locate(prefix + tool)),
  );
}

/** Changes when a compiler or linker does, and costs no process to find out. */
export function toolchainStamp(): string {
  const tools = installedPrefixes().flatMap((prefix) => [`${prefix}gcc`, `${prefix}ld`]);
  return tools.map((tool) => `${tool} ${statSync(locate(tool)!).mtimeMs}`).join();
}

function accepts(prefix: string, flags: string[]): boolean {
  const args = [...flags, "-Werror", "-pipe", "-c", "-x", "c", "-o", "/dev/null", "-"];
  const input = "#if !defined __i386__ || !defined __ELF__\n#error\n#endif\n";
  const { status, stderr } = spawnSync(`${prefix}gcc`, args, { input, timeout: 30_000 });
  return status === 0 && stderr.length === 0;
}

const found = new Map<string, Toolchain>();

export function findToolchain(): Toolchain {
  if (process.platform === "win32") throw new BuildError("building xv6 on Windows needs WSL: run it there");
  const key = `${process.env.PATH} ${process.env.TOOLPREFIX}`;
  if (!found.has(key)) found.set(key, probe());
  return found.get(key)!;
}

function probe(): Toolchain {
  const prefix = installedPrefixes().find((candidate) => accepts(candidate, DEFAULTS));
  const hostCompiler = ["gcc", "cc", "clang"].find(locate);
  if (prefix === undefined || hostCompiler === undefined || !locate("make")) {
    const missing = prefix === undefined ? "a gcc for 32-bit x86" : hostCompiler ? "make" : "a C compiler";
    throw new BuildError(`building needs ${missing}, and there is none on PATH. To install it:\n${INSTALL}`);
  }
  const newer = NEWER_DEFAULTS.filter((flag) => accepts(prefix, [...DEFAULTS, flag]));
  return { prefix, hostCompiler, defaults: [...DEFAULTS, ...newer] };
}
