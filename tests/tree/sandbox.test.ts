import { execFileSync } from "node:child_process";
import { chmodSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, it, vi } from "vitest";
import { openTree } from "../../src/tree/index.ts";
import { canSandbox, sandboxStamp } from "../../src/tree/sandbox.ts";
import { inWorkspace, type RunOptions } from "../../src/tree/workspace.ts";
import { needs } from "../support/tools.ts";
import { realTool, scratch, scripts, shell, treeThatRuns, write, writeFile } from "./fixtures.ts";

afterEach(() => vi.unstubAllEnvs());

const tools = needs("gcc", "make");
const works = tools && canSandbox();
if (!works) console.warn("skipped: these tests need a bubblewrap that works");
const boxed = { sandbox: true };

describe.runIf(works)("the sandbox", () => {
  it("keeps a Makefile from its neighbour's file", async () => {
    const dir = treeThatRuns(`cat ${writeFile("proc.c", "error: the answer\n")}; false`);
    await expect(openTree(dir)).rejects.toThrow("the answer");
    await expect(openTree(dir, boxed)).rejects.toThrow(/proc.c: No such file/);
  });

  it("shows no other build, no cache and no network, and keeps what is written in its own folder", async () => {
    const cache = write({ entry: "" });
    vi.stubEnv("XV6_EXPLORE_CACHE", cache);
    await inWorkspace({}, (other) =>
      inWorkspace(boxed, async (space) => {
        const look = `for path in ${other.tree} ${cache} /etc/passwd; do [ ! -e $path ] || echo $path; done
          for path in / /usr /dev; do [ ! -w $path ] || echo $path; done; : >made; readlink /proc/self/ns/net`;
        const { log } = await space.run(["sh", "-c", look]);
        expect(log).toMatch(/^(net:.*\n)?$/);
        expect(log).not.toBe(execFileSync("readlink", ["/proc/self/ns/net"], { encoding: "utf8" }));
        expect(readdirSync(space.tree)).toEqual(["made"]);
      }),
    );
  });

  it("hides folders and files in a system folder on request", async () => {
    const look = "ls /usr/include/linux | head -n 1; head -c 2 /usr/include/stdio.h 2>/dev/null; true";
    const hidden = ["/usr/include/linux", "/usr/include/linux/fs.h", "/usr/include/stdio.h", "/no/such"];
    expect((await shell(look, boxed)).log).toMatch(/\.h\n\/\*/);
    expect(await shell(look, { ...boxed, hidden })).toEqual({ ok: true, log: "" });
  });

  it("shows tools in a home folder, and nothing else of it", async () => {
    const home = write({ marks: "", "bin/token": "", "cross/notes": "", "cross/lib/gcc/specs": "" });
    scripts(join(home, "cross/bin"), {
      "real-gcc": `exec ${realTool("gcc")} "$@"`,
      "my-gcc": `exec ${home}/cross/bin/real-gcc "$@"`,
      "my-ld": `exec ${realTool("ld")} "$@"`,
      "my-objcopy": "",
    });
    symlinkSync("cross", join(home, "current"));
    execFileSync("cp", [realTool("make"), join(home, "bin")]);
    chmodSync(join(home, "bin/token"), 0o755);
    vi.stubEnv("HOME", home);
    vi.stubEnv("PATH", `${home}/bin:${process.env.PATH}`);
    vi.stubEnv("TOOLPREFIX", `${home}/current/bin/my-`);
    const { log } = await shell("echo 'int x;' >a.c; make -s a.o && cd && find . -type f | sort", boxed);
    const programs = ["my-gcc", "my-ld", "my-objcopy", "real-gcc"].map((name) => `./cross/bin/${name}`);
    expect(log.trim().split("\n")).toEqual(["./bin/make", ...programs, "./cross/lib/gcc/specs"]);
  });

  it("is held to the limits too", async () => {
    await expect(shell("sleep 600", { ...boxed, timeoutSeconds: 0.2 })).rejects.toThrow("limit of 0.2 s");
    const many = "for i in 1 2 3 4 5 6 7 8 9; do setsid sleep 600 & done; wait";
    await expect(shell(many, { ...boxed, processes: 9 })).rejects.toThrow("limit of 9 processes");
  });

  it("has a stamp that differs from that of any build that saw more", () => {
    const kinds: RunOptions[] = [
      {},
      boxed,
      { ...boxed, wrapper: "env" },
      { ...boxed, hidden: ["/usr/include"] },
    ];
    expect(new Set(kinds.map(sandboxStamp)).size).toBe(kinds.length);
    expect(sandboxStamp({ ...boxed, hidden: [scratch] })).toBe(sandboxStamp(boxed));
  });

  it("gives way to a wrapper", async () => {
    expect((await shell(`ls ${scratch}`, { ...boxed, wrapper: "env" })).ok).toBe(true);
  });
});

it.runIf(tools)("builds without a bubblewrap that does not work", async () => {
  vi.stubEnv("PATH", `${scripts(write({}), { bwrap: "exit 1" })}:${process.env.PATH}`);
  expect([canSandbox(), sandboxStamp(boxed)]).toEqual([false, sandboxStamp({})]);
  await shell(`: >${scratch}/reached`, boxed);
  expect(existsSync(join(scratch, "reached"))).toBe(true);
});
