import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  // Vitest leaves a core spare by default, which on two would run the files one at a time.
  test: {
    maxWorkers: Math.min(availableParallelism(), 4),
    include: ["tests/**/*.test.{ts,tsx}"],
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
