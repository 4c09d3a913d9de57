import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { UserError } from "../../src/errors.ts";
import { openBundle, packBundle } from "../../src/tree/bundle-format.ts";
import { hashSources } from "../../src/tree/bundle-sources.ts";
import {
  bugPatchPath,
  bundledBugs,
  bundledTreeDir,
  bundlePath,
  loadBundled,
  withBundledTest,
} from "../../src/tree/bundled.ts";

const same = (a: Uint8Array, b: Uint8Array) => Buffer.compare(a, b) === 0;

describe("the prebuilt bundle", () => {
  it("was built from the sources in xv6/", () => {
    const { sourceHash } = openBundle(readFileSync(bundlePath()));
    expect(sourceHash, "xv6/ has changed: run `npm run prebuilt`").toBe(
      hashSources(bundledTreeDir()),
    );
  });

  it("gives back what was packed, trailing zeros included", () => {
    const build = {
      bootDisk: new Uint8Array([1, 0, 0]),
      fileDisk: new Uint8Array(512),
      kernel: new Uint8Array([1]),
      programs: { empty: new Uint8Array(), twin: new Uint8Array([1]) },
      sources: { "a.c": "// é\n" },
    };
    const bundle = openBundle(packBundle("hash", { only: build }));
    expect(bundle.build("only")).toEqual(build);
    expect(bundle.build("constructor")).toBeUndefined();
  });

  it("hands out copies", () => {
    loadBundled().bootDisk.fill(0);
    expect([...loadBundled().bootDisk.subarray(510, 512)]).toEqual([0x55, 0xaa]);
  });
});

describe("the seeded bugs", () => {
  const plain = loadBundled();

  it("are the 47 that the pages of the suites list", () => {
    const pages = ["threads", "process", "cow", "fs"].map((name) =>
      readFileSync(new URL(`../../docs/${name}.md`, import.meta.url), "utf8"),
    );
    expect(bundledBugs()).toHaveLength(47);
    for (const { name, test } of bundledBugs()) {
      expect(pages.join()).toMatch(new RegExp(`\\| \`${name}\` +\\| \`${test}\` `));
    }
  });

  it.each(bundledBugs())("$name changes what its patch names, and the disks", (bug) => {
    const broken = loadBundled(bug.name);
    const patch = readFileSync(bugPatchPath(bug.name), "utf8");
    const patched = [...patch.matchAll(/^\+\+\+ b\/(\S+)/gm)].map((match) => match[1]);
    const changed = Object.keys(plain.sources).filter(
      (path) => plain.sources[path] !== broken.sources[path],
    );
    expect(changed.sort()).toEqual(patched.filter((path) => path !== "Makefile").sort());
    expect(same(plain.bootDisk, broken.bootDisk) && same(plain.fileDisk, broken.fileDisk)).toBe(
      false,
    );
    expect(withBundledTest(broken, bug.name, bug.test).programs[bug.test]).toBeDefined();
  });

  it.each([
    ["sbrk_race", "sbrk-race"],
    ["Lost-Wakup", "lost-wakeup"],
    ["shootdown", "no-shootdown"],
    ["../bugs/fd-race", "fd-race"],
  ])("%s is refused, with %s suggested", (typed, nearest) => {
    expect(() => loadBundled(typed)).toThrow(UserError);
    expect(() => bugPatchPath(typed)).toThrow(`Did you mean ${nearest}?`);
  });
});
