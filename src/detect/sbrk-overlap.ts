import { type Backtrace, framesOfBacktrace, nameOfBacktrace, takeBacktrace } from "../guest/backtrace.ts";
import { addressOfBreak, lineThatUsesBreak } from "../guest/break.ts";
import { stackOfCpu } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import type { SystemCall } from "../guest/system-calls.ts";
import { lowTerm } from "../machine/hash.ts";
import { PAGE_SHIFT } from "../machine/layout.ts";
import { startOf } from "./blame.ts";
import { type Detector, NO_ALLOCATOR, type Report, type Side } from "./detector.ts";
import { hex, leading } from "./wording.ts";

/** The bytes that one call was given. */
interface Grant {
  start: number;
  end: number;
  backtrace: Backtrace;
  returnedAt: number;
}

/** Past this many, the oldest grants of an address space are joined, and who got which is forgotten. */
const MOST_GRANTS = 64;

/** The terms of neighbours cancel, so this depends on which bytes were given, and not on how or to whom. */
const hashOfBytes = (grants: Grant[]): number =>
  grants.reduce((hash, { start, end }) => (hash + lowTerm(1, end) - lowTerm(1, start)) | 0, 0);

function withGrant(grants: Grant[], grant: Grant): Grant[] {
  const all = [...grants, grant].sort((a, b) => a.start - b.start);
  const at = all.length > MOST_GRANTS ? all.findIndex(({ end }, i) => end === all[i + 1]?.start) : -1;
  return at < 0 ? all : all.toSpliced(at, 2, { ...all[at], end: all[at + 1].end });
}

function below(grants: Grant[], limit: number): Grant[] {
  return grants
    .filter(({ start }) => start < limit)
    .map((each) => ({ ...each, end: Math.min(each.end, limit) }));
}

function describe(guest: Guest, call: SystemCall, first: Grant, second: Grant): Report {
  const [start, end] = [Math.max(first.start, second.start), Math.min(first.end, second.end)];
  const [one, other] = [first, second].map(({ backtrace }) => nameOfBacktrace(guest, backtrace));
  const wereAtOnce = first.returnedAt > call.at;
  const handler = guest.calls.handlerOf(call);
  const read = lineThatUsesBreak(guest, ["sys_sbrk", "growproc"], "read") ?? startOf(guest, handler?.address);
  const write = lineThatUsesBreak(guest, ["growproc", "sys_sbrk"], "write");
  const sides: Side[] = [
    {
      message: `${leading(one)} had been given ${hex(first.start)} to ${hex(first.end)}${wereAtOnce ? " while this call was under way" : " before this call began"}.`,
      stack: framesOfBacktrace(guest, first.backtrace),
    },
  ];
  if (write) sides.push({ message: "The new size is stored here.", stack: [write] });
  const address =
    second.backtrace.slot === undefined ? undefined : addressOfBreak(guest, second.backtrace.slot);
  return {
    message: `sbrk gave the same ${end - start} bytes at ${hex(start)} to ${one === other ? `${one} twice` : `both ${one} and ${other}`}.`,
    advice: wereAtOnce
      ? "Reading the old size, growing, and storing the new size must be one step, under a lock that all the threads share."
      : "The second call started from an old size: when one thread grows the address space, every thread's size must change.",
    stack: [...(read ? [read] : []), ...stackOfCpu(guest)],
    place: read,
    sides,
    ...(address !== undefined && { address }),
  };
}

export const sbrkOverlap: Detector<"sbrk-overlap"> = {
  kinds: ["sbrk-overlap"],
  attach(watch) {
    const { guest } = watch;
    const { machine, calls } = guest;
    const pages = watch.pages();
    if (!pages) return NO_ALLOCATOR;
    /** By the page of the directory. */
    const granted = machine.ledger.table(hashOfBytes);
    /** The calls under way, by caller. One that meets a shrink is `unsure`: either may have come first. */
    const underWay = machine.ledger.table<{ space: number; shrinks: boolean; isUnsure: boolean }>(
      ({ isUnsure }) => Number(isUnsure),
    );
    const currentSpace = (): number => machine.cpu.pageTable >>> PAGE_SHIFT;

    pages.onFree.push((page) => granted.set(page, undefined));

    calls.onEntry.push(({ name, caller, args: [bytes] }) => {
      if (name !== "sbrk" || bytes === 0) return underWay.set(caller | 0, undefined);
      const [space, shrinks] = [currentSpace(), bytes < 0];
      let isUnsure = false;
      for (const [key, other] of [...underWay.entries()]) {
        if (other.space !== space || key === (caller | 0)) continue;
        isUnsure ||= other.shrinks;
        if (shrinks) underWay.set(key, { ...other, isUnsure: true });
      }
      underWay.set(caller | 0, { space, shrinks, isUnsure });
    });

    calls.onReturn.push((call, result) => {
      const entry = underWay.get(call.caller | 0);
      if (!entry) return;
      underWay.set(call.caller | 0, undefined);
      if (result === -1) return;
      const { space, shrinks, isUnsure } = entry;
      const grants = granted.get(space) ?? [];
      const [start, end] = [result >>> 0, (result >>> 0) + call.args[0]];
      if (shrinks) {
        const kept = isUnsure ? [] : below(grants, end);
        return granted.set(space, kept.length > 0 ? kept : undefined);
      }
      if (isUnsure) return;
      const grant = { start, end, backtrace: takeBacktrace(guest), returnedAt: machine.count };
      const earlier = grants.find((each) => each.start < end && start < each.end);
      if (earlier) watch.report("sbrk-overlap", () => describe(guest, call, earlier, grant));
      else granted.set(space, withGrant(grants, grant));
    });
    return undefined;
  },
};
