/** The temporary folder in which gdb finds its commands, the ELF files and the sources. */
import { lstatSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { UserError } from "../../errors.ts";
import type { Guest } from "../../guest/guest.ts";
import { resolveSource } from "../../formats/sources.ts";
import { inert } from "./monitor-commands.ts";
import { FILES } from "./script.ts";

const PREFIX = "xv6-explore-gdb-";
const DEEPEST_PATH = 32;
/** What a source's name may run into. That source is left out, and gdb does without it. */
const NAME_ERRORS = ["EEXIST", "ENOTDIR", "EISDIR", "ENAMETOOLONG", "EINVAL", "EILSEQ"];

export interface GdbFolder {
  path: string;
  remove(): void;
}

export function writeFolder(guest: Guest, script: string, parent = tmpdir()): GdbFolder {
  let path: string | undefined;
  const remove = (): void => {
    process.off("exit", remove);
    if (path) rmSync(path, { recursive: true, force: true });
  };
  try {
    removeAbandoned(parent);
    path = mkdtempSync(join(parent, `${PREFIX}${process.pid}-`));
    process.on("exit", remove);
    const { system, command } = guest;
    // First, or gdb warns that they are newer than the kernel.
    writeSources(guest, join(path, FILES.sources));
    writeFileSync(join(path, FILES.script), script);
    writeFileSync(join(path, FILES.kernel), system.kernel);
    if (guest.program(command.program ?? ""))
      writeFileSync(join(path, FILES.program), system.programs[command.program!]);
    return { path, remove };
  } catch (error) {
    remove();
    const { code, message } = error as NodeJS.ErrnoException;
    if (!code) throw error;
    throw new UserError(`Cannot write gdb's files in ${parent}: ${message}. Set TMPDIR to another folder.`);
  }
}

/** The parts of a name from a trace, as a path that stays inside a folder. Undefined if it tries to leave. */
function partsWithin(name: string): string[] | undefined {
  const parts = name.split(/[\\/]/).filter((part) => part !== "" && part !== ".");
  const isPlain = (part: string): boolean => !/^[. ]+$|[:\p{Cc}]/u.test(part);
  return parts.length > 0 && parts.length <= DEEPEST_PATH && parts.every(isPlain) ? parts : undefined;
}

/** Each goes under its own name, and under the one that the debug information has for it, where gdb will look. */
function writeSources({ system: { sources }, kernel }: Guest, folder: string): void {
  mkdirSync(folder);
  for (const name of new Set([...Object.keys(sources), ...kernel.files()])) {
    const [parts, source] = [partsWithin(name), resolveSource(sources, name)];
    if (!parts || source === undefined) continue;
    const file = join(folder, ...parts);
    try {
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, inert(sources[source]), { flag: "wx" });
    } catch (error) {
      if (!NAME_ERRORS.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
    }
  }
}

/** A process that was killed outright could not remove its own. */
function removeAbandoned(parent: string): void {
  for (const name of readdirSync(parent)) {
    const pid = new RegExp(`^${PREFIX}(\\d+)-\\w{6}$`).exec(name)?.[1];
    if (!pid || isRunning(Number(pid))) continue;
    const path = join(parent, name);
    const owner = lstatSync(path, { throwIfNoEntry: false })?.uid;
    if (owner === (process.getuid?.() ?? owner)) rmSync(path, { recursive: true, force: true });
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ESRCH";
  }
}
