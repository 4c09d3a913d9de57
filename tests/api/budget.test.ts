import { expect, test } from "vitest";
import { shareTime } from "../../src/api/check/budget.ts";

/** Runs jobs of the given weights and needs in one lane, on a clock of its own. Returns the time offered to each try. */
async function offers(total: number, ...jobs: [weight: number, needs: number][]) {
  let left = total;
  const offered: [job: number, seconds: number][] = [];
  const jobOf = ([weight, needs]: number[], i: number) => ({
    weight,
    async attempt(seconds: number) {
      offered.push([i, seconds]);
      left -= Math.min(needs, seconds);
      return needs > seconds;
    },
  });
  await shareTime(jobs.map(jobOf), 1, () => left);
  return offered;
}

test("time goes by weight, and what one job leaves goes to the later ones", async () => {
  expect(await offers(40, [1, 4], [1, 99], [2, 99])).toEqual([
    [0, 10],
    [1, 12],
    [2, 24],
  ]);
});

test("a job that ran out gets what is left at the end, if that is much more than it had", async () => {
  expect(await offers(40, [1, 25], [3, 2])).toEqual([
    [0, 10],
    [1, 30],
    [0, 28],
  ]);
  expect(await offers(40, [1, 25], [3, 20])).toHaveLength(2);
});

test("every job is tried, even with no time left", async () => {
  expect(await offers(0, [1, 9], [1, 9])).toEqual([
    [0, 1.5],
    [1, 1.5],
  ]);
});

test("no job starts until those that go first are over, however many lanes there are", async () => {
  const events = [];
  const job = (name: string, isFirst: boolean) => ({
    weight: 1,
    isFirst,
    async attempt() {
      events.push(`start ${name}`);
      await new Promise(setImmediate);
      events.push(`end ${name}`);
      return false;
    },
  });
  await shareTime([job("a", false), job("b", true)], 2, () => 10);
  expect(events).toEqual(["start b", "end b", "start a", "end a"]);
});
