// What the search and the detectors ask of an emulated machine, whichever CPU it has.
import type { Observers } from "../machine/cpu/observers.ts";
import type { Stop, Until } from "../machine/cpu/processor.ts";
import type { Hash } from "../machine/hash.ts";
import type { Ledger } from "../machine/ledger.ts";
import type { Snapshot } from "../machine/pc.ts";
import type { AccessLog } from "../machine/memory/access.ts";
import type { History } from "../machine/memory/history.ts";
import type { Ram } from "../machine/memory/ram.ts";

export type { GuardedAccess } from "../machine/cpu/observers.ts";
export type { Snapshot, Stop, Until };

/** A live view of one CPU. Addresses are signed, as in the access log. */
export interface Cpu {
  readonly pc: number;
  readonly sp: number;
  readonly inUser: boolean;
  /** The physical address of the top of its page table. */
  readonly pageTable: number;
  readonly interruptsOn: boolean;
  /** Whether an interrupt could be taken before the next instruction. */
  readonly interruptible: boolean;
  /** False until the kernel starts it. */
  readonly isStarted: boolean;
  /** Whether the next instruction has made its read, which gave `splitValue`, and has only its write left. */
  readonly isSplit: boolean;
  readonly splitValue: number;
}

/** The drive that holds the file system. */
export interface Drive {
  /** A live view, for reading only. */
  readonly image: Uint8Array;
  /** Told when a read is asked for, before any of its data has moved. */
  onRead: () => void;
  /** Told when all the data of a write is on the disk. */
  onWrite: (sector: number, sectors: number) => void;
  /** Changes whole sectors behind the guest's back. Snapshots undo it. */
  overwrite(sector: number, bytes: Uint8Array): void;
}

/** The devices. An interrupt from one is held until a scheduler releases it. */
export interface Devices {
  readonly uart: { readonly hasInput: boolean; onOutput: (byte: number) => void; type(text: string): void };
  readonly drive: Drive;
  readonly isPoweredOff: boolean;
  /** The CPU that would take the first of the held interrupts. */
  readonly heldFor: number | undefined;
  /** Whether one has reached a CPU, by default the running one. */
  hasInterrupt(cpu?: number): boolean;
  releaseInterrupts(): void;
  expireTimer(cpu: number): void;
}

/**
 * A deterministic multiprocessor. One CPU runs at a time, and nothing happens of its own accord: switching CPUs,
 * timers and device interrupts are all the caller's decisions.
 */
export interface Machine {
  readonly cpuCount: number;
  /** The running CPU, and its index. */
  readonly cpu: Cpu;
  readonly current: number;
  /** Instructions run since power-on, by all CPUs. This is the machine's only clock. */
  readonly count: number;
  readonly ram: Ram;
  readonly board: Devices;
  readonly ledger: Ledger;
  readonly log: AccessLog;
  readonly history: History;
  readonly observers: Observers;
  /** Told when a device's interrupt starts to wait for `releaseInterrupts`. */
  onInterruptHeld: () => void;

  /** Runs the current CPU for a positive number of instructions, or until something stops it. */
  run(budget: number, until?: Until): Stop;
  /** From within an observer: has `run` return before the guest goes any further. */
  stop(): void;
  switchTo(cpu: number): void;
  cpuAt(index: number): Cpu;
  /** False for a CPU that has not been started, or is halted with no interrupt to wake it. */
  canRun(index: number): boolean;
  /** Whether interrupts have been on at any moment since the last time that this was asked. */
  hadInterruptsOn(): boolean;
  /** Set if another CPU could come between the read and the write of the running CPU's next instruction. */
  readonly splittable: object | undefined;
  /**
   * Makes the read of such an instruction. The rest of it is the first thing that this CPU does when it next runs,
   * before any interrupt, and the count moves on only then. False if there was nothing to split.
   */
  split(): boolean;

  /** The physical address by the page tables, without a mark on the guest. */
  resolve(address: number, cpu?: Cpu, pageTable?: number): number | undefined;
  /** Reads guest memory likewise. Unsigned; undefined where nothing is mapped. */
  peek(address: number, size: number, cpu?: Cpu, pageTable?: number): number | undefined;
  /** Whether the observers' page guards hear of accesses to a physical page. Not part of a snapshot. */
  guardPage(page: number, guarded: boolean): void;

  /** Takes the snapshot that the hash and the digest are counted from, and forgets all others. */
  setRoot(): Snapshot;
  /** Needs a traced run ever since the root, with the log absorbed. */
  snapshot(): Snapshot;
  restore(snapshot: Snapshot): void;
  /** Empties the access log into the hash and the journal. A traced run must do so before the log fills. */
  absorbLog(): void;
  /** Hashes all state but the count and which CPU is running. Needs the log absorbed. */
  hashInto(hash: Hash): void;
  /** A cheap hash of the running CPU's registers. */
  checksum(): number;
  /** A strong hash of the count, the CPUs and every page that differs from the root. */
  digest(): string;
  /** Leaves its memory to the next machine. Nothing may use this one afterwards. */
  recycle(): void;
}
