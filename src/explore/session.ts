import { createArchitecture } from "../arch/index.ts";
import type { Machine, Snapshot, Stop, Until } from "../arch/machine.ts";
import type { Detector, Judgement } from "../detect/detector.ts";
import { DETECTORS } from "../detect/index.ts";
import { Monitor } from "../detect/monitor.ts";
import { Guest } from "../guest/guest.ts";
import { spinlockDebugFields } from "../guest/locks.ts";
import { Unmodelled } from "../machine/unmodelled.ts";
import type { System } from "../system.ts";
import { type Action, countPreemptions, type Decision, type Path, type Reason } from "./decision.ts";

/** All that it takes to make the same machine again, with the same detectors. Plain data. */
export interface Setup {
  system: System;
  cpus: number;
  judgement: Judgement;
}

export interface SessionSnapshot {
  machine: Snapshot;
  decisions: number;
}

/** One machine with its guest and detectors, and the record of every decision made since power-on. */
export class Session {
  readonly setup: Setup;
  readonly machine: Machine;
  readonly guest: Guest;
  readonly monitor: Monitor;
  readonly decisions: Decision[] = [];
  /** Set by a `root` decision. */
  root: SessionSnapshot | undefined;
  /** False where nothing will be replayed, so that a long run takes no memory. */
  isRecording = true;

  constructor(setup: Setup, detectors: readonly Detector[] = DETECTORS) {
    const { system, cpus, judgement } = setup;
    this.setup = setup;
    const arch = createArchitecture({ cpus, bootDisk: system.bootDisk, fileDisk: system.fileDisk });
    this.machine = arch.machine;
    this.guest = new Guest(arch, system);
    this.monitor = new Monitor(this.guest, judgement, detectors);
  }

  /** As the machine's own `run`, with the detectors told of a triple fault. */
  run(budget: number, until: Until): Stop {
    try {
      const stop = this.machine.run(budget, until);
      if (stop === "triple-fault") this.monitor.tripleFault();
      return stop;
    } catch (error) {
      // A kernel that runs on corrupt memory may do anything, and that is no gap in the machine.
      if (!(error instanceof Unmodelled && this.monitor.giveUp())) throw error;
      return "requested";
    }
  }

  /** Whether the machine must not run on until a referee has looked. */
  get needsReferee(): boolean {
    return this.monitor.hasFindings || this.monitor.crashed || this.machine.board.isPoweredOff;
  }

  decide(action: Action, reason: Reason): void {
    const { machine, monitor } = this;
    if (this.isRecording)
      this.decisions.push({ action, reason, at: machine.count, check: machine.checksum() });
    switch (action.kind) {
      case "switch":
        return machine.switchTo(action.cpu);
      case "timer":
        if (action.cpu === 0 && (reason === "idle" || reason === "quantum")) monitor.tick();
        return machine.board.expireTimer(action.cpu);
      case "interrupts":
        return machine.board.releaseInterrupts();
      case "split":
        return void machine.split();
      case "stall":
        return monitor.stall();
      case "command":
        this.guest.command.begin(action.text);
        monitor.command();
        return this.type(`${action.text}\n`);
      case "input":
        return this.type(action.text);
      case "root":
        return this.takeRoot();
      case "end":
        return monitor.end(action.ending);
    }
  }

  switchTo(cpu: number, reason: Reason): void {
    if (cpu !== this.machine.current) this.decide({ kind: "switch", cpu }, reason);
  }

  /** One tick of the clock, which reaches every CPU. */
  tick(reason: Reason): void {
    for (let cpu = 0; cpu < this.machine.cpuCount; cpu++) this.decide({ kind: "timer", cpu }, reason);
  }

  /** Lets any held interrupts through, and returns the CPU that will take the first. */
  releaseInterrupts(reason: Reason): number | undefined {
    const target = this.machine.board.heldFor;
    if (target !== undefined) this.decide({ kind: "interrupts" }, reason);
    return target;
  }

  /** The way to the present moment. */
  path(): Path {
    const { decisions, machine } = this;
    return {
      decisions: [...decisions],
      at: machine.count,
      preemptions: countPreemptions(decisions.slice(this.root?.decisions)),
    };
  }

  snapshot(): SessionSnapshot {
    return { machine: this.machine.snapshot(), decisions: this.decisions.length };
  }

  restore(snapshot: SessionSnapshot): void {
    this.machine.restore(snapshot.machine);
    this.decisions.length = snapshot.decisions;
    this.monitor.crashed = false;
    this.monitor.take();
  }

  private type(text: string): void {
    this.machine.board.uart.type(Buffer.from(text).toString("latin1"));
  }

  private takeRoot(): void {
    const { machine } = this;
    const isFirst = this.root === undefined;
    this.root = { machine: machine.setRoot(), decisions: this.decisions.length };
    for (const { address, size } of isFirst ? spinlockDebugFields(this.guest.kernel) : []) {
      const physical = machine.resolve(address);
      if (physical !== undefined) machine.history.ignore(physical, size);
    }
  }
}
