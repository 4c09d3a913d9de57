import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Vitest starts with the largest files. These are small and slow, and would leave a core idle at the end. */
class SlowestFirst extends BaseSequencer {
  async sort(files: TestSpecification[]) {
    const isSlow = ({ moduleId }: TestSpecification) => Number(/tests\/(assignment|detect)\//.test(moduleId));
    return (await super.sort(files)).toSorted((a, b) => isSlow(b) - isSlow(a));
  }
}

export default defineConfig({
  // Vitest leaves a core spare by default, which on two would run the files one at a time.
  test: {
    maxWorkers: Math.min(availableParallelism(), 4),
    include: ["tests/**/*.test.{ts,tsx}"],
    sequence: { sequencer: SlowestFirst },
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
