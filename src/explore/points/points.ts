import type { Machine } from "../../arch/machine.ts";
import { PAGE_SHIFT, PAGE_SIZE } from "../../machine/layout.ts";

/** An access that was seen to race, and so is a place to preempt. Plain data, so workers can share it. */
export interface RacingAccess {
  kind: "race";
  /** Signed. */
  pc: number;
  user: boolean;
  /** The physical address of the word. */
  address: number;
  write: boolean;
  /** The access that it raced with. */
  other: { pc: number; user: boolean; write: boolean };
}

/** An instruction that depends on which CPU runs it, when it is reached with the interrupt flag as given. */
export interface CpuBoundSite {
  kind: "cpu";
  pc: number;
  user: boolean;
  interruptsOn: boolean;
}

/** A page of code that was written to after it had run. Its fetches are logged, so that they can race. */
export interface PatchedPage {
  kind: "code";
  /** Linear. */
  page: number;
  user: boolean;
}

/** An instruction after which a word that was taken for spent has been read again. */
export interface Reread {
  kind: "reread";
  pc: number;
}

/** What the search learns as it goes. A pass that learns any is made again. */
export type PointSource = RacingAccess | CpuBoundSite | PatchedPage | Reread;

/** For each page that an instruction races in, a byte for each word. */
type Site = Map<number, Uint8Array>;

/** A program's pages differ from one schedule to the next, so its accesses go by their offset in the page alone. */
const pageOf = (address: number, user: boolean): number => (user ? 0 : address >> PAGE_SHIFT);
const wordOf = (address: number): number => (address & (PAGE_SIZE - 1)) >> 2;

/** A set of accesses, each an instruction and a word. */
class AccessSet {
  private readonly kernelSites = new Map<number, Site>();
  private readonly userSites = new Map<number, Site>();

  /** Whether any word of the range is a member. It ends with its page, at the latest. */
  has(pc: number, address: number, size: number, user: boolean): boolean {
    const words = (user ? this.userSites : this.kernelSites).get(pc)?.get(pageOf(address, user));
    if (!words) return false;
    const first = wordOf(address);
    const last = first + (((address & 3) + size - 1) >> 2);
    if (last === first) return words[first] === 1;
    const next = words.indexOf(1, first);
    return next >= 0 && next <= last;
  }

  add({ pc, address, user }: RacingAccess): void {
    const sites = user ? this.userSites : this.kernelSites;
    const site = sites.get(pc) ?? new Map<number, Uint8Array>();
    const words = site.get(pageOf(address, user)) ?? new Uint8Array(PAGE_SIZE >> 2);
    sites.set(pc, site.set(pageOf(address, user), words));
    words[wordOf(address)] = 1;
  }
}

class SourceSet {
  readonly members: PointSource[] = [];
  readonly races = new AccessSet();
  private readonly others = new Set<string>();

  /** False if it was a member already. */
  add(source: PointSource): boolean {
    if (this.has(source)) return false;
    if (source.kind === "race") this.races.add(source);
    else this.others.add(JSON.stringify(source));
    this.members.push(source);
    return true;
  }

  has(source: PointSource): boolean {
    return source.kind === "race"
      ? this.races.has(source.pc, source.address, 1, source.user)
      : this.others.has(JSON.stringify(source));
  }
}

/** What the machine stops at, and what has been learned since that it does not stop at yet. */
export class Points {
  private readonly active = new SourceSet();
  private fresh = new SourceSet();
  private readonly rereads = new Set<number>();
  private readonly machine: Machine;

  constructor(machine: Machine) {
    this.machine = machine;
    machine.observers.watcher = (pc, address, size, user) => this.active.races.has(pc, address, size, user);
    machine.observers.onCodeWrite = (linear, user) =>
      this.notice({ kind: "code", page: linear & -PAGE_SIZE, user });
  }

  /** Those that are in force. */
  get sources(): PointSource[] {
    return [...this.active.members];
  }

  /** All that have been seen. */
  get races(): RacingAccess[] {
    return [...this.active.members, ...this.fresh.members].filter((source) => source.kind === "race");
  }

  knows(pc: number, address: number, user: boolean): boolean {
    return this.active.races.has(pc, address, 1, user) || this.fresh.races.has(pc, address, 1, user);
  }

  /** Whether the running CPU's next instruction stops at an access to a linear address. */
  stopsAt(linear: number): boolean {
    const { cpu } = this.machine;
    const physical = this.machine.resolve(linear);
    return physical !== undefined && this.active.races.has(cpu.pc, physical, 4, cpu.inUser);
  }

  isReread(pc: number): boolean {
    return this.rereads.has(pc);
  }

  notice(source: PointSource): void {
    if (!this.active.has(source)) this.fresh.add(source);
  }

  takeFresh(): PointSource[] {
    const { members } = this.fresh;
    this.fresh = new SourceSet();
    return members;
  }

  /** Puts these in force. Returns whether any was new. */
  activate(sources: PointSource[]): boolean {
    const { observers, cpu, log } = this.machine;
    const added = sources.filter((source) => this.active.add(source));
    for (const source of added) {
      if (source.kind === "race") observers.watch(source.pc, source.user);
      else if (source.kind === "code") observers.logFetches(source.page, source.user);
      else if (source.kind === "reread") this.rereads.add(source.pc);
      else
        observers.pauseAt(
          source.pc,
          () => log.enabled && cpu.interruptsOn === source.interruptsOn,
          source.user,
        );
    }
    return added.length > 0;
  }
}
