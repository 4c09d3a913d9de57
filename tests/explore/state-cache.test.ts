import fc from "fast-check";
import { expect, test } from "vitest";
import { StateCache } from "../../src/explore/state-cache.ts";

test("a state is covered only by a visit that had as many preemptions left", () => {
  const cache = new StateCache(1 << 20);
  expect(cache.visit(7, 9, 2, 1)).toBe("first");
  expect(cache.visit(7, 9, 2, 2)).toBe("covered");
  expect(cache.visit(7, 9, 3, 3)).toBe("covered");
  expect(cache.visit(7, 9, 1, 4)).toBe("first");
  expect(cache.visit(7, 8, 3, 5)).toBe("first");
});

test("a run is cut neither by itself nor by a later run", () => {
  const cache = new StateCache(1 << 20);
  cache.visit(7, 9, 1, 5);
  expect(cache.visit(7, 9, 1, 5)).toBe("another");
  expect(cache.visit(7, 9, 1, 4)).toBe("another");
});

test("a later pass goes through each state again, and forgets all once the points have grown", () => {
  const cache = new StateCache(1 << 20);
  cache.visit(7, 9, 1, 1);
  cache.pass = 2;
  expect(cache.visit(7, 9, 2, 1)).toBe("covered");
  expect(cache.visit(7, 9, 1, 2)).toBe("first");
  cache.pass = cache.validFrom = 3;
  expect(cache.visit(7, 9, 2, 1)).toBe("first");
});

test("it keeps what it holds as it grows and is shared, and never passes its cap", () => {
  const cache = new StateCache(10 << 20);
  const key = (i: number) => Math.imul(i, 0x9e3779b1);
  for (let i = 0; i < 50_000; i++) cache.visit(key(i), i, 0, 1);
  const memory = cache.share();
  const view = new StateCache(memory);
  const kept = Array.from({ length: 50_000 }, (_, i) => view.visit(key(i), i, 1, 2));
  expect(kept.filter((visit) => visit === "covered").length).toBeGreaterThan(49_000);
  expect(memory.byteLength).toBe(8 << 20);
});

test("however full, it never says covered of a state that no cheaper run has reached", () => {
  const visit = fc.tuple(fc.integer({ min: -8, max: 8 }), fc.nat(8), fc.nat(3));
  const holds = fc.property(fc.array(visit, { maxLength: 300, size: "max" }), (visits) => {
    const cache = new StateCache(64);
    const cheapest = new Map<string, number>();
    visits.forEach(([low, high, cost], run) => {
      const before = cheapest.get(`${low} ${high}`) ?? Infinity;
      if (cache.visit(low, high, cost, run) === "covered") expect(before).toBeLessThanOrEqual(cost);
      cheapest.set(`${low} ${high}`, Math.min(before, cost));
    });
  });
  fc.assert(holds, { seed: 5, numRuns: 200 });
});

test("the default schedule from a state stays known when the points grow, until more is logged", () => {
  const cache = new StateCache(1 << 20);
  cache.finish(7, 9, 1, 4);
  cache.pass = cache.validFrom = 2;
  cache.share();
  expect(cache.finish(7, 9, 1, 1)).toBe("covered");
  expect(cache.finish(7, 9, 0, 2)).toBe("first");
  cache.pass = cache.validFrom = cache.lastingFrom = 3;
  expect(cache.finish(7, 9, 1, 1)).toBe("first");
});
