// The caps on a build. The system holds each process to them, and on Linux we also watch the totals.
import { lstatSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { BuildLimitError, type Limit } from "./build-error.ts";

export interface Limits {
  /** The time for one workspace. */
  timeoutSeconds: number;
  /** The memory of all of a command's processes together. */
  memoryBytes: number;
  /** The size of any one file, and the room that the workspace takes. */
  diskBytes: number;
  /** How many processes a command may have at once. */
  processes: number;
}

const WATCH_EVERY_MS = 250;
/** What a file or a folder counts for at least, so that their number is bounded too. */
const ENTRY_BYTES = 16 << 10;
/** A shell's status for a program that SIGXFSZ ended. */
const FILE_TOO_LARGE_STATUS = 128 + 25;
// Each is held to a line's start, since a compiler's errors quote the source, and xv6 has such words in it.
const OUT_OF_MEMORY =
  /^(\S+: )*(out of memory|virtual memory exhausted|LLVM ERROR: out of memory)|^\S+: .*(memory exhausted|Cannot allocate memory)/im;
const FILE_TOO_LARGE = /^(\S+: .*)?File size limit exceeded/m;

/** The defaults are the same on every machine, so that a tree which builds on one builds on all. */
export function limitsOf(given: Partial<Limits>): Limits {
  const { timeoutSeconds = 180, memoryBytes = 512 << 20, diskBytes = 2 ** 31, processes = 512 } = given;
  return { timeoutSeconds, memoryBytes, diskBytes, processes };
}

export function limitError(limit: Limit, limits: Limits, log: string): BuildLimitError {
  const size = (bytes: number): string => `${Number((bytes / 2 ** 20).toFixed(1))} MiB`;
  const amount = {
    time: `${limits.timeoutSeconds} s`,
    memory: `${size(limits.memoryBytes)} of memory`,
    disk: `${size(limits.diskBytes)} of files`,
    processes: `${limits.processes} processes`,
  }[limit];
  const summary = `the build was stopped ${limit === "time" ? "after" : "at"} its limit of ${amount}`;
  return new BuildLimitError(limit, summary, log);
}

/** Shell commands that set the limits of each process. One that is lower already stays. */
export function ulimits({ memoryBytes, diskBytes, processes }: Limits): string {
  const settings = ["-c 0", `-d ${Math.ceil(memoryBytes / 1024)}`, `-f ${Math.ceil(diskBytes / 512)}`];
  // This limit counts all of a user's threads, so it must lie above all that exist. It is for a build that forks faster
  // than we watch. dash calls it -p, and other shells -u.
  const threads = /\/(\d+)/.exec(readProc("loadavg"))?.[1];
  const most = Number(threads) + 4 * Math.max(processes, 512);
  if (threads) settings.push(`-u ${most} || ulimit -p ${most}`);
  return `{ ${settings.map((setting) => `ulimit ${setting};`).join(" ")} } 2>/dev/null`;
}

/** The limit of `ulimits` that made a command fail, if any did. */
export function limitBehind(status: number | null, log: string): Limit | undefined {
  if (status === FILE_TOO_LARGE_STATUS || FILE_TOO_LARGE.test(log)) return "disk";
  return OUT_OF_MEMORY.test(log) ? "memory" : undefined;
}

/** Watches the session that `leader` began, and its folder. Returns the way to stop watching. */
export function watchTotals(
  leader: number,
  folder: string,
  limits: Limits,
  onExcess: (limit: Limit) => void,
): () => void {
  const timer = setInterval(() => {
    const members = processesOf(leader);
    if (members.length > limits.processes) onExcess("processes");
    else if (members.reduce((sum, pid) => sum + memoryOf(pid), 0) > limits.memoryBytes) onExcess("memory");
    else if (roomLeft(folder, limits.diskBytes) < 0) onExcess("disk");
  }, WATCH_EVERY_MS);
  return () => clearInterval(timer);
}

/** Processes and files come and go while we look. */
function orElse<T>(fallback: T, look: () => T): T {
  try {
    return look();
  } catch {
    return fallback;
  }
}

function readProc(path: string): string {
  return orElse("", () => readFileSync(`/proc/${path}`, "latin1"));
}

/** Those in the session, and their descendants that have left it. */
function processesOf(leader: number): number[] {
  const all = orElse([], () => readdirSync("/proc"))
    .filter((name) => /^\d+$/.test(name))
    .map((name) => {
      const stat = readProc(`${name}/stat`);
      const [, parent, , session] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
      return { pid: Number(name), parent: Number(parent), session: Number(session) };
    });
  const members = new Set(all.filter(({ session }) => session === leader).map(({ pid }) => pid));
  for (const member of members) for (const { pid, parent } of all) if (parent === member) members.add(pid);
  return [...members];
}

/** Without the program's own code, which all its processes share. */
function memoryOf(pid: number): number {
  const amounts = readProc(`${pid}/status`).matchAll(/^(?:RssAnon|RssShmem|VmSwap):\s*(\d+) kB/gm);
  return [...amounts].reduce((sum, [, kibibytes]) => sum + 1024 * Number(kibibytes), 0);
}

/** Stops counting once there is none. */
function roomLeft(folder: string, room: number): number {
  for (const name of orElse([], () => readdirSync(folder))) {
    const stats = orElse(undefined, () => lstatSync(join(folder, name)));
    room -= Math.max(512 * (stats?.blocks ?? 0), ENTRY_BYTES);
    if (stats?.isDirectory()) room = roomLeft(join(folder, name), room);
    if (room < 0) break;
  }
  return room;
}
