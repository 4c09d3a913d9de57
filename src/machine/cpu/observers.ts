import { PAGE_SIZE } from "../layout.ts";
import { Mark } from "./translate/mode.ts";

/** One access to a guarded page. Addresses are unsigned. */
export interface GuardedAccess {
  pc: number;
  linear: number;
  physical: number;
  size: number;
  write: boolean;
  user: boolean;
}

export interface PageGuard {
  /** Asked in mid-instruction, when the registers are not up to date. */
  concerns(access: GuardedAccess): boolean;
  /** Told of an access that concerns it, with the machine just before the instruction. */
  hit(access: GuardedAccess): void;
}

export interface TrapObserver {
  /** The CPU is at the first instruction of a handler. `frame` is the linear address of the saved EIP. */
  entered?(vector: number, fromUser: boolean, frame: number): void;
  /** The CPU has just run `iret`. */
  returned?(): void;
}

/** Whether to stop before an access by a watched instruction. EIP is signed. */
export type Watcher = (eip: number, physical: number, size: number, user: boolean) => boolean;

interface Breakpoint {
  pauses: (() => boolean)[];
  handlers: (() => void)[];
}

/** For the kernel's own addresses this is a small integer, which a Map finds fastest. */
const keyOf = (linear: number, user: boolean): number => (linear | 0) + (user ? 2 ** 32 : 0);

/** Everything that the host has asked to hear of. None of it changes what the guest sees. */
export class Observers {
  watcher: Watcher = () => false;
  /** Told of a write, in a traced run, to code that has been run at the same address. */
  onCodeWrite: (linear: number, user: boolean) => void = () => {};
  readonly guards: PageGuard[] = [];
  readonly traps: TrapObserver[] = [];
  private readonly breakpoints = new Map<number, Breakpoint>();
  private readonly watched = new Set<number>();
  private readonly loggedCode = new Set<number>();
  private readonly retranslate: (linear: number, size: number) => void;

  constructor(retranslate: (linear: number, size: number) => void) {
    this.retranslate = retranslate;
  }

  /** Calls `handler` each time the instruction is about to run. Returns the function that removes it. */
  breakAt(linear: number, handler: () => void, user = false): () => void {
    return this.add(linear, user, "handlers", handler);
  }

  /** Stops as at a watched access, each time that `wants` says so. Returns the function that removes it. */
  pauseAt(linear: number, wants: () => boolean, user = false): () => void {
    return this.add(linear, user, "pauses", wants);
  }

  /** Has the watcher asked about each access that the instruction makes in a traced run. */
  watch(linear: number, user: boolean): void {
    if (this.isWatched(linear, user)) return;
    this.watched.add(keyOf(linear, user));
    this.retranslate(linear | 0, 1);
  }

  isWatched(linear: number, user: boolean): boolean {
    return this.watched.has(keyOf(linear, user));
  }

  /** Has each instruction in the page of an address log a read of its own bytes, in a traced run. */
  logFetches(linear: number, user: boolean): void {
    this.loggedCode.add(keyOf(linear & -PAGE_SIZE, user));
    this.retranslate(linear & -PAGE_SIZE, PAGE_SIZE);
  }

  breakpointAt(linear: number, user: boolean): Breakpoint {
    return this.breakpoints.get(keyOf(linear, user)) ?? { pauses: [], handlers: [] };
  }

  markAt(linear: number, user: boolean, traced: boolean): number {
    const key = keyOf(linear, user);
    return (
      (this.breakpoints.has(key) ? Mark.breakpoint : 0) |
      (traced && this.watched.has(key) ? Mark.watched : 0) |
      (traced && this.loggedCode.has(keyOf(linear & -PAGE_SIZE, user)) ? Mark.readsItself : 0)
    );
  }

  private add(linear: number, user: boolean, list: keyof Breakpoint, listener: () => unknown): () => void {
    const key = keyOf(linear, user);
    const change = (edit: (listeners: (() => unknown)[]) => unknown[]): void => {
      const before = this.breakpointAt(linear, user);
      const after = { ...before, [list]: edit(before[list]) };
      const [hadAny, hasAny] = [
        this.breakpoints.delete(key),
        after.pauses.length + after.handlers.length > 0,
      ];
      if (hasAny) this.breakpoints.set(key, after);
      if (hadAny !== hasAny) this.retranslate(linear | 0, 1);
    };
    change((listeners) => [...listeners, listener]);
    return () => change((listeners) => listeners.filter((other) => other !== listener));
  }
}
