// What a second thread gains.
import type { RunResult } from "../src/report/result.ts";
import { type Bench, type Benchmark, inSeconds, type Measured, runCli } from "./measure.ts";

const LONG_SECONDS = 20;

const search = ({ kernel, test = "test_growproc" }: Bench, jobs: number, ...options: string[]): Measured =>
  runCli(["run", test, "--json", "--jobs", `${jobs}`, ...options, ...(kernel ? ["--kernel", kernel] : [])]);

export const AGAINST_ONE_JOB: Record<string, Benchmark> = {
  /** At the first depth that is long for one job. */
  jobs(bench) {
    for (let depth = 2; ; depth++) {
      const alone = search(bench, 1, "--depth", `${depth}`);
      if ((JSON.parse(alone.stdout) as RunResult).verdict !== "pass")
        throw new Error("this test does not pass here: choose a --test");
      if (alone.seconds < LONG_SECONDS) continue;
      const { seconds } = search(bench, 2, "--depth", `${depth}`);
      const against = `--jobs 1 ${inSeconds(alone.seconds)}`;
      return {
        work: `depth ${depth}, --jobs 2`,
        ours: inSeconds(seconds),
        against,
        ratio: alone.seconds / seconds,
      };
    }
  },

  sampling(bench) {
    const options = ["--strategy", "random", "--keep-going", "--time", `${LONG_SECONDS}s`];
    const [alone, shared] = [1, 2].map((jobs) => {
      const { stdout, seconds } = search(bench, jobs, ...options);
      return (JSON.parse(stdout) as RunResult).schedules / seconds;
    });
    const against = `--jobs 1 ${Math.round(alone)}/s`;
    return { work: "random, --jobs 2", ours: `${Math.round(shared)}/s`, against, ratio: shared / alone };
  },
};
