// One pass over the parts of a trace that matter, which keeps the evidence.
import type { Decision } from "../../explore/decision.ts";
import { takeBacktrace } from "../../guest/backtrace.ts";
import type { Guest } from "../../guest/guest.ts";
import { Listening } from "../../guest/listening.ts";
import { namedHolder } from "../../guest/spinners.ts";
import { PAGE_SIZE } from "../../machine/layout.ts";
import { Access, ENTRY_WORDS, sizeOf } from "../../machine/memory/access.ts";
import { isRam } from "../../machine/memory/ram.ts";
import { valuesAt } from "../timeline/instruction.ts";
import type { Call, Preemption, Span, Timeline } from "../timeline/timeline.ts";
import type { Evidence } from "./evidence.ts";
import { type Hold, KernelLocks } from "./kernel-locks.ts";
import { listenToProgram } from "./program-calls.ts";
import { AccessRoles } from "./roles.ts";

/** Of a long run, only this much is looked at on each side of a preemption, of a call that never ends, and of the end. */
const REACH = 600_000;
const MOST_MOMENTS = 4;
const MOST_TOUCHES = 600_000;
const BEFORE_PREEMPTION = 60_000;
const MOST_REPEATS = 300;
const BEFORE_END = 5_000;
const WHOLE_RUN = 4_000_000;

function spansOfInterest({ player, survey }: Timeline): Span[] {
  const { start, end } = player;
  if (end - start <= WHOLE_RUN) return [{ from: start, to: end }];
  const endless = survey.calls.filter(({ to, name }) => to === undefined && name !== "exit");
  const moments = [
    ...survey.preemptions.slice(-MOST_MOMENTS).map(({ at }) => at),
    ...endless.slice(-MOST_MOMENTS).map(({ from }) => from),
    ...survey.calls.slice(-1).map(({ from }) => from),
    end,
  ];
  const spans: Span[] = [];
  for (const at of moments.sort((a, b) => a - b)) {
    const span = { from: Math.max(at - REACH, start), to: Math.min(at + REACH / 4, end) };
    const last = spans.at(-1);
    if (last && span.from <= last.to) last.to = span.to;
    else spans.push(span);
  }
  return spans;
}

const gathered = new WeakMap<Timeline, Evidence>();

/** A cause and its story need the same. */
export function gather(timeline: Timeline): Evidence {
  if (!gathered.has(timeline)) gathered.set(timeline, new Gatherer(timeline).run());
  return gathered.get(timeline)!;
}

class Gatherer {
  private readonly timeline: Timeline;
  private readonly guest: Guest;
  private readonly roles: AccessRoles;
  private readonly found: Evidence;
  /** Those of the stretch that is running. A hook on a lock fires before its stretch is handed over. */
  private held: readonly Hold[] = [];
  private repeats: { thread?: number; call?: Call; byPc: Map<number, number> } = { byPc: new Map() };

  constructor(timeline: Timeline) {
    this.timeline = timeline;
    this.guest = timeline.player.guest;
    this.roles = new AccessRoles(this.guest);
    this.found = {
      ...{ touches: [], frees: [], wakeups: [], programCalls: [] },
      ...{ starts: new Map(), returns: new Map() },
      locks: new KernelLocks(this.guest),
      earlierLocks: [],
    };
  }

  run(): Evidence {
    const { guest, found } = this;
    const { player } = this.timeline;
    for (const span of spansOfInterest(this.timeline)) {
      player.seek(span.from);
      found.locks.forgetReleased((cpu, { address }) => namedHolder(guest, address) === cpu);
      this.beginStretch();
      this.listen().during(() =>
        player.play(span.to, {
          ran: (from, log, length) => this.ran(from, log, length),
          decided: (decision) => this.decided(decision),
        }),
      );
    }
    if (guest.machine.cpu.pc >>> 0 === guest.functionNamed("kfree")?.address) this.freeing();
    return found;
  }

  private get thread(): number | undefined {
    return this.timeline.turnAt(this.guest.machine.count).thread;
  }

  private listen(): Listening {
    const { guest, found } = this;
    const { machine } = guest;
    const endStretch = (): void => machine.stop();
    const returned = (): void => {
      endStretch();
      if (machine.cpu.inUser) this.leftKernel();
    };
    const hooks = new Listening().to(machine.observers.traps, { entered: endStretch, returned });
    const on = (address: number | undefined, handler: () => void): void => {
      if (address !== undefined) hooks.until(machine.observers.breakAt(address, handler));
    };
    on(guest.functionNamed("swtch")?.address, endStretch);
    on(guest.functionNamed("kfree")?.address, () => this.freeing());
    on(guest.functionNamed("wakeup")?.address, () => this.waking());
    for (const entry of found.locks.entries)
      on(entry, () => {
        found.locks.follow(this.thread);
        endStretch();
      });
    listenToProgram(guest, guest.command.program ?? "", () => this.thread, found.programCalls, hooks);
    return hooks;
  }

