import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Player } from "../../src/trace/player.ts";
import { describeAccess, describeCall } from "../../src/trace/timeline/describe.ts";
import { findAccess, findPlace } from "../../src/trace/timeline/find.ts";
import { Timeline } from "../../src/trace/timeline/timeline.ts";
import { fold } from "../../src/trace/timeline/zoom.ts";
import { recorded } from "./support.ts";

describe("the player", () => {
  test("is in the same state at a moment however it came there", () => {
    const { trace, session } = recorded(undefined, { command: "selftest", steps: [] });
    const player = new Player(trace, session);
    expect(player.end - player.start).toBeGreaterThan(200_000);
    const moments = fc.sample(
      fc.integer({ min: player.start, max: Math.min(player.end, player.start + 2_000_000) }),
      { seed: 1, numRuns: 20 },
    );
    const digestAt = (at: number) => (player.seek(at), [at, player.machine.digest()] as const);
    const inOrder = new Map(moments.toSorted((a, b) => a - b).map(digestAt));
    expect(new Map(moments.map(digestAt))).toEqual(inOrder);
    expect(digestAt(Infinity)[1]).toBe(trace.digest);
  });
});

describe("the timeline", () => {
  const { trace, session } = recorded("sbrk-stale-break");
  const player = new Player(trace, session);
  const timeline = new Timeline(player);
  const { threads, turns, calls, preemptions, waits } = timeline.survey;
  const sbrks = calls.filter(({ name }) => name === "sbrk");
  const size = timeline.finding!.address!;

  test("has turns that cover the trace, each with its reason", () => {
    expect(turns.map(({ from }) => from)).toEqual([player.start, ...turns.slice(0, -1).map(({ to }) => to)]);
    const told = turns.flatMap(({ thread, ending }) =>
      thread === undefined ? [] : `${threads[thread].role} ${ending}`,
    );
    expect(told).toEqual(["main sleep", "child 1 preempted", "child 2 exit", "main sleep", "child 1 end"]);
    expect(preemptions).toMatchObject([{ kind: "switch", thread: sbrks[0].thread }]);
    expect(waits.map(({ kind, to }) => [kind, to !== undefined])).toEqual([
      ["sleep", true],
      ["sleep", false],
    ]);
    expect(timeline.foldedTurns().at(-1)!.to).toBe(player.end);
  });

  test("has system calls with their results", () => {
    expect(sbrks.map((call) => describeCall(player.guest, call))).toEqual(["sbrk(4096)", "sbrk(4096)"]);
    expect(sbrks[0].result).toBe(sbrks[1].result);
    expect(
      calls.filter(({ name }) => name === "clone").map((call) => describeCall(player.guest, call)),
    ).toEqual(["clone(&stacks[0])", "clone(&stacks[1])"]);
    expect(timeline.callAt(sbrks[0].thread, sbrks[1].from)).toBe(sbrks[0]);
  });

  test("leads from a word to the writes before it, with names and values", () => {
    const watched = [{ physical: size, size: 4, kind: "write" as const }];
    const lastWrite = (before: number) => findAccess(player, watched, before, "back");
    const last = lastWrite(player.end)!;
    const first = lastWrite(last)!;
    expect([first, last].map((at) => timeline.turnAt(at).thread)).toEqual([sbrks[1].thread, sbrks[0].thread]);
    expect(lastWrite(first)).toBeUndefined();
    expect(findAccess(player, watched, first + 1, "forwards")).toBe(last);
    const [{ accesses, text }] = timeline.instructions({ from: first, to: first + 1 });
    expect(text).toMatch(/^mov/);
    expect(accesses).toMatchObject([{ previous: sbrks[1].result, value: sbrks[1].result! + 4096 }]);
    expect(describeAccess(accesses[0])).toMatch(/^write .*size = 0x\w+ \(was 0x\w+\)$/);

    const moment = timeline.momentAt(first);
    expect(moment.locks).toMatchObject([{ name: expect.stringMatching(/^spaces/), cpu: moment.cpu }]);
    expect(moment.stack[0].function).toBe("growproc");
    expect(moment.processes.map(({ thread }) => thread)).toEqual([0, 1, 2, 3, 4]);
    expect(moment.console).toContain("test_growproc");
  });

  test("shows a function that gcc split once in a call stack", () => {
    const inProgram = timeline.stackAt(sbrks[0].from + 100).filter(({ user }) => user);
    expect(inProgram.map((frame) => frame.function)).toEqual([
      "sbrk",
      "grow",
      "spawn_thread",
      "check",
      "main",
    ]);
  });

  test("finds a place in either direction", () => {
    const places = [{ address: player.guest.kernel.symbol("sys_sbrk")!.address, user: false }];
    const first = findPlace(player, places, player.start, "forwards")!;
    expect(findPlace(player, places, first, "forwards")).toBe(first);
    const second = findPlace(player, places, first + 1, "forwards")!;
    expect(timeline.turnAt(second).thread).toBe(sbrks[1].thread);
    expect(findPlace(player, places, second, "back")).toBe(first);
    expect(findPlace(player, places, first, "back")).toBeUndefined();
  });

  test("zooms to lines", () => {
    const span = { from: sbrks[1].from, to: sbrks[1].to! };
    const lines = timeline.lines(span);
    const visits = lines.flatMap(({ items }) => items);
    const depthOf = (name: string) => visits.find(({ place }) => place.function === name)!.depth;
    expect(depthOf("kalloc")).toBeGreaterThan(depthOf("sys_sbrk"));
    expect([lines[0].from, lines.at(-1)!.to]).toEqual([span.from, span.to]);
    expect(lines.length).toBeGreaterThan(new Set(visits.map(({ place }) => place.function)).size);
  });
});

test("loops are folded", () => {
  const items = [..."xabababayy"].map((key, i) => ({ key, from: i, to: i + 1 }));
  const folds = fold(items, ({ key }) => key).map(
    (each) => `${each.times}${each.items.map(({ key }) => key).join("")}`,
  );
  expect(folds).toEqual(["1x", "3ab", "1a", "1y", "1y"]);
});
