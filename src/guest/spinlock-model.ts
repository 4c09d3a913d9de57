import type { CallingConvention } from "../arch/architecture.ts";
import type { Machine } from "../arch/machine.ts";
import type { Span } from "../formats/span.ts";
import { Hash } from "../machine/hash.ts";
import { Access, ENTRY_WORDS, INTERRUPTS_ON, MOST_LOGGED_INSTRUCTIONS } from "../machine/memory/access.ts";
import { isRam } from "../machine/memory/ram.ts";
import { Unmodelled } from "../machine/unmodelled.ts";
import type { KernelView } from "./kernel-view.ts";
import { spinlockDebugFields, staticSpinlock } from "./locks.ts";

/** How a spinlock fails, and the instruction that is most to blame. */
export interface SpinlockFault {
  /** It lets two CPUs in; it panics or waits for ever in right use; or it is held with interrupts on. */
  kind: "exclusion" | "panic" | "stuck" | "interrupts";
  pc: number;
}

/** What the kernel's `acquire` and `release` did in every interleaving on one lock. */
export interface SpinlockModel {
  /** False if it failed, or could not be tried in full. */
  isSound: boolean;
  fault: SpinlockFault | undefined;
  /** One in `release` alone does not count: a CPU that parked there would never let go of the lock. */
  acquiresAtomically: boolean;
  /** The plain writes by which `release` ends. */
  openings: Set<number>;
  /** The instructions that touch shared memory outside the lock, such as a count of all acquisitions. */
  outsiders: Set<number>;
}

/** How many times each CPU takes the lock. The first comes back for it while the others may still wait. */
const ROUNDS = [2, 1, 1];
/** A waiter that counts its spins never repeats a state, so it is left waiting after this many shared accesses. */
const MOST_STEPS_IN_CALL = 24;
const MOST_INSTRUCTIONS_IN_STEP = 5_000;
const MOST_STATES = 50_000;
const MOST_TURNS_TO_SETTLE = 50;
const RETURN_ADDRESS = 0;

/** One CPU's way through its calls. Even calls are to `acquire`, and odd ones to `release`. */
interface Contender {
  cpu: number;
  /** Puts its CPU at the start of one of its calls. */
  startCall: (call: number, address: number) => void;
  calls: number;
  call: number;
  /** Shared accesses in this call. */
  steps: number;
  firstWrite: number | undefined;
  lastPlainWrite: number | undefined;
}

const holds = ({ call, firstWrite }: Contender): boolean => call % 2 === 1 && firstWrite === undefined;

/** Ends the check. With no fault, the spinlock could not be tried. */
class Abandoned {
  readonly fault: SpinlockFault | undefined;

  constructor(fault: SpinlockFault | undefined) {
    this.fault = fault;
  }
}

/**
 * Model-checks the spinlock by itself: up to three CPUs call the kernel's own `acquire` and `release` on one of
 * its locks, and every interleaving of their shared accesses is tried, with no bound on preemptions. For use
 * at the prompt, before any snapshot is taken. The machine is left as it was.
 */
export function checkSpinlock(guest: KernelView): SpinlockModel {
  return (knownSpinlocks(guest.system.kernel)[guest.machine.cpuCount] ??= checkAfresh(guest));
}

const checked = new WeakMap<Uint8Array, SpinlockModel[]>();

/** A kernel's results by the number of CPUs, since one kernel runs many programs. */
export function knownSpinlocks(kernel: Uint8Array): SpinlockModel[] {
  if (!checked.has(kernel)) checked.set(kernel, []);
  return checked.get(kernel)!;
}

function checkAfresh(guest: KernelView): SpinlockModel {
  const { machine } = guest;
  const [acquire, release, panic] = ["acquire", "release", "panic"].map((name) => guest.functionNamed(name));
  const lock = staticSpinlock(guest.kernel);
  const model: SpinlockModel = {
    isSound: false,
    fault: undefined,
    acquiresAtomically: false,
    openings: new Set(),
    outsiders: new Set(),
  };
  if (!acquire || !release || !lock) return model;
  const [root, wasTraced] = [machine.setRoot(), machine.log.enabled];
  machine.log.enabled = true;
  for (const { address, size } of spinlockDebugFields(guest.kernel))
    machine.history.ignore((address + guest.toPhysical) | 0, size);
  try {
    new Interleavings(guest, model, lock, [acquire.address, release.address], panic?.address).tryAll();
    model.isSound = true;
  } catch (error) {
    if (error instanceof Abandoned) model.fault = error.fault;
    else if (!(error instanceof Unmodelled)) throw error;
  } finally {
    machine.restore(root);
    machine.log.enabled = wasTraced;
  }
  return model;
}

