// The machine that boots after a power cut.
import { STOPPING_KINDS } from "../detect/consequences.ts";
import type { Recovery } from "../detect/power-cuts.ts";
import type { Changes } from "../guest/disk.ts";
import { boot, BootError, KEEP_TICKING } from "./boot.ts";
import type { Found } from "./decision.ts";
import { Referee } from "./referee.ts";
import { Run } from "./run.ts";
import { RoundRobin } from "./schedulers/round-robin.ts";
import { Session, type Setup } from "./session.ts";

/** A recovery that lasts longer is left to `boot`, which knows how to tell a hang. */
const MOST_TICKS = 100;

/**
 * A boot does not depend on the disk until the kernel first reads it. So that much is run once, and each recovery goes on
 * from there with another disk in the drive.
 */
export class RecoveryMachine {
  readonly session: Session;
  private readonly referee: Referee;
  private writes: number[] = [];
  private hasRunProgram = false;

  constructor({ system, cpus }: Setup) {
    const session = (this.session = new Session({
      system,
      cpus,
      judgement: { ignore: [], only: STOPPING_KINDS },
    }));
    const { machine, guest } = session;
    session.isRecording = false;
    this.referee = new Referee(session, KEEP_TICKING);
    guest.disk.onWrite.push((sector) => this.writes.push(sector));
    machine.observers.traps.push({ returned: () => (this.hasRunProgram ||= machine.cpu.inUser) });

    const scheduler = new RoundRobin(session);
    let isReading = false;
    machine.board.drive.onRead = () => {
      if (!isReading) machine.stop();
      isReading = true;
    };
    scheduler.onTurn = () => isReading && !session.root && session.decide({ kind: "root" }, "boot");
    boot(session, scheduler);
  }

  recover(changes: Changes, isWhole: (image: Uint8Array) => boolean): Recovery {
    const { session } = this;
    const { drive } = session.machine.board;
    session.restore(session.root!);
    for (const [sector, bytes] of changes) drive.overwrite(sector, bytes);
    [this.writes, this.hasRunProgram] = [[], false];
    const recovery = { image: drive.image, writes: this.writes };

    const fatal = this.runToFirstProgram();
    if (fatal) return { ...recovery, failure: fatal.finding };
    if (this.hasRunProgram && isWhole(drive.image)) return recovery;
    try {
      // A program may yet repair the disk.
      boot(session);
      return recovery;
    } catch (error) {
      if (!(error instanceof BootError)) throw error;
      return {
        ...recovery,
        failure: error.found.at(-1)?.finding ?? { message: `${error.headline}.`, stack: [] },
      };
    }
  }

  private runToFirstProgram(): Found | undefined {
    const scheduler = new RoundRobin(this.session);
    let fatal: Found | undefined;
    this.referee.restart(0);
    new Run(scheduler, this.referee).play((event) => {
      if (event.kind === "failure") [fatal] = event.found;
      return fatal || this.hasRunProgram || scheduler.ticks > MOST_TICKS ? "stop" : "go on";
    });
    return fatal;
  }
}
