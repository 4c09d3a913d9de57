// Programs whose loops make them too large to search in the usual order.
import { join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { DEFAULT_SEARCH } from "../../src/explore/options.ts";
import { search } from "../../src/explore/search.ts";
import { Session } from "../../src/explore/session.ts";
import { Exhaustive, MOST_OPEN_POINTS } from "../../src/explore/strategies/exhaustive.ts";
import { describeLargeness } from "../../src/report/large.ts";
import { openBundledTree } from "../../src/tree/index.ts";
import { needs } from "../support/tools.ts";

describe.runIf(needs("gcc", "make"))("a program with a long loop", () => {
  let system;
  beforeAll(async () => {
    ({ system } = await (
      await openBundledTree()
    ).withProgram(join(import.meta.dirname, "fixtures", "loops.c")));
  });

  async function explore(command: string, options = {}, hooks = {}) {
    const session = new Session({ system, cpus: 2, judgement: { ignore: [] } });
    const result = await search(session, command, { ...DEFAULT_SEARCH, ...options }, hooks);
    session.machine.recycle();
    return { ...result, needs: result.found.map(({ preemptions }) => preemptions) };
  }

  test("fails in an early turn after as many schedules, however long the loop is", async () => {
    const [short, long] = [await explore("loops 60 1"), await explore("loops 180 1")];
    expect([short.needs, long.needs]).toEqual([[1], [1]]);
    expect(long.schedules).toBeLessThan(1.2 * short.schedules);
  });

  test("fails in a late turn in the end, with as few preemptions", async () => {
    expect(await explore("loops 60 40", { depth: 1 })).toMatchObject({ verdict: "fail", needs: [1] });
  });

  test("shows a race that needs two preemptions before depth 1 is covered", async () => {
    expect(await explore("loops 300 0 flag")).toMatchObject({ needs: [2], depthCovered: 0 });
  });

  test("covers no depth by its early turns, and says which loop is to blame", async () => {
    const { verdict, depthCovered, largeness } = await explore("loops 100 999", {
      depth: 1,
      schedules: 1000,
    });
    expect([verdict, depthCovered]).toEqual(["incomplete", 0]);
    expect(describeLargeness(largeness, depthCovered)).toMatch(
      /passes loops\.c:(15|20) \(count\) 10\d times.*the default schedule, and 1 preemption in the first \d+ turns/,
    );
  });

  test("tells of its size once, when the search has lasted a while", async () => {
    let now = 0;
    const clock = vi.spyOn(performance, "now").mockImplementation(() => (now += 20));
    const onLarge = vi.fn();
    await explore("loops 100 999", { schedules: 1000 }, { onLarge }).finally(() => clock.mockRestore());
    expect(onLarge.mock.calls).toEqual([[expect.objectContaining({ branches: expect.any(Number) }), 0]]);
  });

  test("has every branch tried, when its points take several batches", async () => {
    const departures = async () => {
      const begin = vi.spyOn(Exhaustive.prototype, "begin");
      const { verdict } = await explore("loops 5 999", { depth: 1 });
      const tried = begin.mock.results.flatMap(({ value }) => value?.departure ?? []);
      begin.mockRestore();
      return [
        verdict,
        ...tried.map(({ from, choice }) => `${from.session.machine.count} ${JSON.stringify(choice)}`).sort(),
      ];
    };
    const [atOnce, { batch }] = [await departures(), MOST_OPEN_POINTS];
    MOST_OPEN_POINTS.batch = 37;
    expect(await departures().finally(() => (MOST_OPEN_POINTS.batch = batch))).toEqual(atOnce);
    expect(atOnce.length).toBeGreaterThan(200);
  });
});