  private beginStretch(): void {
    const { timeline, found } = this;
    const at = this.guest.machine.count;
    const turn = timeline.turnAt(at);
    this.held = found.locks.heldBy(turn.cpu, turn.thread);
    if (timeline.survey.preemptions.some((each) => at <= each.at && each.at - at < BEFORE_PREEMPTION))
      found.earlierLocks.push({ at, locks: new KernelLocks(this.guest, found.locks) });
  }

  private ran(from: number, log: Int32Array, length: number, splitBy?: Preemption): void {
    const { timeline, roles } = this;
    const { machine, threads } = this.guest;
    const { touches } = this.found;
    const { thread } = splitBy ?? timeline.turnAt(from);
    const call = timeline.callAt(thread, from);
    const stack = this.guest.arch.traps.kernelStackTop() - (threads?.stackSize ?? PAGE_SIZE);
    for (let i = 0; i < length && thread !== undefined; i += ENTRY_WORDS) {
      const physical = log[i];
      const pc = log[i + 1];
      const info = log[i + 2];
      const role = roles.of(physical, pc, info, stack);
      if (role === "lock" || role === "plumbing" || !isRam(physical) || touches.length === MOST_TOUCHES)
        continue;
      if (!(info & Access.user) && this.isRoutine(thread, call, pc, from)) continue;
      const [size, user, isWrite] = [sizeOf(info), (info & Access.user) !== 0, (info & Access.write) !== 0];
      const { value, previous } = valuesAt(machine, physical, size);
      const [order, locks, isAllocator] = [touches.length, this.held, role === "allocator"];
      // prettier-ignore
      touches.push({ order, from, thread, call, pc, user, physical, size, isWrite, value, previous, locks, isAllocator, splitBy });
    }
    this.beginStretch();
  }

  /** Making or freeing a page table runs the same few instructions many thousands of times. */
  private isRoutine(thread: number, call: Call | undefined, pc: number, at: number): boolean {
    if (this.repeats.thread !== thread || this.repeats.call !== call)
      this.repeats = { thread, call, byPc: new Map() };
    const times = (this.repeats.byPc.get(pc) ?? 0) + 1;
    this.repeats.byPc.set(pc, times);
    return times > MOST_REPEATS && this.timeline.player.end - at > BEFORE_END;
  }

  /** A read that has no count of its own goes with the instruction before. */
  private decided({ action, at }: Decision): void {
    const { machine } = this.guest;
    const isHere = (each: Preemption): boolean =>
      each.at === at && each.cpu === machine.current && !!each.split;
    const splitBy = action.kind === "split" ? this.timeline.survey.preemptions.find(isHere) : undefined;
    if (!splitBy) return;
    this.held = this.found.locks.heldBy(splitBy.cpu, splitBy.thread);
    this.ran(at - 1, machine.log.entries, machine.log.length, splitBy);
  }

  private leftKernel(): void {
    const { timeline, thread, found, guest } = this;
    const { cpu, count: at } = guest.machine;
    if (thread === undefined) return;
    const state = { at, registers: guest.arch.abi.registers(), pageTable: cpu.pageTable };
    const call = timeline.callAt(thread, at - 1);
    if (call) return void found.returns.set(call, state);
    const hasRun = timeline.survey.calls.some((each) => each.thread === thread && each.from < at);
    if (!hasRun && !found.starts.has(thread))
      found.starts.set(thread, { ...state, kernelStack: guest.arch.traps.kernelStackTop(cpu) - PAGE_SIZE });
  }

  private freeing(): void {
    const { guest, thread } = this;
    const { frees } = this.found;
    const at = guest.machine.count;
    if (frees.at(-1)?.at !== at)
      frees.push({ at, thread, physical: (guest.argument(0) + guest.toPhysical) | 0 });
  }

  private waking(): void {
    const { guest, thread, held: locks } = this;
    const at = guest.machine.count;
    this.found.wakeups.push({
      at,
      thread,
      channel: guest.argument(0),
      backtrace: takeBacktrace(guest),
      locks,
    });
  }
}
