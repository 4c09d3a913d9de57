import { type Idle, PAUSE, type Scheduler, type SchedulerEvent } from "../run.ts";
import type { Session } from "../session.ts";

const TURN = 30_000;
const IDLE_TURN = 200;
const TURN_OVERRUN = 30_000;
/** Some kernels hold a lock for all of a fork. */
const MOST_OVERRUNS = 500;
const STARVING = { turns: 20, mostInstructions: 32 };
/** About what QEMU runs between two ticks. */
const TICK = 3_000_000;

/** Runs the machine as fast as it goes, with the CPUs in turn and nothing traced: for booting, and for `boot`. */
export class RoundRobin implements Scheduler {
  readonly idle: Idle = {
    kind: "idle",
    isYielding: false,
    resume: (text) => (text === "" ? this.tick() : this.session.decide({ kind: "input", text }, "boot")),
  };
  ticks = 0;
  /** Called at the end of each turn in which a CPU had work. */
  onTurn: () => void = () => {};
  private readonly session: Session;
  private nextTick: number;
  /** Whether the last turn ended for its length alone, which a timeline tells from a wait. */
  private wasWorking = false;
  /** By CPU: how many turns in a row have ended with interrupts off, and with the registers that `checksum` sums up. */
  private readonly spins: { check: number; turns: number }[] = [];

  constructor(session: Session) {
    this.session = session;
    this.nextTick = session.machine.count + TICK;
  }

  step(): SchedulerEvent {
    return this.round() ? this.idle : PAUSE;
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
      if (seen.has(session.machine.checksum())) return true;
      seen.add(session.machine.checksum());
    }
    return false;
  }

  /** A lock that is held with interrupts on would be held at the end of every turn, and starve whoever spins. */
  private preventStarving(): void {
    const { session, spins } = this;
    const { machine, monitor } = session;
    const { current, cpu } = machine;
    const check = cpu.interruptsOn ? 0 : session.machine.checksum();
    spins[current] = {
      check,
      turns: check !== 0 && spins[current]?.check === check ? spins[current].turns + 1 : 0,
    };
    const longest = spins.reduce((most, { turns }) => Math.max(most, turns), 0);
    if (cpu.interruptsOn && longest >= STARVING.turns && !monitor.hasFindings && !monitor.crashed)
      session.run(1 + (longest % STARVING.mostInstructions), "exact");
  }

  private tick(): void {
    this.session.tick("boot");
    this.ticks++;
    this.nextTick = this.session.machine.count + TICK;
  }
}
