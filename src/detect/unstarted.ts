import type { Detector } from "./detector.ts";

/** A program that the shell could not start does nothing wrong, and that is no pass. */
export const unstarted: Detector<never> = {
  kinds: [],
  attach(watch) {
    const { calls, command, machine } = watch.guest;
    // An exec that succeeds never returns. Undefined until the command has tried one.
    const unreturned = machine.ledger.cell<number | undefined>(undefined, (count) => count ?? -1);
    calls.onEntry.push((call) => {
      if (call.name === "exec" && command.made(call)) unreturned.value = (unreturned.value ?? 0) + 1;
    });
    calls.onReturn.push((call) => {
      if (call.name === "exec" && command.made(call)) unreturned.value = (unreturned.value ?? 1) - 1;
    });
    watch.onEnd((ending) => {
      if (ending === "done" && unreturned.value === 0)
        watch.leaveUnchecked(`exec failed, so ${command.program} never ran and was not checked`);
    });
  },
};
