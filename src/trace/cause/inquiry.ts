import { blame } from "../../detect/blame.ts";
import type { Cause, CauseSide, TakenLock } from "../../detect/cause.ts";
import type { Finding } from "../../detect/finding.ts";
import type { Binary } from "../../formats/binary.ts";
import { hex } from "../../formats/memory.ts";
import { nameAddress } from "../../formats/variables.ts";
import type { Backtrace } from "../../guest/backtrace.ts";
import { type Frame, framesAtReturns, stackOfCpu } from "../../guest/call-stack.ts";
import type { Guest } from "../../guest/guest.ts";
import { lockAcquiredIn } from "../../names.ts";
import type { Player } from "../player.ts";
import { accessName, describeAccess } from "../timeline/describe.ts";
import type { Call, MemoryAccess, Timeline } from "../timeline/timeline.ts";
import { type Evidence, pinpoint, type Touch } from "./evidence.ts";
import { gather } from "./gather.ts";
import type { Hold } from "./kernel-locks.ts";
import { frameOfAccess, isLockCode, type Located, sourcePlace, textOf } from "./places.ts";
import { callsBeforeStart, type ProgramCall } from "./program-calls.ts";

/** What an explainer comes up with. */
export interface Explanation extends Pick<Cause, "kind" | "message" | "sides"> {
  place: Located | undefined;
  advice?: string;
  confirmed?: boolean;
}

/** An access, looked at closely. */
export interface Sighting {
  thread: number | undefined;
  at: number;
  stack: Frame[];
  access: MemoryAccess;
  isWrite: boolean;
}

/** What every explainer is given: a failing run, the evidence from it, and the means to put that into words. */
export class Inquiry {
  readonly timeline: Timeline;
  readonly player: Player;
  readonly guest: Guest;
  readonly finding: Finding;
  readonly program: Binary | undefined;
  /** The thread that was running at the finding, and the system call that it was in or had just left. */
  readonly failing: { thread: number | undefined; call: Call | undefined };
  private earlierCalls: ProgramCall[] | undefined;
  private readonly sightings = new Map<Touch, Sighting>();

  constructor(timeline: Timeline, finding: Finding) {
    const { player } = timeline;
    this.timeline = timeline;
    this.player = player;
    this.guest = player.guest;
    this.finding = finding;
    this.program = this.guest.commandProgram;
    const thread = timeline.isJudgedAtEnd ? undefined : timeline.turnAt(player.end).thread;
    this.failing = { thread, call: timeline.callAt(thread, player.end - 1) };
  }

  get evidence(): Evidence {
    return gather(this.timeline);
  }

  /** The program's calls from its very beginning, which may cost a boot. */
  get allProgramCalls(): ProgramCall[] {
    const main = this.timeline.survey.threads.find(({ isOwn }) => isOwn)?.id;
    this.earlierCalls ??= callsBeforeStart(this.player, main);
    return [...this.earlierCalls, ...this.evidence.programCalls];
  }

  nameOf(thread: number | undefined): string {
    return this.timeline.nameOf(thread);
  }

  /** The physical address of a field of a thread's struct. */
  fieldOf(thread: number, field: string): number | undefined {
    const { slot } = this.timeline.survey.threads[thread];
    const address = slot === undefined ? undefined : this.guest.threads?.addressOf(slot, field);
    return address === undefined ? undefined : (address + this.guest.toPhysical) | 0;
  }

  /** The thread that had a slot at a moment, by a physical address within the slot's struct. */
  ownerOf(physical: number, at: number): number | undefined {
    const { guest, timeline } = this;
    const { threads, turns } = timeline.survey;
    const occupants = threads.filter(({ slot }) => {
      const struct = slot === undefined ? undefined : guest.threads!.structsOf(slot)[0];
      return struct && (physical - guest.toPhysical - struct.address) >>> 0 < struct.type.size;
    });
    const hasEnded = (id: number): boolean =>
      turns.some(({ thread, ending, to }) => thread === id && ending === "exit" && to <= at);
    const hasBegun = (id: number): boolean => turns.some(({ thread, from }) => thread === id && from <= at);
    return (
      occupants.findLast(({ id }) => hasBegun(id) && !hasEnded(id)) ??
      occupants.find(({ id }) => !hasEnded(id)) ??
      occupants.at(-1)
    )?.id;
  }

