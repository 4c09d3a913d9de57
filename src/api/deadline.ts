/** A time limit that runs from when it is made. */
export class Deadline {
  private readonly startedAt = performance.now();
  private seconds: number;

  constructor(seconds = Infinity) {
    this.seconds = seconds;
  }

  get elapsed(): number {
    return (performance.now() - this.startedAt) / 1000;
  }

  /** Negative once it has passed. */
  get left(): number {
    return this.seconds - this.elapsed;
  }

  get hasPassed(): boolean {
    return this.left < 0;
  }

  /** Puts it off, if need be, so that this many seconds are still to come. */
  keep(seconds: number): void {
    this.seconds = Math.max(this.seconds, this.elapsed + seconds);
  }

  /** The same for a share of the whole. */
  keepShare(share: number): void {
    this.keep(share * this.seconds);
  }
}
