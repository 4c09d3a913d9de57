/** The counters through which the workers of one search share it out. */
export const Shared = { nextBranch: 0, nextRun: 1, schedules: 2, stop: 3 } as const;

export const createShared = (): Int32Array =>
  new Int32Array(new SharedArrayBuffer(4 * Object.keys(Shared).length));
