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
  // Tests run the build, which emulates three times as fast as the sources do under Vitest.
  resolve: {
    alias: [{ find: /^(?:\.\.\/)+src\/(.*)\.tsx?$/, replacement: `${import.meta.dirname}/dist/$1.js` }],
  },
  // Vitest leaves a core spare by default, which on two would run the files one at a time.
  test: {
    maxWorkers: Math.min(availableParallelism(), 4),
    include: ["tests/**/*.test.{ts,tsx}"],
    sequence: { sequencer: SlowestFirst },
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
