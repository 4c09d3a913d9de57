import { contains, type Span } from "../../formats/span.ts";
import type { Guest } from "../../guest/guest.ts";
import { RAM_SIZE } from "../../machine/layout.ts";
import { Access, ENTRY_WORDS, INTERRUPTS_ON } from "../../machine/memory/access.ts";
import { findsThread, helpsFindThread, isRunningThread } from "../../names.ts";
import type { CpuBoundSite } from "./points.ts";

type Role = "finds-thread" | "helper" | "other";

/**
 * Finds where a thread depends on which CPU it is on. An interrupt may move it to another, or put another thread
 * on this one, so an interrupt after such an access differs from one before it although no memory is shared.
 * Asking for the running thread is the exception: with interrupts off, the answer is the same on any CPU.
 */
export class CpuDependence {
  /** The kernel's array of CPUs, by physical address. */
  readonly perCpuData: Span;
  private readonly guest: Guest;
  private readonly threadPointers = new Set<number>();
  private readonly roles = new Map<number, Role>();

  constructor(guest: Guest) {
    const { kernel, machine, toPhysical } = guest;
    const cpus = kernel.symbol("cpus");
    const struct = kernel.struct("cpu");
    this.guest = guest;
    this.perCpuData = { address: cpus ? (cpus.address + toPhysical) | 0 : 0, size: cpus?.size ?? 0 };
    for (const { offset } of struct?.members.filter(({ name }) => isRunningThread(name)) ?? []) {
      for (let cpu = 0; cpu < machine.cpuCount; cpu++)
        this.threadPointers.add(this.perCpuData.address + cpu * struct!.size + offset);
    }
  }

  /**
   * The instructions of a stretch that need a point, so that the timer is tried at the first chance after each.
   * The stretch begins with interrupts on, on the running CPU.
   */
  sitesIn(entries: Int32Array, endsWithInterruptsOn: boolean): CpuBoundSite[] {
    const sites: CpuBoundSite[] = [];
    const { arch, toPhysical } = this.guest;
    const tables = arch.traps
      .tables()
      .map(({ address, size }) => ({ address: (address + toPhysical) | 0, size }));
    const add = (at: number, interruptsOn: boolean): void => {
      sites.push({
        kind: "cpu",
        pc: entries[at + 1],
        user: (entries[at + 2] & Access.user) !== 0,
        interruptsOn,
      });
    };
    // These describe the section with interrupts off that is under way.
    let [start, lastDependent, readsThread] = [0, -1, false];
    const endSection = (end: number): void => {
      const at =
        lastDependent < 0 ? undefined : this.siteOfSection(entries, start, lastDependent, end, readsThread);
      if (at !== undefined) add(at, false);
      [lastDependent, readsThread] = [-1, false];
    };

    for (let at = 0; at < entries.length; at += ENTRY_WORDS) {
      const [address, info] = [entries[at], entries[at + 2]];
      const isOn = (info & INTERRUPTS_ON) !== 0;
      if (isOn && lastDependent >= 0) endSection(at);
      if (isOn) start = at + ENTRY_WORDS;
      if (address < RAM_SIZE && !contains(this.perCpuData, address)) continue;
      const isRead = !(info & Access.write);
      // The CPU reads its own tables at every trap, and finds the same in any CPU's.
      if (isRead && tables.some((table) => contains(table, address))) continue;
      if (isRead && this.threadPointers.has(address)) readsThread = !isOn;
      else if (isOn) add(at, true);
      else lastDependent = at;
    }
    // Otherwise the section holds the next point, after which the timer is tried anyway.
    if (endsWithInterruptsOn) endSection(entries.length);
    return sites;
  }

  /** Undefined if the section only finds the running thread. Helpers serve all callers, so the site is outside them. */
  private siteOfSection(
    entries: Int32Array,
    start: number,
    lastDependent: number,
    end: number,
    readsThread: boolean,
  ): number | undefined {
    let site = lastDependent;
    let onlyFindsThread = readsThread;
    for (let at = start; at < end; at += ENTRY_WORDS) {
      const role = entries[at + 2] & Access.user ? "other" : this.roleOf(entries[at + 1]);
      if (role === "other") onlyFindsThread = false;
      if (role !== "helper" && at <= lastDependent) site = at;
    }
    return onlyFindsThread ? undefined : site;
  }

  private roleOf(pc: number): Role {
    let role = this.roles.get(pc);
    if (role) return role;
    const names = this.guest.kernel.locate(pc >>> 0).map((frame) => frame.function);
    const isHelper = helpsFindThread(names.at(-1) ?? "");
    role = names.some(findsThread) ? "finds-thread" : isHelper ? "helper" : "other";
    this.roles.set(pc, role);
    return role;
  }
}