class Interleavings {
  private readonly machine: Machine;
  private readonly abi: CallingConvention;
  private readonly model: SpinlockModel;
  private readonly lock: Span;
  private readonly lockAt: number;
  private readonly functions: number[];
  private readonly panic: number | undefined;
  /** By physical word, the CPUs that have read it and those that have written it, as bits. */
  private readonly users = new Map<number, { readers: number; writers: number }>();
  private readonly shared = new Set<number>();
  /** The unlocked instructions that read and write a shared word. */
  private readonly splits = new Set<number>();
  private readonly seen = new Set<string>();
  private readonly hash = new Hash();
  /** Any other fault may only follow from letting two CPUs in, so the search goes on past it. */
  private symptom: SpinlockFault | undefined;

  constructor(
    guest: KernelView,
    model: SpinlockModel,
    lock: Span,
    functions: number[],
    panic: number | undefined,
  ) {
    this.machine = guest.machine;
    this.abi = guest.arch.abi;
    this.model = model;
    this.lock = lock;
    this.lockAt = (lock.address + guest.toPhysical) | 0;
    this.functions = functions;
    this.panic = panic;
    this.shared.add(this.lockAt >> 2);
  }

  /** Which words are shared is learned on the way, so it starts again until no more are. */
  tryAll(): void {
    const contenders = this.settleCpus().map((cpu, i) => this.enlist(cpu, 2 * ROUNDS[i]));
    this.machine.absorbLog();
    const start = this.machine.snapshot();
    for (let known = -1; known !== this.shared.size + this.splits.size;) {
      known = this.shared.size + this.splits.size;
      this.seen.clear();
      this.machine.restore(start);
      this.visit(contenders, undefined);
    }
    if (this.symptom) throw new Abandoned(this.symptom);
  }

  /** Runs each CPU on until it is in the kernel with interrupts on, where it holds no lock. */
  private settleCpus(): number[] {
    const { machine } = this;
    const started = Array.from({ length: machine.cpuCount }, (_, cpu) => cpu).filter(
      (cpu) => machine.cpuAt(cpu).isStarted,
    );
    const isSettled = (cpu: number): boolean =>
      machine.cpuAt(cpu).interruptible && !machine.cpuAt(cpu).inUser && !machine.board.hasInterrupt(cpu);
    for (let turn = 0; !started.every(isSettled); turn++) {
      if (turn === MOST_TURNS_TO_SETTLE * started.length) throw new Abandoned(undefined);
      machine.switchTo(started[turn % started.length]);
      if (machine.cpu.inUser) machine.board.expireTimer(machine.current);
      for (let stops = 0; stops < MOST_TURNS_TO_SETTLE && !isSettled(machine.current); stops++) {
        machine.run(MOST_LOGGED_INSTRUCTIONS / 2, "interruptible");
        machine.absorbLog();
      }
    }
    return started.slice(0, ROUNDS.length);
  }

  private enlist(cpu: number, calls: number): Contender {
    this.machine.switchTo(cpu);
    const startCall = this.abi.stageCalls(this.lock.address, calls);
    if (!startCall) throw new Abandoned(undefined);
    return this.beginCall({ cpu, startCall, calls }, 0);
  }

  private beginCall(
    { cpu, startCall, calls }: Pick<Contender, "cpu" | "startCall" | "calls">,
    call: number,
  ): Contender {
    startCall(call, this.functions[call % 2]);
    return { cpu, startCall, calls, call, steps: 0, firstWrite: undefined, lastPlainWrite: undefined };
  }

