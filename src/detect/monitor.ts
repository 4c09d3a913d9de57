import type { Guest } from "../guest/guest.ts";
import type { Detector, Ending, Judgement, Report, Watch } from "./detector.ts";
import type { Finding, Warning } from "./finding.ts";

/** Runs the detectors over one guest, and holds what they report until it is taken. */
export class Monitor implements Watch {
  readonly guest: Guest;
  readonly judgement: Judgement;
  /** Each distinct warning of any run so far. */
  readonly warnings: Warning[] = [];
  /** Set by a fatal finding, ignored or not. Whoever takes the machine back to an earlier moment clears it. */
  crashed = false;
  private found: Finding[] = [];
  private readonly booted: (() => void)[] = [];
  private readonly commanded: (() => void)[] = [];
  private readonly ended: ((ending: Ending) => void)[] = [];
  private readonly tripleFaulted: (() => void)[] = [];

  constructor(guest: Guest, judgement: Judgement, detectors: Detector[]) {
    this.guest = guest;
    this.judgement = judgement;
    for (const detector of detectors) {
      const reason = detector.attach(this);
      if (reason)
        this.warn({
          kind: "detector-off",
          message: `not checked for ${detector.kinds.join(" or ")}: ${reason}`,
        });
    }
    const { machine } = guest;
    const returned = (): void => {
      if (this.booted.length > 0 && machine.cpu.privilege === 3)
        for (const handler of this.booted.splice(0)) handler();
    };
    machine.observers.traps.push({ returned });
  }

  get hasFindings(): boolean {
    return this.found.length > 0;
  }

  take(): Finding[] {
    const { found } = this;
    this.found = [];
    return found;
  }

  report({ place, fatal, sides = [], ...rest }: Report): void {
    const isIgnored = this.judgement.ignore.includes(rest.kind);
    if (fatal) this.crashed = true;
    if (fatal || !isIgnored) this.guest.machine.stop();
    if (isIgnored) return;
    const frame = place ?? rest.stack.at(0);
    this.found.push({
      ...rest,
      function: frame?.function ?? null,
      file: frame?.file ?? null,
      line: frame?.line ?? null,
      sides,
    });
  }

  warn(warning: Warning): void {
    const isNew = !this.warnings.some(({ message }) => message === warning.message);
    if (isNew && this.warnings.length < 100) this.warnings.push(warning);
  }

  onBooted(handler: () => void): void {
    this.booted.push(handler);
  }

  onCommand(handler: () => void): void {
    this.commanded.push(handler);
  }

  onEnd(handler: (ending: Ending) => void): void {
    this.ended.push(handler);
  }

  onTripleFault(handler: () => void): void {
    this.tripleFaulted.push(handler);
  }

  command(): void {
    for (const handler of this.commanded) handler();
  }

  end(ending: Ending): void {
    for (const handler of this.ended) handler(ending);
  }

  tripleFault(): void {
    this.crashed = true;
    for (const handler of this.tripleFaulted) handler();
  }
}
