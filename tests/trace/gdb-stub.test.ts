import { existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import type { Guest } from "../../src/guest/guest.ts";
import { Debuggee } from "../../src/trace/gdb/debuggee.ts";
import { writeFolder } from "../../src/trace/gdb/folder.ts";
import { PACKET_SIZE } from "../../src/trace/gdb/packets.ts";
import { Stub } from "../../src/trace/gdb/stub.ts";
import { loadTrace } from "../../src/trace/load.ts";
import { Player } from "../../src/trace/player.ts";
import { Timeline, type Executed } from "../../src/trace/timeline/timeline.ts";
import { cliJson, scratch } from "../support/cli.ts";

const NO_STORY = { lanes: [], steps: [], notes: [] };
const hex = (number: number) => number.toString(16);

let player: Player;
/** Every instruction, by single steps: what the searches are checked against. */
let executed: Executed[];

beforeAll(() => {
  const { json, cwd } = cliJson(["run", "test_shrink", "--bug", "no-shootdown"]);
  player = new Player(loadTrace(join(cwd, json.findings[0].trace)));
  executed = new Timeline(player).instructions({ from: player.start, to: player.end });
}, 120_000);

/** The first instruction after the first change of CPU. */
const handover = () => executed.findIndex(({ cpu }) => cpu !== executed[0].cpu);

describe("moving through a recording", () => {
  test("stops where single steps say that it should", { timeout: 120_000 }, async () => {
    // A breakpoint on a string instruction is met once for many of its steps.
    const kernel = executed.filter(({ user, text }) => !user && !text.startsWith("rep"));
    const accesses = executed.flatMap((each) => each.accesses).filter(({ isStack }) => !isStack);
    const among = <T>(items: T[]) => fc.noBias(fc.nat(items.length - 1)).map((i) => items[i]);
    const cpu = fc.option(fc.constantFrom(0, 1), { nil: undefined, freq: 2 });
    const choices = fc.record({
      from: among(executed).map(({ at }) => at),
      breaks: fc.array(
        among(kernel).map(({ pc }) => pc),
        { maxLength: 2 },
      ),
      watched: fc.option(among(accesses), { nil: undefined }),
      kind: fc.constantFrom("write" as const, "any" as const),
      isForwards: fc.boolean(),
      only: cpu,
    });
    const property = fc.asyncProperty(choices, async ({ from, breaks, watched, kind, isForwards, only }) => {
      const debuggee = new Debuggee(player);
      const atEnd = player.machine.cpu.pc >>> 0;
      fc.pre(!breaks.includes(atEnd));
      for (const address of breaks) debuggee.breakpoints.add(address);
      if (watched) debuggee.watches.set("", { address: 1, pieces: [{ ...watched, size: 1, kind }] });
      const isBreak = ({ pc, text }: Executed) => breaks.includes(pc) && !/interrupt/.test(text);
      const isHit = (each: Executed) =>
        watched !== undefined &&
        each.accesses.some(
          (access) =>
            (kind === "any" || access.kind !== "read") &&
            access.physical <= watched.physical &&
            watched.physical < access.physical + access.size,
        );
      const ahead = isForwards
        ? executed.filter(({ at }) => at >= from)
        : executed.filter(({ at }) => at < from).reverse();
      const first = ahead.find((each) => (only ?? each.cpu) === each.cpu && (isBreak(each) || isHit(each)));

      player.seek(from);
      const stop = await debuggee.move({ direction: isForwards ? "forwards" : "back", only });
      if (!first)
        expect(stop).toMatchObject(
          isForwards ? { reason: "end", at: player.end } : { reason: "start", at: player.start },
        );
      else
        expect(stop).toMatchObject({
          cpu: first.cpu,
          at: first.at + (isForwards && !isBreak(first) ? 1 : 0),
        });
      expect(player.position).toBe(stop.at);
    });
    await fc.assert(property, { seed: 6, numRuns: 120 });
  });

  test("steps a CPU that is waiting by letting the others run first", async () => {
    const debuggee = new Debuggee(player);
    const { at, cpu } = executed[handover()];
    player.seek(player.start);
    expect(await debuggee.move({ direction: "forwards", step: cpu })).toEqual({
      reason: "step",
      cpu,
      at: at + 1,
    });
    expect(await debuggee.move({ direction: "back", step: 1 - cpu })).toMatchObject({
      reason: "step",
      at: at - 1,
    });
    expect(await debuggee.move({ direction: "back", step: cpu })).toMatchObject({ reason: "start" });
  });
});

describe("the stub", () => {
  test("owes gdb the breakpoint that one CPU met while another was stepped past its own", async () => {
    const stub = new Stub(player, NO_STORY, () => {});
    const [running, waiting] = [executed[0].cpu, executed[handover()].cpu];
    player.seek(player.start);
    await stub.answer(`Z0,${hex(executed[5].pc)},1`);
    expect(await stub.answer(`vCont;s:${waiting + 1}`)).toBe(`T05thread:${waiting + 1};`);
    expect(await stub.answer("vCont;c")).toBe(`T05thread:${running + 1};swbreak:;`);
    expect(player.position).toBe(executed[5].at);
  });

  test("reads a freed page through the stale TLB entry of the CPU that has one", async () => {
    const stub = new Stub(player, NO_STORY, () => {});
    const { machine, guest } = player;
    const address = machine.peek(guest.program("test_shrink")!.symbol("page")!.address, 4)!;
    expect(machine.resolve(address)).toBeUndefined();
    expect(await stub.answer(`m${hex(address)},4`)).toMatch(/^[0-9a-f]{8}$/);
    await stub.answer(`Hg${2 - machine.current}`);
    expect(await stub.answer(`m${hex(address)},4`)).toBe("E0e");
  });

  test("answers any packet, and none changes the recording", { timeout: 60_000 }, async () => {
    const stub = new Stub(player, NO_STORY, (packet) => expect(packet).toMatch(/^O[0-9a-f]+$/));
    const head = fc.constantFrom(
      ..."m M X g G p P Hg Hc T Z0, Z2, Z3, Z4, z0, z2, c s bc bs vCont; vCont;s: vCont;c: qRcmd, qThreadExtraInfo, qXfer:features:read:target.xml:".split(
        " ",
      ),
    );
    const field = fc.oneof(
      fc.constantFrom(
        "",
        "0",
        "1",
        "2",
        "9",
        "-1",
        "ffffffff",
        "fffffffffffffffffffff",
        "80100000",
        "fee00020",
      ),
      fc.nat(0xffff).map(hex),
      fc
        .constantFrom("story", "threads", "seek 1e99", "console")
        .map((word) => Buffer.from(word).toString("hex")),
      fc.string({ maxLength: 4 }),
    );
    const packet = fc
      .tuple(head, fc.array(field, { maxLength: 3 }))
      .map(([start, fields]) => start + fields.join(","));
    const property = fc.asyncProperty(packet, async (data) => {
      const reply = await stub.answer(data);
      expect(reply.length).toBeLessThanOrEqual(PACKET_SIZE);
      if (/^[GPMX]/.test(data)) expect(reply).toMatch(/^E/);
    });
    await fc.assert(property, { seed: 6, numRuns: 2000 });
    player.seek(player.end);
    expect(player.machine.digest()).toBe(player.trace.digest);
  });
});

describe("gdb's folder", () => {
  const withSources = (sources: Record<string, string>) =>
    ({
      ...player.guest,
      system: { ...player.guest.system, sources },
      program: () => undefined,
    }) as unknown as Guest;

  test("keeps every name inside it, and is removed", () => {
    const top = scratch();
    const parent = join(top, "a", "b");
    mkdirSync(parent, { recursive: true });
    const names = [
      "../gdbinit",
      "../../up.c",
      "x/../../../../up.c",
      "..\\..\\up.c",
      join(top, "absolute.c"),
      "C:/c.c",
    ];
    names.push("", ".", "nul\0.c", "n".repeat(300), "d/".repeat(3000) + "deep.c", "same", "same/below.c");
    const sources = {
      ...Object.fromEntries(names.map((name) => [name, "bad"])),
      "ok/good.c": "a\x1b[2Jb\r\n",
    };
    const folder = writeFolder(withSources(sources), "script", parent);

    const inside = folder.path.slice(top.length + 1);
    const outside = readdirSync(top, { recursive: true, encoding: "utf8" }).filter(
      (path) => !path.startsWith(join(inside, "src")),
    );
    expect(outside.sort()).toEqual(["a", "a/b", inside, join(inside, "gdbinit"), join(inside, "kernel")]);
    expect(readFileSync(join(folder.path, "gdbinit"), "utf8")).toBe("script");
    expect(readFileSync(join(folder.path, "src/ok/good.c"), "utf8")).toBe("a?[2Jb\n");
    folder.remove();
    expect(existsSync(folder.path)).toBe(false);
  });

  test("says so where it cannot be made", () => {
    expect(() => writeFolder(player.guest, "", join(scratch(), "missing"))).toThrow(
      /Cannot write gdb's files.*TMPDIR/,
    );
  });
});
