import { stackOfCpu, stackOfThread } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import type { Pages } from "../guest/pages.ts";
import { runnerName, threadName } from "../guest/thread-name.ts";
import type { Report, Side, Watch } from "./detector.ts";
import { leading } from "./wording.ts";

/** Something that threads need in order to run, and that is being freed under them. */
export interface Loss {
  /** The threads that have it. */
  slots: number[];
  /** The CPUs that are using it at this moment. */
  cpus: number[];
  /** The field of a thread that points to it. */
  field: string;
  /** "the page directory", "the kernel stack". */
  what: string;
  advice: string;
}

interface Suspicion {
  /** The holders that were asleep. */
  sleepers: number[];
  /** Each thread, with what its field held. */
  holders: [slot: number, pointer: number | undefined][];
  field: string;
  /** The thread that freed it. */
  freer: number | undefined;
  report: Report;
}

export function describeLoss(guest: Guest, pages: Pages, { slots, cpus, field, what, advice }: Loss): Report {
  const { machine, threads } = guest;
  const sides: Side[] = slots.map((slot) => {
    const cpu = guest.cpuOf(slot);
    const doing =
      cpu === undefined ? threads!.state(slot).replace("sleeping", "asleep") : `running on CPU ${cpu}`;
    return {
      message: `${leading(threadName(guest, slot))} is ${doing}, and still needs it.`,
      stack: stackOfThread(guest, slot),
    };
  });
  for (const cpu of cpus) {
    if (cpu === machine.current || slots.some((slot) => guest.cpuOf(slot) === cpu)) continue;
    sides.push({ message: `CPU ${cpu} is still using it.`, stack: stackOfCpu(guest, machine.cpuAt(cpu)) });
  }
  const other = cpus.find((cpu) => cpu !== machine.current);
  const victim = slots.length > 0 ? threadName(guest, slots[0]) : other === undefined ? "it" : `CPU ${other}`;
  const pointer = slots.length > 0 ? threads!.addressOf(slots[0], field) : undefined;
  return {
    message: `${leading(runnerName(guest))} freed ${what} that ${victim} is still using.`,
    advice,
    stack: pages.stackOfFree(),
    sides,
    ...(pointer !== undefined && { address: (pointer + guest.toPhysical) | 0 }),
  };
}

/**
 * Reports the pages that `lossOf` finds to be in use when they are freed. A kernel may rightly free what a
 * thread has and then do away with the thread, so long as it cannot run in between. In such a case the
 * verdict waits until the thread that freed it leaves the kernel or the CPU, a holder wakes, or something else goes wrong.
 */
export function reportLosses(
  watch: Watch,
  pages: Pages,
  kind: string,
  lossOf: (page: number) => Loss | undefined,
): void {
  const { guest } = watch;
  const { machine, threads } = guest;
  const suspicion = machine.ledger.cell<Suspicion | undefined>(undefined, (each) =>
    each ? each.holders.reduce((hash, [slot]) => Math.imul(hash, 31) + slot + 1, 1) : 0,
  );

  pages.onFree.push((page) => {
    const loss = suspicion.value || watch.isExplained(kind) ? undefined : lossOf(page);
    if (!loss) return;
    const { slots, cpus, field } = loss;
    const mayRunNow = machine.cpu.interruptsOn && slots.some((slot) => threads!.state(slot) === "runnable");
    if (cpus.length > 0 || mayRunNow) return watch.report(kind, () => describeLoss(guest, pages, loss));
    suspicion.value = {
      holders: slots.map((slot) => [slot, threads!.field(slot, field)]),
      sleepers: slots.filter((slot) => threads!.state(slot) === "sleeping"),
      field,
      freer: threads!.slotOn(machine.cpu),
      report: describeLoss(guest, pages, loss),
    };
  });

  const settle = (): void => {
    if (!suspicion.value) return;
    const { holders, field, report } = suspicion.value;
    suspicion.value = undefined;
    if (holders.some(([slot, pointer]) => threads!.isLive(slot) && threads!.field(slot, field) === pointer))
      watch.report(kind, () => report);
  };
  const settleIfFreer = (): void => {
    if (suspicion.value && suspicion.value.freer === threads!.slotOn(machine.cpu)) settle();
  };
  // Once a sleeper has been woken it is too late to do away with it, and a CPU that runs it may never be heard of again.
  const settleIfWoken = (): void => {
    if (suspicion.value?.sleepers.some((slot) => threads!.state(slot) === "runnable")) settle();
  };
  watch.beforeReport(settle);
  machine.observers.traps.push({
    returned() {
      settleIfWoken();
      if (machine.cpu.inUser) settleIfFreer();
    },
  });
  watch.onBooted(() =>
    guest.onFunction("swtch", () => {
      settleIfWoken();
      const freer = suspicion.value?.freer;
      // One that is only preempted will be back to finish.
      if (freer === undefined || threads!.state(freer) !== "runnable") settleIfFreer();
    }),
  );
}
