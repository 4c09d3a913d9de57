import { DETECTORS } from "../detect/index.ts";
import { powerCuts, type Reboot } from "../detect/power-cuts.ts";
import { RecoveryMachine } from "./recovery.ts";
import { Session, type Setup } from "./session.ts";

/** One serves all the sessions of a program, and then leaves its memory to the next. */
let latest: RecoveryMachine | undefined;

function recoveryMachineFor(setup: Setup): RecoveryMachine {
  const { system, cpus } = latest?.session.setup ?? {};
  if (latest && system === setup.system && cpus === setup.cpus) return latest;
  latest?.session.machine.recycle();
  latest = undefined;
  return (latest = new RecoveryMachine(setup));
}

/** A session with all that its setup asks for, which may take a second machine. */
export function openSession(setup: Setup): Session {
  if (!setup.judgement.crashes) return new Session(setup);
  const reboot: Reboot = (changes, isWhole) => recoveryMachineFor(setup).recover(changes, isWhole);
  return new Session(setup, [...DETECTORS, powerCuts(reboot)]);
}
