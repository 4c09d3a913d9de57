/** Hooks on a guest that last for one piece of work. */
export class Listening {
  private readonly undo: (() => void)[] = [];

  /** Adds to one of the guest's lists of listeners. */
  to<T>(listeners: T[], listener: T): this {
    listeners.push(listener);
    return this.until(() => listeners.splice(listeners.indexOf(listener), 1));
  }

  /** Takes the function that removes a hook, as `breakAt` returns it. */
  until(remove: () => void): this {
    this.undo.push(remove);
    return this;
  }

  during<T>(work: () => T): T {
    try {
      return work();
    } finally {
      this.stop();
    }
  }

  stop(): void {
    for (const remove of this.undo.splice(0)) remove();
  }
}
