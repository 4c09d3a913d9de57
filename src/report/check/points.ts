// Points are whole hundredths, so that a sum is exact whatever its order.

export const hundredths = (points: number): number => Math.round(points * 100);

export function total(points: (number | null)[]): number {
  return points.reduce<number>((sum, each) => sum + hundredths(each ?? 0), 0) / 100;
}
