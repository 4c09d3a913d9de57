// A limit on the replays behind a report. They are started from many places, so it is set around them all at once.

class OutOfTime extends Error {}

let endsAt = Infinity;

/** Undefined if a replay within `work` was still going after so many seconds. The work must be synchronous. */
export function withinSeconds<T>(seconds: number, work: () => T): T | undefined {
  endsAt = performance.now() + 1000 * seconds;
  try {
    return work();
  } catch (error) {
    if (!isOutOfTime(error)) throw error;
    return undefined;
  } finally {
    endsAt = Infinity;
  }
}

export const isOutOfTime = (error: unknown): boolean => error instanceof OutOfTime;

export function stopIfOutOfTime(): void {
  if (endsAt !== Infinity && performance.now() > endsAt) throw new OutOfTime();
}
