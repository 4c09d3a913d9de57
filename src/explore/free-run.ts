import { UserError } from "../errors.ts";
import type { Ending } from "../detect/detector.ts";
import type { Finding } from "../detect/finding.ts";
import { isAdrift } from "../guest/adrift.ts";
import type { Guest } from "../guest/guest.ts";
import { stuckSpinners } from "../guest/spinners.ts";
import type { Session, Setup } from "./session.ts";
import type { Found } from "./tally.ts";

const TURN = 30_000;
const IDLE_TURN = 200;
const TURN_OVERRUN = 30_000;
/** Some kernels hold a lock for all of a fork. */
const MOST_OVERRUNS = 500;
const STARVING = { turns: 20, mostInstructions: 32 };
/** About what QEMU runs between two ticks. */
const TICK = 3_000_000;
const BOOT_LIMIT = 1_500_000_000;
const BOOT_TICKS = 5_000;
/** A deadlock that is there by now is shown as it was then, so that its trace is not all idling. */
const EARLY_LOOK_TICKS = 100;

/** Runs the machine as fast as it goes, with the CPUs in turn and nothing traced: for booting, and for `boot`. */
export class FreeRun {
  ticks = 0;
  /** Called at the end of each turn in which a CPU had work. */
  onTurn: () => void = () => {};
  private readonly session: Session;
  private nextTick: number;
  /** Whether the last turn ended for its length alone, which a timeline tells from a wait. */
  private wasWorking = false;
  /** By CPU: how many turns in a row have ended with interrupts off, and with the registers that `check` sums up. */
  private readonly spins: { check: number; turns: number }[] = [];

  constructor(session: Session) {
    this.session = session;
    this.nextTick = session.machine.count + TICK;
  }

  /** Gives each CPU a turn, or stops early at a finding. Returns whether only a tick or typing can change anything. */
  round(): boolean {
    const { session } = this;
    const { machine, guest, monitor } = session;
    let isIdle = true;
    machine.onInterruptHeld = () => machine.stop();
    for (let cpu = 0; cpu < machine.cpuCount && !monitor.hasFindings && !monitor.crashed; cpu++) {
      if (session.releaseInterrupts("boot") !== undefined) isIdle = false;
      if (!machine.canRun(cpu)) continue;
      const hasWork = machine.board.hasInterrupt(cpu) || !guest.isIdle(machine.cpuAt(cpu));
      session.switchTo(cpu, this.wasWorking ? "quantum" : "boot");
      const stop = session.run(hasWork ? TURN : IDLE_TURN, "loose");
      const isSpinning = stop === "budget" && (machine.cpuCount > 1 || !hasWork) && this.finishTurn();
      if (stop === "budget") this.preventStarving();
      this.wasWorking = hasWork && !isSpinning;
      if (this.wasWorking) isIdle = false;
      if (hasWork) this.onTurn();
    }
    machine.onInterruptHeld = () => {};
    if (machine.count >= this.nextTick && !monitor.hasFindings) this.tick();
    return isIdle && machine.board.heldFor === undefined;
  }

  /** Runs on until interrupts are on, and so no spinlock is held. True if the CPU only spins with them off. */
  private finishTurn(): boolean {
    const { session } = this;
    // Boot runs long with interrupts off, but with no lock that matters.
    const overruns = session.guest.command.hasBegun ? MOST_OVERRUNS : 1;
    const seen = new Set<number>();
    for (let i = 0; i < overruns && session.run(TURN_OVERRUN, "interruptible") === "budget"; i++) {
      if (seen.has(session.check())) return true;
      seen.add(session.check());
    }
    return false;
  }

  /** A lock that is held with interrupts on would be held at the end of every turn, and starve whoever spins. */
  private preventStarving(): void {
    const { session, spins } = this;
    const { machine, monitor } = session;
    const { current, cpu } = machine;
    const check = cpu.interruptsOn ? 0 : session.check();
    spins[current] = {
      check,
      turns: check !== 0 && spins[current]?.check === check ? spins[current].turns + 1 : 0,
    };
    const longest = spins.reduce((most, { turns }) => Math.max(most, turns), 0);
    if (cpu.interruptsOn && longest >= STARVING.turns && !monitor.hasFindings && !monitor.crashed)
      session.run(1 + (longest % STARVING.mostInstructions), "exact");
  }

