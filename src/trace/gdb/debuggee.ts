import { setImmediate as nextTurn } from "node:timers/promises";
import type { Player } from "../player.ts";
import { findAccess, findPlace, type Direction, type Watchpoint } from "../timeline/find.ts";
import { execute } from "../timeline/instruction.ts";
import { lastBefore, type MemoryAccess } from "../timeline/timeline.ts";

/** A watchpoint by the virtual address that gdb knows it by, and the RAM behind it. */
export interface DataWatch {
  address: number;
  pieces: Watchpoint[];
}

export interface Motion {
  direction: Direction;
  /** Ends once this CPU has run, or taken back, one instruction. */
  step?: number;
  /** gdb believes that the other CPUs stand still, and must not hear of a stop on one of them. */
  only?: number;
}

export type Stop = { at: number; cpu: number } & (
  | { reason: "breakpoint" | "step" | "start" | "end" | "interrupt" }
  | { reason: "watch"; address: number; kind: Watchpoint["kind"] }
);

/** How many instructions are searched before a Ctrl-C is looked for. */
const STRETCH = 2_000_000;

/** A recording as a debugger moves through it. The CPUs always run in the recorded order. */
export class Debuggee {
  readonly player: Player;
  readonly breakpoints = new Set<number>();
  readonly watches = new Map<string, DataWatch>();
  /** The first stop on another CPU that the last motion had to pass over. */
  passedOver: Stop | undefined;
  /** Which CPU runs from when. */
  private readonly turns: { from: number; cpu: number }[];

  constructor(player: Player) {
    this.player = player;
    player.seek(player.start);
    this.turns = [{ from: player.start, cpu: player.machine.current }];
    for (const { at, action } of player.trace.decisions) {
      if (action.kind !== "switch" || at <= player.start) continue;
      if (this.turns.at(-1)!.from === at) this.turns.pop();
      this.turns.push({ from: at, cpu: action.cpu });
    }
    player.seek(player.end);
  }

  /** The CPU that runs the instruction at a moment. */
  cpuAt(at: number): number {
    return this.turns[lastBefore(this.turns, at)].cpu;
  }

  /** Moves the player to the next stop. */
  async move({ direction, step, only }: Motion, signal?: AbortSignal): Promise<Stop> {
    const { player } = this;
    const isForwards = direction === "forwards";
    const stepped = step === undefined ? undefined : this.afterStep(step, direction);
    const goal = stepped ?? (isForwards ? player.end : player.start);
    const origin = player.position;
    const stopAt = (at: number, reason: Exclude<Stop["reason"], "watch">): Stop =>
      this.arrive({ at, reason, cpu: step ?? only ?? this.cpuAt(at) });
    this.passedOver = undefined;

    for (let from = origin; from !== goal;) {
      const limit = isForwards ? Math.min(from + STRETCH, goal) : Math.max(from - STRETCH, goal);
      // One stop that was passed over is enough to know of.
      const wants = (cpu: number): boolean => only === undefined || cpu === only || !this.passedOver;
      const stop = this.firstStop(from, limit, direction, wants);
      if (stop && (only === undefined || stop.cpu === only)) return this.arrive(stop);
      this.passedOver ??= stop;
      if (!stop) from = limit;
      if (from === goal) break;
      await nextTurn();
      if (signal?.aborted) return stopAt(from, "interrupt");
    }
    if (stepped !== undefined) return stopAt(goal, "step");
    // The last instruction never runs, so no search comes upon a breakpoint there.
    player.seek(goal);
    const isNews = isForwards && origin !== goal && (only ?? this.cpuAt(goal)) === this.cpuAt(goal);
    if (isNews && this.isAtBreakpoint()) return { at: goal, reason: "breakpoint", cpu: this.cpuAt(goal) };
    return stopAt(goal, isForwards ? "end" : "start");
  }

  arrive(stop: Stop): Stop {
    this.player.seek(stop.at);
    return stop;
  }

  /** The moment just after a CPU's next instruction, or just before its last. Undefined if there is none. */
  private afterStep(cpu: number, direction: Direction): number | undefined {
    const { turns } = this;
    const { position, end } = this.player;
    if (direction === "forwards") {
      const present = lastBefore(turns, position);
      const turn = turns.find((each, i) => i >= present && each.cpu === cpu);
      const at = Math.max(turn?.from ?? end, position);
      return at < end ? at + 1 : undefined;
    }
    const index = turns.findLastIndex((each) => each.from < position && each.cpu === cpu);
    return index < 0 ? undefined : Math.min(turns[index + 1]?.from ?? end, position) - 1;
  }

  private firstStop(
    from: number,
    limit: number,
    direction: Direction,
    wants: (cpu: number) => boolean,
  ): Stop | undefined {
    const { player } = this;
    const watch = this.firstAccess(from, limit, direction, wants);
    const places = [...this.breakpoints].map((address) => ({ address, user: this.isUserCode(address) }));
    const accepts = (): boolean => wants(player.machine.current) && this.isAtBreakpoint();
    const at =
      places.length > 0 ? findPlace(player, places, from, direction, accepts, watch?.at ?? limit) : undefined;
    // gdb sees a breakpoint under a watchpoint's stop by itself.
    return at === undefined || at === watch?.at ? watch : { at, reason: "breakpoint", cpu: this.cpuAt(at) };
  }

  /** Going forwards a watchpoint stops just after the access, and going back just before it. */
  private firstAccess(
    from: number,
    limit: number,
    direction: Direction,
    wants: (cpu: number) => boolean,
  ): Stop | undefined {
    const { player, turns } = this;
    const isForwards = direction === "forwards";
    const watches = [...this.watches.values()];
    const pieces = watches.flatMap((watch) => watch.pieces);
    if (pieces.length === 0) return undefined;
    let at = findAccess(player, pieces, from, direction, limit);
    while (at !== undefined && !wants(this.cpuAt(at))) {
      const turn = lastBefore(turns, at);
      const pastTurn = isForwards ? (turns[turn + 1]?.from ?? limit) : turns[turn].from;
      at = findAccess(player, pieces, pastTurn, direction, limit);
    }
    if (at === undefined) return undefined;
    player.seek(at);
    const { accesses, cpu } = execute(player);
    const isHit = (piece: Watchpoint): boolean => accesses.some((access) => touches(access, piece));
    const { address, pieces: hit } = watches.find((watch) => watch.pieces.some(isHit)) ?? watches[0];
    return { at: isForwards ? at + 1 : at, cpu, reason: "watch", address, kind: hit[0].kind };
  }

  private isUserCode(address: number): boolean {
    return !this.player.guest.kernel.codeAt(address, 1);
  }

  /** Every program is linked at the same addresses, and a breakpoint is in the one whose symbols gdb has. */
  private isAtBreakpoint(): boolean {
    const { guest, machine } = this.player;
    const pc = machine.cpu.pc >>> 0;
    const isUser = machine.cpu.inUser;
    if (!this.breakpoints.has(pc) || isUser !== this.isUserCode(pc)) return false;
    const program = guest.commandProgram;
    return !isUser || !program || (guest.programAt(pc, guest.memory()) ?? program) === program;
  }
}

function touches(access: MemoryAccess, { physical, size, kind }: Watchpoint): boolean {
  const overlaps = access.physical < physical + size && physical < access.physical + access.size;
  return overlaps && (kind === "any" || access.kind === "update" || access.kind === kind);
}
