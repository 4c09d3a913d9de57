// How the tests of one tree share its time.
import { inLanes } from "./pool.ts";

/** Less than this would go on booting alone. */
const LEAST_SECONDS = 1.5;
/** A search starts again from nothing, so another try is worth it only with this much more time. */
const RETRY_GAIN = 1.5;

export interface Job {
  /** Its claim to time, against the others'. */
  weight: number;
  /** The others do not start until this has had its first try. */
  isFirst?: boolean;
  /** Returns whether more time would be of use. */
  attempt(seconds: number): Promise<boolean>;
}

/**
 * Gives each job in turn its share of the time that is left, so what one does not use goes to those after it.
 * Whatever remains at the end goes to another try of those that ran out, the weightiest first.
 */
export async function shareTime(jobs: Job[], lanes: number, secondsLeft: () => number): Promise<void> {
  const ranOut = new Map<Job, number>();
  const waiting = new Set(jobs);
  const tryFirst = async (job: Job): Promise<void> => {
    const claims = [...waiting].reduce((sum, { weight }) => sum + weight, 0);
    waiting.delete(job);
    const share = Math.min((lanes * job.weight) / (claims + (lanes - 1) * job.weight), 1);
    const seconds = Math.max(secondsLeft() * (waiting.size === 0 ? 1 : share), LEAST_SECONDS);
    if (await job.attempt(seconds)) ranOut.set(job, seconds);
  };
  for (const isFirst of [true, false])
    await inLanes(
      jobs.filter((job) => (job.isFirst ?? false) === isFirst),
      lanes,
      tryFirst,
    );
  const again = [...ranOut].sort(([a], [b]) => b.weight - a.weight);
  await inLanes(again, lanes, async ([job, had]) => {
    if (secondsLeft() > RETRY_GAIN * had) await job.attempt(secondsLeft());
  });
}
