/** Builds the next test while one is searched, and no further ahead, since each has a disk of its own. */
export class BuildAhead<Test, Built> {
  private readonly order: Test[];
  private readonly build: (test: Test) => Promise<Built>;
  private readonly begun = new Set<Test>();
  private readonly waiting = new Map<Test, Promise<Built>>();

  constructor(order: Test[], build: (test: Test) => Promise<Built>) {
    this.order = order;
    this.build = build;
  }

  async take(test: Test): Promise<Built> {
    const own = this.waiting.get(test) ?? this.build(test);
    this.waiting.delete(test);
    this.begun.add(test);
    const built = await own;
    const next = this.order.slice(this.order.indexOf(test)).find((each) => !this.begun.has(each));
    if (next !== undefined) this.begin(next);
    return built;
  }

  /** Waits for those that were never taken, so that no build outlives its tree. */
  async settle(): Promise<void> {
    await Promise.allSettled(this.waiting.values());
  }

  private begin(test: Test): void {
    const built = this.build(test);
    // Its error is for whoever takes it.
    built.catch(() => {});
    this.begun.add(test);
    this.waiting.set(test, built);
  }
}
