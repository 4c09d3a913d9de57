export class Estimate {
  private readonly startedAt = performance.now();
  notes: [number, number][] = [];
  rough = 0;
  steady: number | undefined;
  note(done: number): void {
    const t = (performance.now() - this.startedAt) / 1000;
    this.notes.push([t, done]);
    this.rough = t * (1 / Math.max(done, 0.01) - 1);
  }
}
