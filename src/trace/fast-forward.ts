import type { Session } from "../explore/session.ts";
import { PAGE_SHIFT, PAGE_SIZE } from "../machine/layout.ts";
import { Access, SIZE_SHIFT } from "../machine/memory/access.ts";
import type { Stop } from "../arch/machine.ts";

const WORD_BYTES = 4;

/** With more changed pages than this, finding what a stretch wrote would cost more than logging it. */
const MOST_PAGES = 1000;

/** Runs long stretches with the access log off, which is many times faster, and keeps snapshots working. */
export class FastForward {
  /** False for good once the run has changed too much memory. */
  isWorthwhile = true;
  private readonly session: Session;

  constructor(session: Session) {
    this.session = session;
  }

  /** As the session's own `run`. The history is then told of each word that changed, as if it had been logged. */
  run(budget: number): Stop {
    const { log, history, ram } = this.session.machine;
    // A page that goes back to what it held at the root is listed only beforehand.
    const before = history.changedPages();
    let stop: Stop;
    log.enabled = false;
    try {
      stop = this.session.run(budget, "loose");
    } finally {
      log.enabled = true;
    }
    const pages = new Set([...before, ...history.changedPages()]);
    this.isWorthwhile = pages.size <= MOST_PAGES;
    for (const page of pages) {
      const start = page << PAGE_SHIFT;
      for (let address = start; address < start + PAGE_SIZE; address += WORD_BYTES) {
        if (ram.words[address >> 2] !== history.previous(address >> 2))
          log.append(address, 0, Access.write | (WORD_BYTES << SIZE_SHIFT));
      }
      this.session.machine.absorbLog();
    }
    return stop;
  }
}
