// The bundled kernel in QEMU, so that it and our emulator cannot be wrong in the same way.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { loadBundled } from "../../src/tree/bundled.ts";
import { scratch } from "../support/cli.ts";
import { loadShape, SHAPES, writeKernel } from "../support/kernels.ts";
import { bootInQemu, QEMU } from "../support/qemu.ts";
import { needs } from "../support/tools.ts";

const BLOCK = 512;

async function boot(...args: Parameters<typeof bootInQemu>) {
  const machine = await bootInQemu(...args);
  onTestFinished(machine.stop);
  return machine;
}

const canBuild = needs("make", "gcc");

describe.runIf(needs(QEMU)).each(canBuild ? SHAPES : ["default"])("the %s shape on two CPUs", (shape) => {
  let machine: Awaited<ReturnType<typeof bootInQemu>>;
  beforeAll(async () => {
    machine = await bootInQemu(await loadShape(shape));
  });
  afterAll(() => machine?.stop());

  it("starts both", () => {
    expect(machine.bootLog).toContain("cpu0: starting");
    expect(machine.bootLog).toContain("cpu1: starting");
  });

  const { programs, sources } = loadBundled();
  const tests = Object.keys(programs).filter((name) => name.startsWith("test_"));
  it.each(tests)("passes %s", async (name) => {
    const mayTrap = sources[`tests/${name}.c`].includes("// expects: user-trap");
    for (let round = 0; round < 3; round++) {
      // On a busy host, a test may take a slow thread for one whose kill was deferred.
      const output = (await machine.run(name)).replace(/^NOTE: .*\n/m, "");
      expect(mayTrap ? output.replace(/.*--kill proc\n/, "") : output).toBe("PASS\n");
    }
  });

  it("passes selftest", async () => {
    expect(await machine.run("selftest")).toMatch(/\nPASS: \d+ checks\n$/);
  });
});

describe.runIf(needs(QEMU))("the programs and the file system", () => {
  const system = loadBundled();
  let machine: Awaited<ReturnType<typeof bootInQemu>>;
  beforeAll(async () => {
    machine = await bootInQemu(system);
  });
  afterAll(() => machine?.stop());

  it.each([
    ["hello", "Hello from the xv6 kernel!\n"],
    ["syscall_bench 1", "syscall_bench: 1 rounds done\n"],
    ["echo long line > f; echo a > f; echo b c >> f; cat < f; rm f", "a\nb c\n"],
    ["(echo abbc; echo ac; echo abd; echo xac) | grep ^ab*.$ | wc", "3 3 12 \n"],
    ["mkdir d; ln README d/r; ls d | grep ^r | wc; rm d/r d", /^1 4 \d+ \n$/],
    ["rm missing", "rm: cannot remove missing\n"],
    ["missing", "exec missing failed\n"],
    ["echo a >", "sh: syntax error\n"],
    ["(echo a", "sh: missing )\n"],
    [`echo ${"x".repeat(300)}`, "sh: line too long\n"],
  ])("runs %s", async (command, expected) => {
    const output = await machine.run(command);
    if (typeof expected === "string") expect(output).toBe(expected);
    else expect(output).toMatch(expected);
  });

  it("finishes a commit that a crash cut short", async () => {
    const { bootDisk, fileDisk } = loadBundled();
    const disk = Buffer.from(fileDisk.buffer);
    const logStart = disk.readUInt32LE(BLOCK + 16) * BLOCK;
    const readme = disk.indexOf("This is the kernel");
    disk.writeUInt32LE(1, logStart);
    disk.writeUInt32LE(readme / BLOCK, logStart + 4);
    disk.write("recovered\n", logStart + BLOCK);
    const recovered = await boot({ bootDisk, fileDisk });
    expect(await recovered.run("grep recovered README")).toBe("recovered\n");
  });

  it("survives a full disk", async () => {
    const full = await boot(system, { cpus: 1 });
    let output = "";
    for (let file = 0; file < 40 && output === ""; file++) {
      output = await full.run(`cat selftest selftest > f${file}`);
    }
    expect(output).toContain("cat: cannot copy");
    expect(await full.run("rm f0; echo room > g; cat g")).toBe("room\n");
  });

  it("fails test_growproc with the bug stale-size", async () => {
    const broken = await boot(loadBundled("stale-size"));
    const outcome = await broken.run("test_growproc").catch((error) => error.message);
    expect(outcome).toMatch(/panic: remap|FAIL/);
  });
});

describe.runIf(canBuild && needs(QEMU))("make", () => {
  let tree: string;
  const make = (...args: string[]) => execFileSync("make", ["-j2", ...args], { cwd: tree, stdio: "pipe" });
  const read = (path: string) => readFileSync(join(tree, path));
  beforeAll(() => {
    tree = join(scratch(), "xv6 build");
    writeKernel(tree);
    make();
  });

  it("builds a kernel that boots, in a folder with a space in its name", async () => {
    expect(read("kernel/kernel").includes(tree)).toBe(false);
    const machine = await boot({ bootDisk: read("xv6.img"), fileDisk: read("fs.img") });
    expect(await machine.run("test_clone")).toBe("PASS\n");
  });

  it("changes shape with no make clean, and keeps the programs", async () => {
    const before = read("fs.img");
    make("SHAPE=classic");
    expect(read("xv6.img").equals((await loadShape("classic")).bootDisk)).toBe(true);
    expect(read("fs.img").equals(before)).toBe(true);
    expect(make("SHAPE=classic").toString()).not.toContain("gcc");
  });

  it("refuses a shape that there is not", () => {
    expect(() => make("SHAPE=clasic")).toThrow('SHAPE is "clasic", and must be default or classic');
  });
});
