import { UserError } from "../errors.ts";
import type { Finding } from "../detect/finding.ts";
import type { Session } from "./session.ts";

const TURN = 30_000;
const IDLE_TURN = 200;
const TURN_OVERRUN = 30_000;
/** Some kernels hold a lock for all of a fork. */
const MOST_OVERRUNS = 500;
/** About what QEMU runs between two ticks. */
const TICK = 3_000_000;
const BOOT_LIMIT = 1_500_000_000;
const BOOT_TICKS = 5_000;

/** Runs the machine as fast as it goes, with the CPUs in turn and nothing traced: for booting, and for `boot`. */
export class FreeRun {
  ticks = 0;
  private readonly session: Session;
  private nextTick: number;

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
      session.switchTo(cpu, "boot");
      const stop = session.run(hasWork ? TURN : IDLE_TURN, "loose");
      const isSpinning = stop === "budget" && (machine.cpuCount > 1 || !hasWork) && this.finishTurn();
      if (hasWork && !isSpinning) isIdle = false;
    }
    machine.onInterruptHeld = () => {};
    if (machine.count >= this.nextTick) this.tick();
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

  tick(): void {
    this.session.tick("boot");
    this.ticks++;
    this.nextTick = this.session.machine.count + TICK;
  }

  /** Runs to the shell's prompt. `survived` is told of findings that the kernel lives through. */
  boot(survived: (finding: Finding) => void = () => {}): void {
    const { machine, guest, monitor, setup } = this.session;
    const fail = (why: string): never => {
      throw new BootError(`${setup.system.name} does not boot: ${why}`, guest.console.screen);
    };
    // The reader has to get from the console's driver to its sleep, which not every kernel lets us see.
    for (let roundsAtPrompt = 0; roundsAtPrompt < 8;) {
      const isIdle = this.round();
      const findings = monitor.take();
      if (monitor.crashed) fail(findings.map(describe).join("\n") || "it crashed");
      findings.forEach(survived);
      if (machine.count > BOOT_LIMIT || this.ticks > BOOT_TICKS) fail("it never asks for a command");
      if (!guest.command.isAtPrompt) {
        if (isIdle) this.tick();
      } else if (isIdle) return;
      else roundsAtPrompt++;
    }
  }
}

const describe = ({ message, file, line, advice }: Finding): string =>
  `${message}${file ? ` (${file}:${line})` : ""}\n${advice}`;

export class BootError extends UserError {
  override name = "BootError";

  constructor(message: string, screen: string) {
    const tail = screen.trimEnd().split("\n").slice(-8).join("\n").slice(-800);
    super(tail === "" ? message : `${message}\nThe console ended with:\n${tail.replace(/^/gm, "  ")}`);
  }
}