  framesOf({ returns, user }: Backtrace): Frame[] {
    return framesAtReturns(this.guest, user ? this.program : this.guest.kernel, returns, user);
  }

  /** It moves the player. */
  look(touch: Touch): Sighting {
    const { timeline, player, guest } = this;
    const { thread, splitBy, isWrite } = touch;
    if (splitBy) {
      player.seek(splitBy.at);
      const stack = stackOfCpu(guest, guest.machine.cpuAt(splitBy.cpu));
      return { thread, at: touch.from, stack, access: splitBy.split!, isWrite };
    }
    if (this.sightings.has(touch)) return this.sightings.get(touch)!;
    const at = pinpoint(timeline, touch);
    const stack = timeline.stackAt(at);
    const [{ accesses }] = timeline.instructions({ from: at, to: at + 1 });
    const alike = accesses.filter(({ physical }) => physical === touch.physical);
    const access = (isWrite ? alike.at(-1) : alike.at(0)) ?? accesses[0];
    this.sightings.set(touch, { thread, at, stack, access, isWrite });
    return this.sightings.get(touch)!;
  }

  side(who: number | string | undefined, did: string, at: number, place: Located | undefined): CauseSide {
    const name = typeof who === "string" ? who : this.nameOf(who);
    return { who: name, did, at, ...sourcePlace(this.guest, place), locks: null, waitsFor: [] };
  }

  /** `name` is what to call the memory, where it is to be the same on each side. */
  sideOf({ thread, at, stack, access }: Sighting, locks: TakenLock[] | null, name?: string): CauseSide {
    const did = describeAccess({ ...access, name: name ?? access.name }).replace(/^write/, "wrote");
    return { ...this.side(thread, did, at, frameOfAccess(this.guest, stack)), locks };
  }

  /** What the source calls the memory that these are all about. */
  nameIn(...sightings: Sighting[]): string {
    const names = sightings.flatMap(({ access }) => access.name ?? []);
    const lines = sightings.map(({ stack }) => textOf(this.guest, frameOfAccess(this.guest, stack)));
    const spelled = names.find((name) => lines.some((line) => line.includes(name)));
    return spelled ?? names.at(0) ?? accessName(sightings[0].access);
  }

  kernelLock({ address, backtrace }: Hold): TakenLock {
    const { kernel } = this.guest;
    const sizes = ["sleeplock", "spinlock"].map((type) => [type, kernel.struct(type)?.size] as const);
    const named = sizes
      .map(([type, size]) => [type, nameAddress(kernel, address, size)] as const)
      .find(([type, part]) => part?.type.name === type)?.[1];
    const place = sourcePlace(
      this.guest,
      this.framesOf(backtrace).find((frame) => !isLockCode(frame)),
    );
    const spelled = lockAcquiredIn(place.source ?? "");
    return { name: named?.name ?? spelled ?? `the lock at ${hex(address)}`, ...place };
  }

  kernelLocks(holds: readonly Hold[]): TakenLock[] {
    return holds.map((hold) => this.kernelLock(hold));
  }

  userLock({ role, argument, backtrace }: ProgramCall): TakenLock {
    const place = role === "take" ? blame(this.framesOf(backtrace)) : undefined;
    return { name: this.nameInProgram(argument), ...sourcePlace(this.guest, place) };
  }

  nameInProgram(address: number): string {
    return (
      (this.program && nameAddress(this.program, address >>> 0, 4)?.name) ?? `the lock at ${hex(address)}`
    );
  }
}