  tick(): void {
    this.session.tick("boot");
    this.ticks++;
    this.nextTick = this.session.machine.count + TICK;
  }

  /** Runs to the shell's prompt. `survived` is told of findings that the kernel lives through. */
  boot(survived: (finding: Finding) => void = () => {}): void {
    const { session } = this;
    const { machine, guest, monitor } = session;
    const found: Found[] = [];
    let early: Found[] | undefined;
    const fail = (why: string, last: Found[]): never => {
      throw new BootError(session, why, [...found, ...last]);
    };
    // The reader has to get from the console's driver to its sleep, which not every kernel lets us see.
    for (let roundsAtPrompt = 0; roundsAtPrompt < 8;) {
      const isIdle = this.round();
      const fresh = this.takeFindings();
      if (monitor.crashed) fail(fresh.at(-1)?.finding.message ?? "it crashed", fresh);
      if (machine.board.isPoweredOff) fail("it powers off", fresh);
      found.push(...fresh);
      for (const { finding } of fresh) survived(finding);
      if (this.ticks >= EARLY_LOOK_TICKS) early ??= this.endOfBoot();
      if (machine.count > BOOT_LIMIT || this.ticks > BOOT_TICKS) {
        const late = this.endOfBoot();
        fail("it never asks for a command", early && isSameDeadlock(early, late) ? early : late);
      }
      if (!guest.command.isAtPrompt) {
        if (isIdle) this.tick();
      } else if (isIdle) return;
      else roundsAtPrompt++;
    }
  }

  /** What the detectors have just reported, with the way to it. */
  takeFindings(): Found[] {
    const { monitor, decisions, machine } = this.session;
    return monitor
      .take()
      .map((finding) => ({ finding, decisions: [...decisions], at: machine.count, preemptions: 0 }));
  }

  /** What the detectors make of the run, were it to end here. It can still go on. */
  end(ending: Ending): Found[] {
    const { session } = this;
    const { length } = session.decisions;
    session.decide({ kind: "end", ending }, "boot");
    const found = this.takeFindings();
    session.decisions.length = length;
    return found;
  }

  private endOfBoot(): Found[] {
    return this.end(isStuckInBoot(this.session.guest) ? "stuck" : "endless");
  }
}

function isSameDeadlock([early]: Found[], [late]: Found[]): boolean {
  return early?.finding.kind === "deadlock" && early.finding.message === late?.finding.message;
}

/** A CPU that is yet to reach its scheduler may be what everyone waits for, and that is a hang. */
function isStuckInBoot(guest: Guest): boolean {
  const { machine, threads } = guest;
  if (stuckSpinners(guest).length > 0) return true;
  if (!threads || threads.count("sleeping") === 0 || threads.count("running", "runnable") > 0) return false;
  const isTimed = threads.used().some((slot) => guest.callOf(slot)?.name === "sleep");
  const cpus = Array.from({ length: machine.cpuCount }, (_, cpu) => cpu);
  return !isTimed && !cpus.some((cpu) => isAdrift(guest, cpu));
}

export class BootError extends UserError {
  override name = "BootError";
  readonly setup: Setup;
  /** What the detectors saw, in order. Unless the kernel powered off, the last is what ended the boot. */
  readonly found: Found[];
  /** The first line of the message, and the last lines of the console. */
  readonly headline: string;
  readonly screen: string;

  constructor({ setup, guest }: Session, why: string, found: Found[]) {
    const headline = `${setup.system.name} does not boot: ${why}`;
    super([headline, ...found.map(({ finding }) => `${finding.kind}: ${finding.message}`)].join("\n"));
    this.setup = setup;
    this.found = found;
    this.headline = headline;
    this.screen = guest.console.screen.trimEnd().split("\n").slice(-8).join("\n").slice(-800);
  }
}
