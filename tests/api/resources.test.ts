import { mkdirSync, writeFileSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";
import { dirname, join } from "node:path";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { resources } from "../../src/resources.ts";
import { scratch } from "../support/cli.ts";

const MIB = 1 << 20;
const WHOLE = { cores: availableParallelism(), memoryBytes: totalmem() };
const SMALL = { cores: 0.5, memoryBytes: 768 * MIB };

beforeEach(() => void vi.spyOn(process, "constrainedMemory").mockReturnValue(2 ** 64));
afterEach(() => vi.restoreAllMocks());

function mock(cgroup: string, mountinfo: string, limits: Record<string, string | number>) {
  const root = scratch();
  const files = Object.entries(limits).map(([path, value]) => [`sys/fs/cgroup/${path}`, value]);
  for (const [path, text] of [...files, ["proc/self/cgroup", cgroup], ["proc/self/mountinfo", mountinfo]]) {
    mkdirSync(dirname(join(root, `${path}`)), { recursive: true });
    writeFileSync(join(root, `${path}`), `${text}\n`);
  }
  return resources(root);
}

const V2 = "30 25 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate";
const v1 = (top: string) =>
  ["cpuset", "cpu,cpuacct", "memory"]
    .map((name) => `31 25 0:27 ${top} /sys/fs/cgroup/${name} ro - cgroup cgroup rw,${name}`)
    .join("\n");
const within = (path: string) => `5:cpuset:/\n4:memory:${path}\n3:cpu,cpuacct:${path}\n0::/`;
const v1Limits = (folder: string, quota = 50_000, bytes: number | string = 768 * MIB) => ({
  [`memory/${folder}/memory.limit_in_bytes`]: bytes,
  [`cpu,cpuacct/${folder}/cpu.cfs_quota_us`]: quota,
  [`cpu,cpuacct/${folder}/cpu.cfs_period_us`]: 100_000,
});

test("version 2: the tightest limit on the way up, and not a sibling's", () => {
  const limits = {
    "job/cpu.max": "50000 100000",
    "job/memory.max": 1024 * MIB,
    "job/step/cpu.max": "max 100000",
    "job/step/memory.max": "max",
    "other/memory.max": MIB,
  };
  expect(mock("0::/job/step", V2, limits)).toEqual({ cores: 0.5, memoryBytes: 1024 * MIB });
  expect(mock("0::/job/step", V2, { ...limits, "job/step/memory.high": 768 * MIB })).toEqual(SMALL);
  expect(mock("0::/", V2, { "cpu.max": "25000 50000", "memory.max": 768 * MIB })).toEqual(SMALL);
});

test.each([
  ["a parent's limits", "/job/step", "/", "job"],
  ["its own cgroup at the root", "/docker/abc", "/docker/abc", "."],
  ["the same, where the mount does not say so", "/docker/abc", "/", "."],
  ["the same, under another name", "/docker/abc", "/elsewhere", "."],
  ["a cgroup inside the container's", "/docker a/job", "/docker\\040a", "job"],
])("version 1: %s", (_, path, top, folder) => {
  expect(mock(within(path), v1(top), v1Limits(folder))).toEqual(SMALL);
});

test("no limit, one above the machine's and nonsense all give the machine", () => {
  expect(resources(scratch())).toEqual(WHOLE);
  expect(mock(within("/"), v1("/"), v1Limits(".", -1, "9223372036854771712"))).toEqual(WHOLE);
  expect(mock("0::/", V2, { "cpu.max": "900000000 1000", "memory.max": "lots" })).toEqual(WHOLE);
});

test("a limit that Node knows of counts", () => {
  vi.spyOn(process, "constrainedMemory").mockReturnValue(MIB);
  expect(resources(scratch()).memoryBytes).toBe(MIB);
});
