import { availableParallelism, tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Vitest starts with the largest files. These are small and slow, and would leave a core idle at the end. */
class SlowestFirst extends BaseSequencer {
  async sort(files: TestSpecification[]) {
    const isSlow = ({ moduleId }: TestSpecification) => Number(/tests\/(assignment|detect)\//.test(moduleId));
    return (await super.sort(files)).toSorted((a, b) => isSlow(b) - isSlow(a));
  }
}

/** These boot and search many kernels, or drive QEMU, gdb or a terminal. `npm run test:slow` runs them. */
const SLOW = [
  "tests/{assignment,detect}/*.test.ts",
  "tests/end-to-end/{boot-findings,check,grades,install,run,suites,verdict}.test.ts",
  "tests/explore/{agreement,large,preemptions}.test.ts",
  "tests/trace/{gdb,schedule}.test.ts",
  "tests/{cause/causes,cli/bad-input,tree/adapter,ui/terminal,xv6/qemu}.test.ts",
];
const ALL = ["tests/**/*.test.{ts,tsx}"];

export default defineConfig({
  // Tests run the build, which emulates three times as fast as the sources do under Vitest.
  resolve: {
    alias: [{ find: /^(?:\.\.\/)+src\/(.*)\.tsx?$/, replacement: `${import.meta.dirname}/dist/$1.js` }],
  },
  // Vitest leaves a core spare by default, which on two would run the files one at a time.
  test: {
    maxWorkers: Math.min(availableParallelism(), 4),
    projects: [
      { extends: true, test: { name: "quick", include: ALL, exclude: SLOW } },
      { extends: true, test: { name: "slow", include: SLOW } },
    ],
    // Saved results are signed with a key that is kept there.
    env: { XDG_STATE_HOME: join(tmpdir(), `xv6-explore-test-state-${userInfo().uid}`) },
    sequence: { sequencer: SlowestFirst },
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
