import { describe, expect, it } from "vitest";
import { openTree } from "../../src/tree/index.ts";
import { needs } from "../support/tools.ts";
import { shell, treeThatRuns } from "./fixtures.ts";

const MIB = 1 << 20;
/** Takes some MiB and keeps them. */
const hold = (size: number) => `dd if=/dev/zero bs=${size}M count=1 | sleep 600`;

describe.runIf(needs("gcc", "make") && process.platform === "linux")("a build is stopped", () => {
  it.each([
    ["one large process", "dd if=/dev/zero of=/dev/null bs=40M count=1", { memoryBytes: 16 * MIB }, "memory"],
    ["small processes together", `${hold(10)} & ${hold(10)}`, { memoryBytes: 16 * MIB }, "memory"],
    ["one large file", "dd if=/dev/zero of=xv6.img count=4096", { diskBytes: MIB }, "disk"],
    ["many files", "touch `seq 100`; sleep 600", { diskBytes: MIB }, "disk"],
    ["many processes", "for i in `seq 12`; do sleep 600 & done; wait", { processes: 12 }, "processes"],
  ])("by %s", async (_, command, limits, limit) => {
    const words = { memory: "16 MiB of memory", disk: "1 MiB of files", processes: "12 processes" }[limit]!;
    await expect(openTree(treeThatRuns(command), limits)).rejects.toMatchObject({
      limit,
      message: expect.stringContaining(`stopped at its limit of ${words}`),
    });
  });

  it("when the compiler runs out of memory, and not when it quotes such words", async () => {
    const compile = (text: string) => shell(`echo '${text}' >a.c; gcc -c a.c`, { memoryBytes: 48 * MIB });
    await expect(compile("char a[] = {[1 ... 20000000] = 1};")).rejects.toThrow("48 MiB of memory");
    const quoting = await compile('out of memory: "Cannot allocate memory"');
    expect(quoting).toEqual({ ok: false, log: expect.stringContaining("| out of memory") });
  });

  it("in time even if it has suspended itself", async () => {
    await expect(shell("kill -STOP 0", { timeoutSeconds: 0.2 })).rejects.toMatchObject({ limit: "time" });
  });
});
