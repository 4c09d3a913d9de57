/**
 * Rows that each build a kernel and repeat much the same check. CI has no time for them all, and takes every other one,
 * from the `first`.
 */
export const halvedInCi = <T>(rows: readonly T[], first = 0) =>
  rows.filter((_, i) => !process.env.CI || i % 2 === first);
