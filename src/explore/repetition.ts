import { createHash } from "node:crypto";
import type { Guest } from "../guest/guest.ts";
import { forEachUserPage, wordsOfPage } from "../guest/page-tables.ts";
import { PAGE_SHIFT } from "../machine/layout.ts";
import type { Session } from "./session.ts";

/** A command that has done nothing new for this many instructions is taken to be in a loop for good. */
const ENDLESS_AFTER = 1_000_000_000;
/** Memory is dear to read, so it is looked at this often, and only while the registers show nothing new. */
const MEMORY_EVERY = 50_000_000;
const MOST_STATES = 100_000;

/** Of every page that a program may write under the running CPU's page directory. */
function hashOfUserMemory(guest: Guest): string {
  const hash = createHash("sha1");
  forEachUserPage(guest, guest.machine.cpu.pageTable >>> PAGE_SHIFT, (page) =>
    hash.update(wordsOfPage(guest, page)),
  );
  return hash.digest("hex");
}

/**
 * Tells a command that goes round in circles from one that is only long, in a run with no state hash: its registers
 * and its memory take no new values, it prints nothing, and no thread waits for the clock.
 */
export class Repetition {
  private readonly session: Session;
  private readonly states = new Set<number | string>();
  private lastNews: number;
  /** For each CPU, when its memory was last looked at. */
  private readonly lookedAt: number[] = [];

  constructor(session: Session) {
    const { machine, guest } = session;
    this.session = session;
    this.lastNews = machine.count;
    guest.console.onSerial.push(() => (this.lastNews = machine.count));
  }

  get isEndless(): boolean {
    const { machine, guest } = this.session;
    if (guest.calls.all().some(({ name }) => name === "sleep")) this.lastNews = machine.count;
    return machine.count - this.lastNews > ENDLESS_AFTER;
  }

  /** At the end of a CPU's turn. */
  look(): void {
    const { machine } = this.session;
    this.note(this.session.machine.checksum());
    if (machine.count - Math.max(this.lastNews, this.lookedAt[machine.current] ?? 0) < MEMORY_EVERY) return;
    this.lookedAt[machine.current] = machine.count;
    this.note(hashOfUserMemory(this.session.guest));
  }

  private note(state: number | string): void {
    if (this.states.has(state)) return;
    if (this.states.size === MOST_STATES) this.states.clear();
    this.states.add(state);
    this.lastNews = this.session.machine.count;
  }
}
