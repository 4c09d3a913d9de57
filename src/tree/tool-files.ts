// Which files and folders a build's tools are made of, wherever they are installed.
import { spawnSync } from "node:child_process";
import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { BINUTILS, isProgram, locateAll, type Toolchain } from "./toolchain.ts";

/** These hold nobody's own files, and a build may see them whole. */
export const SYSTEM = [
  ...["/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libx32", "/nix/store", "/gnu/store"],
  ...["/etc/alternatives", "/etc/ld.so.cache"],
];

/** What Makefiles run, besides the toolchain. */
const HELPERS =
  `make perl python python3 sh bash env patch awk sed grep find xargs which basename cat chmod cmp cp cut
  dd dirname echo expr head ln ls mkdir mv printf rm sort tail touch tr true uname wc`.split(/\s+/);

/** What belongs to a tool in the `lib`, `libexec` and `share` beside its `bin`, where anything else may be too. */
const OWN_LIBRARY = /^(gcc|libgcc|clang|bfd-plugins|perl|python)/;
const TARGET = /^(i[3-6]86|x86_64|aarch64)-/;

export function isWithin(folder: string, path: string): boolean {
  return `${path}/`.startsWith(`${folder}/`);
}

function isSystem(path: string): boolean {
  return SYSTEM.some((folder) => isWithin(folder, path));
}

/** Every link on the way to `path`, and then the real file. */
export function stepsTo(path: string): string[] {
  const parts = path.split("/").filter(Boolean);
  let at = "/";
  for (const [i, part] of parts.entries()) {
    const next = join(at, part);
    if (lstatSync(next).isSymbolicLink()) {
      const target = readlinkSync(next);
      return [next, ...stepsTo([target.startsWith("/") ? "" : at, target, ...parts.slice(i + 1)].join("/"))];
    }
    at = next;
  }
  return [at];
}

function output(program: string, args: string[]): string {
  const { stdout, stderr } = spawnSync(program, args, { encoding: "utf8", timeout: 30_000 });
  return `${stdout}\n${stderr}`;
}

function pathsIn(text: string): string[] {
  const quoted = [...text.matchAll(/(["'])(\/.*?)\1/g)].map((match) => match[2]);
  return [...quoted, ...(text.match(/(?<![\w.)}])\/[^\s"'`;:=()]+/g) ?? [])];
}

/** The text of a script, or nothing for any other program. */
function scriptAt(path: string): string {
  const isSmall = lstatSync(realpathSync(path)).size < 1 << 16;
  const text = isSmall ? readFileSync(path, "utf8") : "";
  return text.startsWith("#!") ? text : "";
}

function entriesOf(folder: string, pattern: RegExp): string[] {
  try {
    return readdirSync(folder).flatMap((name) => (pattern.test(name) ? [join(folder, name)] : []));
  } catch {
    return [];
  }
}

function librariesBeside(program: string): string[] {
  if (basename(dirname(program)) !== "bin") return [];
  const top = resolve(program, "../..");
  return [
    ...["lib", "lib64", "libexec", "share"].flatMap((name) => entriesOf(join(top, name), OWN_LIBRARY)),
    ...entriesOf(top, TARGET).filter((folder) => existsSync(join(folder, "bin/ld"))),
  ];
}

/** A version manager's script needs all of its manager, so the system's own tool serves if there is one. */
function helperFiles(name: string): string[] {
  const found = locateAll(name);
  const isUsable = (path: string): boolean => isSystem(path) || !found.some(isSystem) || !scriptAt(path);
  return found.filter(isUsable).slice(0, 1);
}

/** The paths of the tools and of what they load, as far as they lie outside `SYSTEM`. */
export function toolFiles({ prefix, hostCompiler }: Toolchain): string[] {
  const compilers = new Set([`${prefix}gcc`, hostCompiler]);
  const binutils = ["ld", ...BINUTILS].flatMap((tool) => [prefix + tool, tool]);
  const programs = new Set([
    // Not only the first on PATH: ccache stands before the compiler under the same name.
    ...[...compilers, ...binutils].flatMap(locateAll),
    // A compiler says which programs it would run.
    ...[...compilers]
      .flatMap((compiler) => pathsIn(output(compiler, ["-###", "-x", "c", "/dev/null"])))
      .filter(isProgram),
    ...HELPERS.flatMap(helperFiles),
  ]);
  const isOutside = (path: string): boolean => !stepsTo(path).every(isSystem);
  for (const program of programs) {
    for (const named of pathsIn(scriptAt(program)).filter(isProgram)) programs.add(named);
  }
  const outside = [...programs].filter(isOutside);
  if (outside.length === 0) return [];
  const real = outside.map((program) => realpathSync(program));
  const loaded = pathsIn(output("ldd", real));
  return [...outside, ...[...real.flatMap(librariesBeside), ...loaded].filter(existsSync).filter(isOutside)];
}
