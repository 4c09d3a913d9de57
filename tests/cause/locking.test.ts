import { expect, test } from "vitest";
import { judgeLocks } from "../../src/trace/cause/locking.ts";

const side = (who: string, ...names: string[]) => ({ who, locks: names.map((name) => ({ name })) });

test("a side that held the lock for its access alone is not said to have held none", () => {
  const { sentence } = judgeLocks(side("thread 4", "a"), side("thread 5", "a"), "from x to y", []);
  expect(sentence).toBe("Both held a there, but thread 4 did not hold it all the way from x to y.");
});

test("a side with no lock is told which to hold", () => {
  expect(judgeLocks(side("thread 4"), side("thread 5", "a"), "across x")).toEqual({
    sentence: "Thread 4 held no lock, so it was no help that thread 5 held a.",
    advice: "Hold a across x.",
  });
});
