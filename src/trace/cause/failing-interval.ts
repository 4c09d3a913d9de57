// Finds the accesses that decide a failure, by moving a preemption until the failure goes.
import { stackOfCpu } from "../../guest/call-stack.ts";
import { PAGE_SIZE } from "../../machine/layout.ts";
import { Access, ENTRY_WORDS, sizeOf } from "../../machine/memory/access.ts";
import { isRam } from "../../machine/memory/ram.ts";
import { execute, valuesAt } from "../timeline/instruction.ts";
import type { Preemption } from "../timeline/timeline.ts";
import { Branch } from "./branch.ts";
import type { Inquiry, Sighting } from "./inquiry.ts";
import { type Hold, KernelLocks } from "./kernel-locks.ts";
import { AccessRoles } from "./roles.ts";

/** An instruction of the preempted thread that another could tell from its absence. */
export interface VisibleStep {
  at: number;
  /** How many times the thread had entered or left the kernel. Steps of one system call have the same. */
  crossings: number;
  locks: readonly Hold[];
  /** Set if it is the one that takes or gives up a spinlock. */
  lock: Hold | undefined;
  accesses: { physical: number; pc: number; size: number; isWrite: boolean; user: boolean }[];
}

/**
 * The run fails when the other threads come between `opening` and `closing`, and not when they come just before the
 * one or just after the other. Either is undefined if the run fails as far as was tried on that side.
 */
export interface FailingInterval {
  preemption: Preemption;
  steps: VisibleStep[];
  opening: VisibleStep | undefined;
  closing: VisibleStep | undefined;
  /** A step's access to a word, as it is when the thread is not preempted. */
  look(step: VisibleStep, physical?: number): Sighting;
}

/** How far a preemption is moved each way, in instructions. */
const REACH = 20_000;
/** A lock's word is among its first bytes. */
const LOCK_BYTES = 8;
const MOST_FAILED_ATOMICS = 3;

/** Runs the thread alone, from the start of the branch until it leaves its CPU or has to wait. */
function stepsAround(
  inquiry: Inquiry,
  branch: Branch,
  preemption: Preemption,
  locks: KernelLocks,
): VisibleStep[] {
  const { guest } = inquiry;
  const { machine } = guest;
  const { thread, cpu } = preemption;
  const [roles, swtch] = [new AccessRoles(guest), guest.functionNamed("swtch")?.address];
  const stack = guest.arch.traps.kernelStackTop() - (guest.threads?.stackSize ?? PAGE_SIZE);
  const steps: VisibleStep[] = [];
  let [crossings, inUser, failedAtomics] = [0, machine.cpu.inUser, 0];
  let inHand = locks.spinlocksOf(cpu).at(-1);

  const ran = (at: number, log: Int32Array, length: number): void => {
    const step: VisibleStep = {
      at,
      crossings,
      locks: locks.heldBy(cpu, thread),
      lock: undefined,
      accesses: [],
    };
    for (let i = 0; i < length; i += ENTRY_WORDS) {
      const [physical, pc, info] = [log[i], log[i + 1], log[i + 2]];
      const role = roles.of(physical, pc, info, stack);
      if (role === "plumbing" || !isRam(physical)) continue;
      const [size, isWrite, user] = [sizeOf(info), (info & Access.write) !== 0, (info & Access.user) !== 0];
      const { value, previous } = valuesAt(machine, physical, size);
      if (isWrite && info & Access.atomic) failedAtomics = value === previous ? failedAtomics + 1 : 0;
      if (role !== "lock") step.accesses.push({ physical, pc, size, isWrite, user });
      else if (
        value !== previous &&
        inHand &&
        (physical - guest.toPhysical - inHand.address) >>> 0 < LOCK_BYTES
      )
        step.lock = inHand;
    }
    if (step.lock || step.accesses.length > 0) steps.push(step);
  };

  while (machine.count < preemption.at + REACH && !inquiry.player.session.monitor.hasFindings) {
    const isPast = machine.count >= preemption.at;
    if (isPast && (machine.cpu.pc >>> 0 === swtch || failedAtomics >= MOST_FAILED_ATOMICS)) break;
    const before = locks.spinlocksOf(cpu);
    const address = locks.follow(thread);
    if (address !== undefined)
      inHand = [...before, ...locks.spinlocksOf(cpu)].find((hold) => hold.address === address);
    if (!branch.play(machine.count + 1, { ran })) break;
    if (machine.cpu.inUser !== inUser) [crossings, inUser] = [crossings + 1, !inUser];
  }
  return steps;
}

/** The first of some steps, which lead away from the preemption, past which it does no harm. */
function firstHarmless(
  steps: VisibleStep[],
  failsPast: (step: VisibleStep) => boolean,
): VisibleStep | undefined {
  let [fails, passes] = [-1, -1];
  for (let stride = 1; passes < 0; stride *= 3) {
    if (fails === steps.length - 1) return undefined;
    const next = Math.min(fails + stride, steps.length - 1);
    if (failsPast(steps[next])) fails = next;
    else passes = next;
  }
  while (passes - fails > 1) {
    const middle = (fails + passes) >> 1;
    if (failsPast(steps[middle])) fails = middle;
    else passes = middle;
  }
  return steps[passes];
}

/** Hands `use` the interval round a preemption, if a replay shows that the failure depends on it. */
export function withFailingInterval<T>(
  inquiry: Inquiry,
  preemption: Preemption,
  use: (interval: FailingInterval) => T | undefined,
): T | undefined {
  const { timeline, guest, finding, evidence, player } = inquiry;
  const { at, cpu, thread, split } = preemption;
  if (thread === undefined) return undefined;
  const turn = timeline.turnAt(at - 1);
  const from =
    turn.cpu === cpu && turn.thread === thread ? Math.max(turn.from, at - REACH, player.start) : at;

  return Branch.before(timeline, preemption, from, (branch) => {
    const locks = new KernelLocks(
      guest,
      evidence.earlierLocks.findLast((each) => each.at <= branch.start)?.locks,
    );
    const anyway = branch.withoutPreemption();
    const fails = (moved: number): boolean =>
      [...branch.withPreemptionAt(moved)].some((kind) => !anyway.has(kind));
    if (anyway.has(finding.kind) || !branch.withPreemptionAt(at).has(finding.kind)) return undefined;

    branch.restart();
    const steps = stepsAround(inquiry, branch, preemption, locks);
    const own = split && steps.find((step) => step.at === at);
    const earlier = steps.filter((step) => step.at < at).reverse();
    const later = steps.filter((step) => step.at >= at);
    const look = (step: VisibleStep, physical?: number): Sighting => {
      branch.restart();
      branch.play(step.at);
      const stack = stackOfCpu(guest);
      const { accesses } = execute(branch);
      const access = accesses.findLast((each) => each.physical === physical) ?? accesses.at(-1)!;
      return { thread, at: step.at, stack, access, isWrite: access.value !== access.previous };
    };
    return use({
      preemption,
      steps,
      opening: own ?? firstHarmless(earlier, (step) => fails(step.at)),
      closing: own ?? firstHarmless(later, (step) => fails(step.at + 1)),
      look,
    });
  });
}
