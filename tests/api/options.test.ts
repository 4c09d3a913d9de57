import { expect, test, vi } from "vitest";
import { jobsOf, searchOfCheck, searchOfRun } from "../../src/api/options.ts";
import { resources } from "../../src/resources.ts";
import { suiteTests } from "../../src/tree/suite.ts";

vi.mock("../../src/resources.ts");

const deep = suiteTests().find(({ depth }) => depth === null)!;
const shallow = suiteTests().find(({ depth }) => depth === 1)!;
const on = (cores: number, mib: number) =>
  vi.mocked(resources).mockReturnValue({ cores, memoryBytes: mib << 20 });

test.each([
  [0.5, 768, 1, 96],
  [64, 768, 1, 96],
  [2, 2000, 2, 250],
  [64, 2047, 4, 255.875],
])("%f cores and %i MiB give %i jobs, and run a cache of %f MiB", (cores, mib, jobs, cacheSize) => {
  on(cores, mib);
  expect(searchOfRun({}, undefined)).toMatchObject({ jobs, cacheSize });
  expect(jobsOf({ jobs: 7 })).toBe(7);
});

test("nothing of the machine, the jobs or the time goes into a check's search", () => {
  on(0.5, 600);
  const small = searchOfCheck({ jobs: 1, time: 1 }, deep);
  on(64, 2000);
  expect(searchOfCheck({ jobs: 4, time: 9999 }, deep)).toEqual(small);
});

test("a check's budget grows with the depth that a test is really searched to", () => {
  const budgetOf = (settings, test) => searchOfCheck(settings, test).budget.total;
  expect(budgetOf({ depth: 3 }, deep)).toBe(20 * budgetOf({}, deep));
  expect(budgetOf({ depth: 3 }, shallow)).toBe(budgetOf({}, deep));
  expect(budgetOf({ depth: 3, budget: 5 }, deep)).toBe(5);
});
