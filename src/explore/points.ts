import { PAGE_SHIFT, PAGE_SIZE } from "../machine/layout.ts";
import type { Machine } from "../machine/machine.ts";

/** An access that was seen to race, and so is a place to preempt. Plain data, so workers can share it. */
export interface RacingAccess {
  /** Signed. */
  eip: number;
  user: boolean;
  /** The physical address of the word. */
  address: number;
  write: boolean;
  /** The access that it raced with. */
  other: { eip: number; user: boolean; write: boolean };
}

interface Site {
  words: Set<number>;
  pages: Set<number>;
}

/** A program's pages differ from one schedule to the next, so its accesses go by their offset in the page. */
const wordOf = (address: number, user: boolean): number => (user ? address & (PAGE_SIZE - 1) : address) >> 2;

/** A set of accesses, each an instruction and a word. */
export class AccessSet {
  readonly members: RacingAccess[] = [];
  private readonly kernelSites = new Map<number, Site>();
  private readonly userSites = new Map<number, Site>();

  /** Whether any word of the range is a member. */
  has(eip: number, address: number, size: number, user: boolean): boolean {
    const site = (user ? this.userSites : this.kernelSites).get(eip);
    if (!site || (size > 4 && !user && !site.pages.has(address >> PAGE_SHIFT))) return false;
    for (let word = wordOf(address, user); word <= wordOf(address + size - 1, user); word++) {
      if (site.words.has(word)) return true;
    }
    return false;
  }

  /** False if it was a member already. */
  add(access: RacingAccess): boolean {
    const { eip, address, user } = access;
    if (this.has(eip, address, 1, user)) return false;
    const sites = user ? this.userSites : this.kernelSites;
    const site = sites.get(eip) ?? { words: new Set(), pages: new Set() };
    sites.set(eip, site);
    site.words.add(wordOf(address, user));
    site.pages.add(address >> PAGE_SHIFT);
    this.members.push(access);
    return true;
  }
}

/** The racing accesses that the machine stops at, and those seen since that it does not stop at yet. */
export class Points {
  readonly active = new AccessSet();
  private fresh = new AccessSet();
  private readonly machine: Machine;

  constructor(machine: Machine) {
    this.machine = machine;
    machine.observers.watcher = (eip, address, size, user) => this.active.has(eip, address, size, user);
  }

  get hasFresh(): boolean {
    return this.fresh.members.length > 0;
  }

  knows(eip: number, address: number, user: boolean): boolean {
    return this.active.has(eip, address, 1, user) || this.fresh.has(eip, address, 1, user);
  }

  notice(access: RacingAccess): void {
    this.fresh.add(access);
  }

  takeFresh(): RacingAccess[] {
    const { members } = this.fresh;
    this.fresh = new AccessSet();
    return members;
  }

  /** Makes points of these. Returns whether any was new. */
  activate(accesses: RacingAccess[]): boolean {
    const added = accesses.filter((access) => this.active.add(access));
    for (const { eip, user } of added) this.machine.observers.watch(eip, user);
    return added.length > 0;
  }
}
