// What this process may really use. In a container, the machine's own cores and memory say little about that.
import { readFileSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";
import { join, posix } from "node:path";

export interface Resources {
  /** May be a fraction, such as 0.5. */
  cores: number;
  memoryBytes: number;
}

/**
 * Node 20 knows of affinity, and of the memory limit of our own cgroup where that has its usual path. It sees no CPU
 * quota and no parent's limit, and later versions round a quota, so those are read here. `root` is for tests.
 */
export function resources(root = "/"): Resources {
  const memory = cgroupsOf(root, "memory").flatMap((folder) =>
    ["memory.max", "memory.high", "memory.limit_in_bytes"].map((name) => Number(read(folder, name))),
  );
  const quotas = cgroupsOf(root, "cpu").flatMap((folder) => {
    const [quota, period] = read(folder, "cpu.max").split(" ").map(Number);
    const older = Number(read(folder, "cpu.cfs_quota_us")) / Number(read(folder, "cpu.cfs_period_us"));
    return [quota / period, older];
  });
  return {
    cores: tightest([availableParallelism(), ...quotas]),
    memoryBytes: tightest([totalmem(), process.constrainedMemory() ?? 0, ...memory]),
  };
}

/** No limit comes as 0, -1 or NaN. */
function tightest(limits: number[]): number {
  return Math.min(...limits.filter((limit) => limit > 0));
}

function read(folder: string, name: string): string {
  try {
    return readFileSync(join(folder, name), "utf8").trim();
  } catch {
    return "";
  }
}

/** The folders of our cgroup and of its visible ancestors, in version 2 and under version 1's `controller`. */
function cgroupsOf(root: string, controller: string): string[] {
  const memberships = [...read(root, "proc/self/cgroup").matchAll(/^\d+:([^:\n]*):(\/.*)$/gm)];
  const mounts = read(root, "proc/self/mountinfo").matchAll(
    /^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$/gm,
  );
  const names = (list: string): boolean => list.split(",").includes(controller);
  return [...mounts].flatMap(([, top, mountPoint, type, options]) => {
    const own = memberships.find(([, list]) =>
      type === "cgroup2" ? list === "" : names(list) && names(options),
    );
    if (!own) return [];
    const parts = posix.relative(unescaped(top), own[2]).split("/").filter(Boolean);
    // A container may have its own cgroup mounted, and yet be told the host's path for it.
    const below = parts.includes("..") ? [] : parts;
    const mounted = join(root, unescaped(mountPoint));
    return [mounted, ...below.map((_, i) => join(mounted, ...below.slice(0, i + 1)))];
  });
}

function unescaped(path: string): string {
  return path.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(parseInt(octal, 8)));
}
