import { afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { Parking } from "../../dist/explore/parking.js";
import { RaceLearner } from "../../dist/explore/race-learner.js";
import { StateCache } from "../../dist/explore/state-cache.js";
import { needs } from "../support/tools.ts";
import { bruteForce, compareSearches, compile, deepen, start } from "./compare.ts";
import { generate } from "./programs.ts";

const SEEDS = [1, 2, 3];

// An outcome is what each of three threads saw, as octal digits after a 1, and then the two shared words.
const CASES = {
  "a race that shows only after another went a certain way": {
    threads: [
      "cell[0].word = 1; cell[0].word = 0;",
      "if (cell[0].word) { cell[1].word = 1; cell[1].word = 2; }",
      "SEE(cell[1].word);",
    ],
    rare: "1 1 9 0 2",
    preemptions: 2,
  },
  "accesses of different widths to one word": {
    threads: ["cell[0].byte[1] = 1; cell[0].half[0] = 0;", "SEE(cell[0].word >> 8);"],
    rare: "1 9 0 0 0",
    preemptions: 1,
  },
  "a kernel write into a buffer that a sibling reads": {
    threads: ["fstat(1, (struct stat *)&info);", "SEE(!info.type != !info.nlink);"],
    rare: "1 9 0 0 0",
    preemptions: 1,
  },
  "three spinning threads": {
    threads: [
      "while (!flag[1]) {} cell[0].word += 1;",
      "while (!flag[0]) {} flag[1] = 1; cell[0].word += 2;",
      "flag[0] = 1; while (!flag[1]) {}",
    ],
    rare: "1 1 1 2 0",
    preemptions: 1,
  },
};

const names = Object.keys(CASES);

describe.runIf(needs("gcc", "make"))("the search misses nothing", () => {
  let system;
  beforeAll(async () => {
    system = await compile([...Object.values(CASES).map(({ threads }) => threads), ...SEEDS.map(generate)]);
  });
  afterEach(() => vi.restoreAllMocks());

  const expectAgreement = ({ reduced, unreduced, everywhere }) => {
    expect(reduced).toEqual(everywhere);
    expect(unreduced).toEqual(everywhere);
  };

  describe.each([1, 2])("on %i CPUs", (cpus) => {
    test.each(SEEDS)("seed %i", async (seed) => {
      const seen = await compareSearches(system, names.length + SEEDS.indexOf(seed), cpus, 2);
      expectAgreement(seen);
      expect(seen.reduced[2].length).toBeGreaterThan(1);
    });

    test.each(names)("%s", async (name) => {
      const { rare, preemptions } = CASES[name];
      const seen = await compareSearches(system, names.indexOf(name), cpus, preemptions);
      expectAgreement(seen);
      expect(seen.reduced.findIndex((outcomes) => outcomes.includes(rare))).toBe(preemptions);
    });
  });

  test("on 3 CPUs", async () => expectAgreement(await compareSearches(system, 3, 3, 1)));

  test("with a cache far too small, it is slower and as thorough", async () => {
    const visits = vi.spyOn(StateCache.prototype, "visit");
    const roomy = await deepen(start(system, 1, 2), 2);
    const roomyVisits = visits.mock.calls.length;
    expect(await deepen(start(system, 1, 2), 2, { cacheBytes: 1024 })).toEqual(roomy);
    expect(visits.mock.calls.length - roomyVisits).toBeGreaterThan(roomyVisits);
  });

  describe("and these checks would notice", () => {
    const outcomesOf = (program, cpus) => deepen(start(system, program, cpus), 2);

    test("a cache that takes different states for the same", async () => {
      const sound = await outcomesOf(0, 2);
      const { visit } = StateCache.prototype;
      vi.spyOn(StateCache.prototype, "visit").mockImplementation(function (low, _high, cost, run) {
        return visit.call(this, low & 0xfff, 0, cost, run);
      });
      expect(await outcomesOf(0, 2)).not.toEqual(sound);
    });

    test.each([
      ["changes of CPU", "leaveCpu"],
      ["interrupts", "interrupt"],
    ])("a race learner that does not watch %s", async (_, method) => {
      const cpus = method === "interrupt" ? 1 : 2;
      const everywhere = bruteForce(start(system, 1, cpus), 2);
      vi.spyOn(RaceLearner.prototype, method).mockImplementation(() => {});
      // On two CPUs either kind of preemption can show this race, so the other is taken away too.
      if (cpus === 2) vi.spyOn(RaceLearner.prototype, "interrupt").mockImplementation(() => {});
      expect(await outcomesOf(1, cpus)).not.toEqual(everywhere);
    });

    test("a parking rule that never parks a busy wait", async () => {
      const sound = start(system, 3, 2);
      await deepen(sound, 0);
      expect(sound.usedQuantum).toBe(false);
      vi.spyOn(Parking.prototype, "atJump").mockReturnValue("new");
      const broken = start(system, 3, 2);
      await deepen(broken, 0);
      expect(broken.usedQuantum).toBe(true);
    });
  });
});
