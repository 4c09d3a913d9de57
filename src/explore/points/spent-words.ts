import type { Guest } from "../../guest/guest.ts";
import type { Hash } from "../../machine/hash.ts";
import type { Cell } from "../../machine/ledger.ts";
import { Access, sizeOf } from "../../machine/memory/access.ts";
import { isRunningThread, switchesThreads } from "../../names.ts";
import type { Points } from "./points.ts";

/** A word of RAM, by its index, and the instruction since which it is taken to be of no more use. */
interface Spent {
  word: number;
  pc: number;
}

/** A write of a CPU's running `thread` spends another word. */
type Role = { kind: "context" | "trap-stack" | "clock" } | { kind: "thread"; spends: number };

const CONTEXT: Role = { kind: "context" };
/** In place of an instruction: the clock is spent from the start. */
const BOOT = 0;
/** Enough code to see what becomes of a sum. */
const COUNTING_BYTES = 48;

/**
 * Leaves out of a state's key the words that only remember how it was reached. Without this, a tick that changes
 * nothing else makes a new copy of every later state, and so does each place at which a thread once lost its CPU.
 *
 * | word                                   | spent                                 |
 * | -------------------------------------- | ------------------------------------- |
 * | a thread's saved context               | from the scheduler's read to a write  |
 * | the scheduler's copy of that           | likewise                              |
 * | the kernel stack for a CPU's next trap | once that CPU's thread has changed    |
 * | `ticks`                                | for as long as it is only counted up  |
 *
 * None of this is trusted. A read of a spent word teaches the search that the instruction which spent it spends
 * nothing, and the pass is made again. In a pass that learns nothing, no run from a state has read what its key left
 * out, so a state that differs only there has the same future. Detectors read these words only while they are in use.
 */
export class SpentWords {
  private readonly guest: Guest;
  private readonly points: Points;
  private readonly roles = new Map<number, Role>();
  private readonly spent: Cell<readonly Spent[]>;
  private readonly switching = new Map<number, boolean>();
  private readonly counting = new Map<number, boolean>();

  constructor(guest: Guest, points: Points) {
    const { machine, kernel, threads } = guest;
    this.guest = guest;
    this.points = points;
    const clock = kernel.symbol("ticks");
    this.spent = machine.ledger.cell<readonly Spent[]>(
      clock ? [{ word: this.follow(clock.address, { kind: "clock" }), pc: BOOT }] : [],
    );
    for (let slot = 0; threads && slot < threads.size; slot++) {
      const context = threads.addressOf(slot, "context");
      if (context !== undefined) this.follow(context, CONTEXT);
    }
    this.followTrapStacks();
    this.followSchedulers();
    machine.history.onFollowed = (address, pc, info) => this.accessed(address, pc, info);
  }

  omitFrom(hash: Hash): void {
    const { history } = this.guest.machine;
    for (const { word, pc } of this.spent.value)
      if (!this.points.isReread(pc)) hash.remove(word, history.asHashed(word));
  }

  private followTrapStacks(): void {
    const { arch, kernel, machine } = this.guest;
    const [cpus, struct] = [kernel.symbol("cpus"), kernel.struct("cpu")];
    const thread = struct?.members.find(({ name }) => isRunningThread(name));
    const stackTop = struct && arch.traps.kernelStackTopIn(struct);
    if (!cpus || !thread || stackTop === undefined) return;
    for (let cpu = 0, at = cpus.address; cpu < machine.cpuCount; cpu++, at += struct!.size)
      this.follow(at + thread.offset, {
        kind: "thread",
        spends: this.follow(at + stackTop, { kind: "trap-stack" }),
      });
  }

  /** A scheduler's frame never ends, so what it passed to `swtch` would stay in the hash. */
  private followSchedulers(): void {
    const { guest } = this;
    const { arch, machine, threads } = guest;
    const isKnown: boolean[] = [];
    guest.onFunction("swtch", () => {
      if (!threads || isKnown[machine.current] || threads.slotOn(machine.cpu) !== undefined) return;
      isKnown[machine.current] = true;
      const physical = machine.resolve(arch.abi.placeOfArgument(1));
      if (physical !== undefined) this.follow(physical - guest.toPhysical, CONTEXT);
    });
  }

  private follow(address: number, role: Role): number {
    const { machine, toPhysical } = this.guest;
    const word = (address + toPhysical) >> 2;
    this.roles.set(word, role);
    machine.history.follow(word, role.kind === "thread" ? "writes" : "all");
    return word;
  }

  private accessed(address: number, pc: number, info: number): void {
    const word = address >> 2;
    const isWrite = (info & Access.write) !== 0;
    const role = (address & 3) === 0 && sizeOf(info) === 4 ? this.roles.get(word) : undefined;
    if (role?.kind === "thread") {
      if (isWrite) this.set(role.spends, pc);
    } else if (role && role.kind !== "clock") {
      // A pop leaves the word to the rule for dead stack. Compilers use one to drop an argument.
      const isRead = !isWrite && !(info & Access.stack);
      if (isRead) this.read(word, word);
      this.set(word, isRead && role === CONTEXT && this.isSwitching(pc) ? pc : undefined);
    } else if (!isWrite && !(role && this.onlyCounts(pc, info))) {
      this.read(word, (address + sizeOf(info) - 1) >> 2);
    }
  }

  /** Other code that reads a context, such as to fill it in, would only be learned at the cost of a pass. */
  private isSwitching(pc: number): boolean {
    if (!this.switching.has(pc))
      this.switching.set(pc, switchesThreads(this.guest.kernel.symbolAt(pc >>> 0)?.name ?? ""));
    return this.switching.get(pc)!;
  }

  private onlyCounts(pc: number, info: number): boolean {
    const { arch, kernel } = this.guest;
    if (!(info & Access.modify) || info & Access.user) return false;
    if (!this.counting.has(pc)) {
      const code = kernel.codeAt(pc >>> 0, COUNTING_BYTES);
      this.counting.set(pc, code !== undefined && arch.code.onlyCounts(code));
    }
    return this.counting.get(pc)!;
  }

  private read(first: number, last: number): void {
    for (const { word, pc } of this.spent.value)
      if (word >= first && word <= last && !this.points.isReread(pc))
        this.points.notice({ kind: "reread", pc });
  }

  /** With no instruction, the word is in use again. */
  private set(word: number, pc: number | undefined): void {
    const before = this.spent.value;
    const at = before.findIndex((each) => each.word === word);
    if (at < 0 ? pc === undefined : before[at].pc === pc) return;
    const others = at < 0 ? before : before.toSpliced(at, 1);
    this.spent.value = pc === undefined ? others : [...others, { word, pc }];
  }
}
