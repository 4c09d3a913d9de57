import { readdirSync, readFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { CpuDependence } from "../../dist/explore/points/cpu-dependence.js";
import { Parking } from "../../dist/explore/schedulers/parking.js";
import { RaceLearner } from "../../dist/explore/points/race-learner.js";
import { SpentWords } from "../../dist/explore/points/spent-words.js";
import { Exhaustive } from "../../dist/explore/strategies/exhaustive.js";
import { StateCache } from "../../dist/explore/state-cache.js";
import { Observers } from "../../dist/machine/cpu/observers.js";
import { Pc } from "../../dist/machine/pc.js";
import { needs } from "../support/tools.ts";
import { consultOracle, deepen, disagreements, startSearch } from "./compare.ts";
import { HARD_CASES, hardSubjects } from "./hard-cases.ts";
import { Seeds } from "./seeds.ts";
import { Workshop } from "./workshop.ts";

/** Kernel code, a user program and a mutant. */
const SEEDS = [2, 3, 20];

const search = (subject, depth = 2, options = {}) => deepen(startSearch(subject), depth, options);

test("the oracle imports nothing of the product but the machine and the reader of symbols", () => {
  const folder = new URL("oracle/", import.meta.url);
  const imports = readdirSync(folder).flatMap((name) =>
    Array.from(readFileSync(new URL(name, folder), "utf8").matchAll(/from "(.*)"/g), ([, path]) => path),
  );
  const allowed = /^(\.\/|(\.\.\/){3}dist\/(machine\/|formats\/(elf|symbols)\.js))/;
  expect(imports.length).toBeGreaterThan(0);
  expect(imports.filter((path) => !allowed.test(path))).toEqual([]);
});

describe.runIf(needs("gcc", "make"))("the search misses nothing", () => {
  let seeds, workshop, hardSubject;
  beforeAll(() => {
    [seeds, workshop] = [new Seeds(), new Workshop()];
    hardSubject = hardSubjects(workshop);
  });
  afterAll(() => [seeds, workshop].forEach((each) => each?.close()));
  afterEach(() => vi.restoreAllMocks());

  test.each(SEEDS)("seed %i", async (seed) => {
    const subject = seeds.subject(seed);
    const [oracle, reduced] = [consultOracle(subject, 2), await search(subject)];
    expect(disagreements(oracle, reduced)).toEqual([]);
    expect(await search(subject, 2, { reduce: false })).toEqual(reduced);
    expect(oracle.costs.size).toBeGreaterThan(1);
  });

  const cases = Object.entries(HARD_CASES).flatMap(([name, { needs }]) =>
    Object.keys(needs).map((cpus) => [name, Number(cpus)] as const),
  );
  test.each(cases)("%s, on %i CPUs", async (name, cpus) => {
    const { rare, needs, spinlock } = HARD_CASES[name];
    const [subject, depth] = [hardSubject(name, cpus), Math.min(needs[cpus], 2)];
    const [oracle, reduced] = [consultOracle(subject, depth), await search(subject, depth)];
    expect(oracle.costs.get(rare) ?? Infinity).toBe(needs[cpus]);
    expect(disagreements(oracle, reduced)).toEqual([]);
    if (!spinlock) expect(await search(subject, depth, { reduce: false })).toEqual(reduced);
  });

  const LATE_RACE = "a race that shows only after another went a certain way";
  const WIDTHS = "accesses of different widths to one word";

  test("with a cache far too small, it is slower and as thorough", async () => {
    const subject = hardSubject(WIDTHS, 2);
    const visits = vi.spyOn(StateCache.prototype, "visit");
    const roomy = await search(subject);
    const roomyVisits = visits.mock.calls.length;
    expect(await search(subject, 2, { cacheSize: 1 / 1024 })).toEqual(roomy);
    expect(visits.mock.calls.length - roomyVisits).toBeGreaterThan(roomyVisits);
  });

  describe("and these checks would notice", () => {
    /** The oracle goes first, so that it has a whole machine. */
    async function expectNoticed(name: string, cpus: number, weaken: () => void) {
      const [subject, depth] = [hardSubject(name, cpus), HARD_CASES[name].needs[cpus]];
      const oracle = consultOracle(subject, depth);
      weaken();
      const costs = await search(subject, depth);
      vi.restoreAllMocks();
      const told = disagreements(oracle, costs).join("\n");
      expect(told).toContain(`the oracle reaches "${HARD_CASES[name].rare}" with ${depth}`);
      expect(told).toContain("PREEMPTION");
      expect(told).not.toContain("REPLAY");
    }
    const disable = (owner, method: string) => vi.spyOn(owner.prototype, method).mockImplementation(() => {});

    test("a cache that takes different states for the same", () =>
      expectNoticed(LATE_RACE, 2, () => {
        const { visit } = StateCache.prototype;
        vi.spyOn(StateCache.prototype, "visit").mockImplementation(function (low, _high, cost, run) {
          return visit.call(this, low & 0x3f, 0, cost, run);
        });
      }));

    test("a race learner that does not watch interrupts", () =>
      expectNoticed(WIDTHS, 1, () => disable(RaceLearner, "interrupt")));

    // On two CPUs either kind of preemption can show this race, so the other is taken away too.
    test("a race learner that does not watch changes of CPU", () =>
      expectNoticed(WIDTHS, 2, () => ["leaveCpu", "interrupt"].map((each) => disable(RaceLearner, each))));

    test("a search that never splits an instruction", () =>
      expectNoticed("an add with no lock prefix", 2, () =>
        vi.spyOn(Pc.prototype, "splittable", "get").mockReturnValue(undefined),
      ));

    test("a search that takes no code to depend on its CPU", () =>
      expectNoticed("a thread that moves after finding its CPU", 2, () =>
        vi.spyOn(CpuDependence.prototype, "sitesIn").mockReturnValue([]),
      ));

    test("a search that does not race the fetches of patched code", () =>
      expectNoticed("code that is patched while it runs", 1, () => disable(Observers, "logFetches")));

    // The race on the word would give a point of its own, just before the read.
    test.each([
      "a tick that shows only when the clock is read",
      "a switch that shows only in the thread's old context",
    ])("a search that trusts a word to be spent: %s", (name) =>
      expectNoticed(name, 1, () => [disable(SpentWords, "read"), disable(RaceLearner, "interrupt")]),
    );

    test("a search that takes different departures for the same", () =>
      expectNoticed(WIDTHS, 2, () => {
        const { isNew } = Exhaustive.prototype;
        vi.spyOn(Exhaustive.prototype, "isNew").mockImplementation(function (open, choice) {
          return isNew.call(
            this,
            { ...open, low: 0, high: 0, point: { ...open.point, stretch: {} } },
            choice,
          );
        });
      }));

    test("a search that reaches an outcome with too few preemptions", () => {
      const oracle = consultOracle(hardSubject(WIDTHS, 1), 1);
      const cheaper = new Map([...oracle.costs, [HARD_CASES[WIDTHS].rare, 0]]);
      expect(disagreements(oracle, cheaper)).toEqual([
        expect.stringMatching(/^the search reaches .* with 0/),
      ]);
    });

    test("a parking rule that never parks a busy wait", () => {
      const subject = hardSubject("three spinning threads", 2);
      const usesQuantum = () => {
        const run = startSearch(subject);
        run.start({ mode: "finishing" });
        return run.play(({ kind }) => (kind === "overdue" ? "stop" : "go on")) === "stopped";
      };
      expect(usesQuantum()).toBe(false);
      vi.spyOn(Parking.prototype, "atJump").mockReturnValue("new");
      expect(usesQuantum()).toBe(true);
    });
  });
});