  /** `intrusion` is the latest plain write to the lock while another CPU had it. */
  private visit(contenders: Contender[], intrusion: number | undefined): void {
    const { machine, hash, seen } = this;
    const unfinished = contenders.filter(({ call, calls }) => call < calls);
    machine.hashInto(hash);
    // A lone CPU has nothing to wait for, so it must end, however often it repeats itself.
    const key = `${hash.low} ${hash.high} ${contenders.map(holds).join()}`;
    if (unfinished.length > 1 && seen.has(key)) return;
    if (seen.add(key).size > MOST_STATES) throw new Abandoned(this.symptom);
    const here = machine.snapshot();
    for (const contender of unfinished) {
      if (unfinished.length > 1 && contender.steps >= MOST_STEPS_IN_CALL) continue;
      if (contender.steps >= 2 * MOST_STEPS_IN_CALL) return this.noteSymptom("stuck", intrusion);
      machine.restore(here);
      machine.switchTo(contender.cpu);
      const isHeld = contenders.some((other) => other !== contender && holds(other));
      const next = this.step(contender);
      if (!next) return this.noteSymptom("panic", intrusion);
      if (isHeld && holds(next))
        throw new Abandoned({ kind: "exclusion", pc: contender.firstWrite ?? this.functions[0] });
      const intrudes = isHeld && next.lastPlainWrite !== contender.lastPlainWrite;
      this.visit(
        contenders.map((each) => (each === contender ? next : each)),
        (intrudes ? next.lastPlainWrite : undefined) ?? intrusion,
      );
    }
  }

  /** With no write to blame, it is what `release` leaves behind. */
  private noteSymptom(kind: SpinlockFault["kind"], intrusion: number | undefined): void {
    const [, release] = this.functions;
    if (!this.symptom || this.symptom.pc === release) this.symptom = { kind, pc: intrusion ?? release };
  }

  /** Runs a CPU to just after its next shared access, or to the end of its call. Undefined if it panics. */
  private step(contender: Contender): Contender | undefined {
    const { machine, model } = this;
    const { cpu } = machine;
    const next = { ...contender, steps: contender.steps + 1 };
    for (let i = 0; i < MOST_INSTRUCTIONS_IN_STEP && cpu.pc !== RETURN_ADDRESS; i++) {
      const { pc } = cpu;
      if (pc >>> 0 === this.panic) return undefined;
      const stop = this.splits.has(pc) && machine.split() ? "split" : machine.run(1, "exact");
      if (stop === "halted" || stop === "triple-fault") throw new Abandoned(undefined);
      if (this.readLog(next)) return next;
    }
    if (cpu.pc !== RETURN_ADDRESS) return next;
    if (next.call % 2 === 0 && cpu.interruptsOn)
      this.symptom = { kind: "interrupts", pc: next.firstWrite ?? this.functions[0] };
    if (next.call % 2 === 1 && next.lastPlainWrite !== undefined) model.openings.add(next.lastPlainWrite);
    return this.beginCall(next, next.call + 1);
  }

  /** Takes in the accesses of one instruction. True if any was to a shared word. */
  private readLog(contender: Contender): boolean {
    const { model, shared, machine } = this;
    const { entries, length } = machine.log;
    let isShared = false;
    for (let at = 0; at < length; at += ENTRY_WORDS) {
      const [address, pc, info] = [entries[at], entries[at + 1], entries[at + 2]];
      if (info & Access.walk || !isRam(address)) continue;
      this.noteUse(address >> 2, info);
      if (!shared.has(address >> 2)) continue;
      isShared = true;
      const isInLock = (address - this.lockAt) >>> 0 < this.lock.size;
      if (!isInLock) model.outsiders.add(pc);
      if (info & Access.atomic) model.acquiresAtomically ||= contender.call % 2 === 0;
      else if (info & Access.modify) this.splits.add(pc);
      if (!isInLock || !(info & Access.write)) continue;
      if (info & INTERRUPTS_ON) this.symptom = { kind: "interrupts", pc };
      contender.firstWrite ??= pc;
      contender.lastPlainWrite = info & Access.atomic ? undefined : pc;
    }
    machine.absorbLog();
    return isShared;
  }

  /** A word is shared once one CPU writes it and another reads it. */
  private noteUse(word: number, info: number): void {
    const users = this.users.get(word) ?? { readers: 0, writers: 0 };
    users[info & Access.write ? "writers" : "readers"] |= 1 << this.machine.current;
    this.users.set(word, users);
    const all = users.readers | users.writers;
    if (users.readers !== 0 && users.writers !== 0 && (all & (all - 1)) !== 0) this.shared.add(word);
  }
}
