import { spawn, spawnSync } from "node:child_process";
import { existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, it, vi } from "vitest";
import { readFiles } from "../../src/tree/files.ts";
import { openTree } from "../../src/tree/index.ts";
import { wasNoted } from "../../src/tree/shims.ts";
import { inWorkspace } from "../../src/tree/workspace.ts";
import { needs } from "../support/tools.ts";
import { realTool, scratch, scripts, treeThatRuns, write } from "./fixtures.ts";

afterEach(() => vi.unstubAllEnvs());

/** A tree whose build never ends, and a way to see that nothing is left of it. */
function endlessBuild(name: string) {
  const report = join(scratch, name);
  const dir = treeThatRuns(`sleep 600 & echo $$! $$XV6_BUILD_DIR >${report}; wait`);
  const read = () => readFileSync(report, "utf8").trim().split(" ");
  const state = () => spawnSync("ps", ["-o", "stat=", "-p", read()[0]], { encoding: "utf8" }).stdout.trim();
  return {
    dir,
    started: () => vi.waitFor(() => expect(existsSync(read()[1])).toBe(true), 60_000),
    gone: () =>
      vi.waitFor(() => {
        expect(state()).toMatch(/^(Z.*)?$/);
        expect(existsSync(read()[1])).toBe(false);
      }, 20_000),
  };
}

describe.runIf(needs("gcc", "make", "ps"))("a build's processes and folder", () => {
  it("end at the time limit", async () => {
    const build = endlessBuild("limit");
    await expect(openTree(build.dir, { timeoutSeconds: 2 })).rejects.toThrow(
      "stopped after its limit of 2 s",
    );
    await build.gone();
  });

  it("end when the caller gives up", async () => {
    const build = endlessBuild("abort");
    const controller = new AbortController();
    const opening = openTree(build.dir, { signal: controller.signal });
    await build.started();
    controller.abort(new Error("enough"));
    await expect(opening).rejects.toThrow("enough");
    await build.gone();
  });

  it("end when we are killed outright", async () => {
    const build = endlessBuild("kill");
    const module = new URL("../../src/tree/index.ts", import.meta.url).href;
    const script = `import(${JSON.stringify(module)}).then((tree) => tree.openTree(process.argv[1]))`;
    const child = spawn(process.execPath, ["--import", "tsx", "-e", script, build.dir], { stdio: "ignore" });
    await build.started().finally(() => child.kill("SIGKILL"));
    await build.gone();
  });

  it("run under the wrapper, and without the user's flags", async () => {
    vi.stubEnv("CFLAGS", "-O3");
    const dir = treeThatRuns("echo error: $$WRAPPED $(CFLAGS).; false");
    await expect(openTree(dir, { wrapper: "env WRAPPED='in a box'" })).rejects.toThrow("error: in a box .");
  });

  it("cannot make us write through a link", async () => {
    const outside = join(scratch, "outside");
    const dir = write({ Makefile: `xv6.img:\n\tln -sf ${outside} README; cp README copy\nfs.img:\n` });
    await expect(openTree(dir)).rejects.toThrow("the build left a link or a device in place of README");
    expect(existsSync(outside)).toBe(false);
  });

  it("cannot lead us round a loop of links when objects are made again", async () => {
    const dir = treeThatRuns("ln -sfn . a; ln -sfn . b; echo boot block too large; false");
    await expect(openTree(dir)).rejects.toThrow("does not build");
  });

  it("get a native mkfs where 32-bit programs cannot be built", async () => {
    const refusesToLink = `case " $* " in *" -c "*) ;; *" -m32 "*) exit 1;; esac`;
    const bin = scripts(write({}), { gcc: `${refusesToLink}\nexec ${realTool("gcc")} "$@"` });
    vi.stubEnv("PATH", `${bin}:${process.env.PATH}`);
    await inWorkspace({}, async (space) => {
      writeFileSync(join(space.tree, "mkfs.c"), "int main(void) { return 0; }");
      expect(await space.run(["sh", "-c", "gcc -m32 -o mkfs mkfs.c && ./mkfs"])).toEqual({
        ok: true,
        log: "",
      });
      expect(wasNoted(space.records, "host-32")).toBe(true);
    });
  });
});

it("says how to install a compiler", async () => {
  vi.stubEnv("PATH", scratch);
  await expect(openTree(treeThatRuns("true"))).rejects.toThrow(
    /apt install build-essential[^]*brew install i686-elf-gcc/,
  );
});

it("copies no file from outside a submission, and survives a loop of links", () => {
  const dir = write({ "tree/a.c": "a", secret: "marks" });
  symlinkSync(join(dir, "secret"), join(dir, "tree/README"));
  symlinkSync("a.c", join(dir, "tree/b.c"));
  symlinkSync(".", join(dir, "tree/loop"));
  expect([...readFiles(join(dir, "tree")).keys()]).toEqual(["a.c", "b.c"]);
});
