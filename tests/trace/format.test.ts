import { mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { brotliDecompressSync } from "node:zlib";
import fc from "fast-check";
import { unpack } from "msgpackr";
import { describe, expect, test } from "vitest";
import { replayTrace } from "../../src/api/replay.ts";
import { ToolError, UserError } from "../../src/errors.ts";
import { decodeTrace } from "../../src/trace/format/decode.ts";
import { encodeTrace, joinContent, seal } from "../../src/trace/format/encode.ts";
import { Header, LIMITS } from "../../src/trace/format/layout.ts";
import { loadTrace } from "../../src/trace/load.ts";
import { saveTrace } from "../../src/trace/save.ts";
import { cli, cliJson, scratch } from "../support/cli.ts";
import { recorded } from "./support.ts";

const { trace, session } = recorded("sbrk-race");
const file = encodeTrace(trace);

/** Quick to pack, for the fuzzing. */
const { system } = trace.setup;
const small = {
  ...trace,
  setup: {
    ...trace.setup,
    system: {
      ...system,
      kernel: system.programs.echo,
      bootDisk: new Uint8Array(9),
      fileDisk: new Uint8Array(9000),
      programs: {},
      sources: { "a.c": "int a;" },
    },
  },
};
const content = brotliDecompressSync(encodeTrace(small).subarray(Header.size));
const manifestEnd = 4 + content.readUInt32LE();
const manifest = unpack(content.subarray(4, manifestEnd));
const forged = (fields: object) =>
  seal(joinContent({ ...manifest, ...fields }, [content.subarray(manifestEnd)]));

function refusal(bytes: Uint8Array) {
  try {
    decodeTrace(bytes, "t");
    return undefined;
  } catch (error) {
    expect(error).toBeInstanceOf(UserError);
    return (error as Error).message;
  }
}

describe("the format", () => {
  test("gives back what was put in, in under 500 KB", () => {
    const loaded = decodeTrace(file, "t");
    expect(file.length).toBeLessThan(500_000);
    expect({ ...loaded, setup: 0 }).toEqual({ ...trace, setup: 0 });
    expect(loaded.setup.system.sources).toEqual(system.sources);
    expect(Buffer.compare(loaded.setup.system.fileDisk, system.fileDisk)).toBe(0);
    expect(encodeTrace(loaded).equals(file)).toBe(true);
  });

  const changed = (at: number, value: number) => Uint8Array.from(file).fill(value, at, at + 1);
  test.each([
    ["is empty", () => Buffer.alloc(0)],
    ["is not an xv6-explore trace", () => Buffer.from("#!/bin/sh\n")],
    ["is cut short: it ends within", () => file.subarray(0, 5)],
    ["is cut short: it has 1000 of", () => file.subarray(0, 1000)],
    ["checksum does not match", () => changed(5000, ~file[5000])],
    ["is from a newer xv6-explore", () => changed(Header.version, 99)],
    ["is larger than a trace may be", () => Buffer.concat([file, Buffer.alloc(LIMITS.fileBytes)])],
    ["unpacks to more than", () => seal(Buffer.alloc(LIMITS.unpackedBytes + 1))],
    ["its cpus field", () => forged({ cpus: 9 })],
    ["its end field", () => forged({ end: 1e15 })],
    ["its expect field", () => forged({ expect: "(" })],
    ["decisions make no sense", () => forged({ cpus: 1 })],
    ["a part of it is missing", () => forged({ bootDisk: 1 << 20 })],
  ])("refuses a file of which it says: %s", (message, make) => {
    expect(refusal(make())).toContain(message);
  });

  test("takes any name as a name", () => {
    const loaded = decodeTrace(
      forged({
        sources: [
          ["__proto__", 3],
          ["../../a.c", 3],
        ],
        later: "field",
      }),
      "t",
    );
    expect(Object.entries(loaded.setup.system.sources)).toEqual([
      ["__proto__", "int"],
      ["../../a.c", " a;"],
    ]);
  });

  test("meets any damage with a UserError", () => {
    const edits = fc.array(fc.tuple(fc.nat(manifestEnd + manifest.decisions + 100), fc.nat(255)), {
      minLength: 1,
      maxLength: 4,
    });
    const resealed = edits.map((all) =>
      seal(all.reduce((bytes, [at, value]) => bytes.fill(value, at, at + 1), Buffer.from(content))),
    );
    const fields = fc
      .dictionary(fc.constantFrom(...Object.keys(manifest)), fc.jsonValue(), { maxKeys: 2 })
      .map(forged);
    const cut = fc.nat(content.length).map((length) => seal(content.subarray(0, length)));
    let refused = 0;
    const property = fc.property(fc.oneof(resealed, fields, cut, fc.uint8Array().map(seal)), (bytes) => {
      if (refusal(bytes)) refused++;
    });
    fc.assert(property, { seed: 1, numRuns: 600 });
    expect(refused).toBeGreaterThan(400);
  });
});

describe("saving", () => {
  test("never replaces another trace, and does not repeat the same one", () => {
    const out = join(scratch(), "new", "traces");
    const other = { ...small, meta: { seed: 2 } };
    const paths = [small, other, small].map((each) => saveTrace(each, out, "a"));
    expect(paths).toEqual(["a", "a-2", "a"].map((name) => join(out, `${name}.xv6trace`)));
    expect(readdirSync(out)).toHaveLength(2);
    expect(loadTrace(paths[0]).meta).toEqual({ seed: 1 });
  });

  test("stays in its folder, and clears what a killed process left", () => {
    const out = scratch();
    const draft = join(out, `.xv6trace-${"0".repeat(36)}.tmp`);
    writeFileSync(draft, "half");
    utimesSync(draft, 0, 0);
    expect(dirname(saveTrace(small, out, "../../x"))).toBe(out);
    expect(readdirSync(out)).toHaveLength(1);
  });

  test("says why it cannot write or read", () => {
    const out = scratch();
    writeFileSync(join(out, "file"), "kept");
    mkdirSync(join(out, "folder"));
    expect(() => saveTrace(small, join(out, "file"), "a")).toThrow(/Cannot write a trace in .*: a file has/);
    expect(readFileSync(join(out, "file"), "utf8")).toBe("kept");
    expect(() => loadTrace(join(out, "folder"))).toThrow(/it is a folder/);
    expect(() => loadTrace(join(out, "none"))).toThrow(/no such file/);
  });
});

describe("replay", () => {
  const astray = { ...trace, decisions: trace.decisions.with(-1, { ...trace.decisions.at(-1)!, check: 1 }) };

  test("stops where the run leaves the path, or ends in another state", () => {
    expect(() => replayTrace(astray, session)).toThrow(ToolError);
    expect(() => replayTrace({ ...trace, digest: "0".repeat(32) }, session)).toThrow(/final state/);
  });

  test("blames another version of the machine only if the run differs", () => {
    expect(replayTrace({ ...trace, machineVersion: 999 }, session).verdict).toBe("fail");
    expect(() => replayTrace({ ...astray, machineVersion: 999 }, session)).toThrow(UserError);
  });

  test("goes by a finding's kind, not its wording", () => {
    const withFinding = (fields: object) =>
      replayTrace({ ...trace, finding: { ...trace.finding!, ...fields } }, session);
    expect(withFinding({ message: "Old words.", line: 1 }).findings[0].message).toBe(trace.finding!.message);
    expect(withFinding({ kind: "retired" }).warnings.at(-1)!.kind).toBe("not-repeated");
  });

  test("gives up on a pattern that would match for ever", () => {
    const { trace: printing } = recorded("fd-race");
    const judgement = { ignore: [], failOn: "^(.*)*(.*)*\\0" };
    expect(() => replayTrace({ ...printing, setup: { ...printing.setup, judgement } })).toThrow(
      /takes too long/,
    );
  });

  test("gives the same digest in another process, with the story", () => {
    const path = saveTrace(trace, scratch(), "a");
    expect(cliJson(["replay", path])).toMatchObject({
      status: 1,
      json: { verdict: "fail", digest: trace.digest, output: "", findings: [{ kind: trace.finding!.kind }] },
    });
    expect(cli(["replay", path]).stdout).toContain("read space->size");
  });

  test("exits with 2 for a bad file, and 70 for a run that diverges", () => {
    const out = scratch();
    writeFileSync(join(out, "empty"), "");
    expect(cli(["replay", join(out, "empty")])).toMatchObject({ status: 2, stdout: "" });
    const { status, stderr } = cli(["replay", saveTrace(astray, out, "a")]);
    expect([status, stderr]).toEqual([70, expect.stringContaining("left the recorded path")]);
  });
});
