import { stackOfThread } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import { threadName } from "../guest/thread-name.ts";
import { NO_PROCESS_TABLE, type Detector, type Report } from "./detector.ts";
import { leading, listed } from "./wording.ts";

function parentOf(guest: Guest, slot: number): string {
  const threads = guest.threads!;
  const pointer = threads.field(slot, "parent");
  const parent = threads
    .used()
    .find((each) => threads.structsOf(each).some(({ address }) => address === pointer));
  return parent === undefined
    ? "its parent is gone"
    : `its parent, ${threadName(guest, parent)}, never collected it`;
}

function describe(guest: Guest, slots: number[]): Report {
  const names = slots.map((slot) => threadName(guest, slot));
  const sides = slots.map((slot, i) => ({
    message: `${leading(names[i])} ended here, and ${parentOf(guest, slot)}.`,
    stack: stackOfThread(guest, slot),
  }));
  return {
    message: `${leading(listed(names))} ${slots.length === 1 ? "was left as a zombie" : "were left as zombies"} when all was quiet.`,
    advice:
      "A thread whose parent exits without joining it must pass to init, and init must be woken to reap it.",
    stack: sides[0].stack,
    sides,
    address: (guest.threads!.addressOf(slots[0], "state")! + guest.toPhysical) | 0,
  };
}

export const zombie: Detector<"zombie"> = {
  kinds: ["zombie"],
  attach(watch) {
    const { guest } = watch;
    if (!guest.threads) return NO_PROCESS_TABLE;
    watch.onEnd((ending) => {
      const slots = ending === "done" ? guest.command.slots() : [];
      if (slots.length > 0) watch.report("zombie", () => describe(guest, slots));
    });
    return undefined;
  },
};
