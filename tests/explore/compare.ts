// Three searches of one program, which must see the same outcomes at each depth.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Deepening } from "../../dist/explore/deepening.js";
import { Driver } from "../../dist/explore/driver.js";
import { DEFAULT_SEARCH } from "../../dist/explore/options.js";
import { prepare } from "../../dist/explore/prepare.js";
import { Session } from "../../dist/explore/session.js";
import { createShared } from "../../dist/explore/shared.js";
import { disassemble } from "../../dist/machine/cpu/decode.js";
import { openBundledTree } from "../../dist/tree/index.js";
import { sourceOf, type Threads } from "./programs.ts";

export async function compile(programs: Threads[]) {
  const folder = mkdtempSync(join(tmpdir(), "xv6-programs-"));
  try {
    writeFileSync(join(folder, "generated.c"), sourceOf(programs));
    return (await (await openBundledTree()).withProgram(join(folder, "generated.c"))).system;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Takes the words that the program goes to write as its outcome, and ends the run. What follows is most of the work. */
const endAtOutput = {
  kinds: [],
  attach(watch) {
    const { calls, command, console, machine } = watch.guest;
    calls.onEntry.push((call) => {
      if (call.name !== "write" || !command.made(call)) return;
      const [, buffer, bytes] = call.args;
      console.capture(
        Array.from({ length: bytes / 4 }, (_, i) => machine.peek(buffer + 4 * i, 4).toString(16)).join(" "),
      );
      watch.crashed = true;
      machine.stop();
    });
  },
};

export function start(system, program: number, cpus: number) {
  const session = new Session({ system, cpus, judgement: { ignore: [] } }, [endAtOutput]);
  return prepare(session, `generated ${program}`, DEFAULT_SEARCH).run;
}

/** The product's own search. Returns the sorted outcomes at each depth. */
export async function deepen(run, depth: number, options = {}) {
  const shared = createShared();
  const driver = new Driver(run, { keepGoing: false, schedules: undefined, shared });
  const deepening = new Deepening(driver, "", { ...DEFAULT_SEARCH, ...options }, shared);
  const outcomes = [];
  for (let bound = 0; bound <= depth; bound++) {
    await deepening.searchTo(bound);
    if (deepening.covered !== bound) throw new Error(`depth ${bound} was not covered`);
    outcomes.push([...driver.tally.outcomes.keys()].sort());
  }
  return outcomes;
}

/** Makes a point of every instruction of the program. Atomics are points already. */
function stopEverywhere(run) {
  const { guest, machine } = run.session;
  const binary = guest.program("generated");
  for (const { address, size } of binary.functions()) {
    for (let at = address; at < address + size;) {
      const { text, length } = disassemble(binary.codeAt(at, 16), at);
      if (!/^(lock|xchg.*[(x]\w*\)?$)/.test(text) || /^xchg %\w+,%\w+$/.test(text)) {
        machine.observers.pauseAt(at, () => run.mayPreempt, true);
      }
      at += length;
    }
  }
}

/** Plain recursion over every user instruction and the kernel points that the run has: no cache, no learning. */
export function bruteForce(run, depth: number) {
  const cheapest = new Map<string, number>();
  const explore = () => {
    run.mayPreempt = run.preemptions < depth;
    const branches = [];
    for (let event = run.next(); event.kind !== "end"; event = run.next()) {
      if (event.kind === "pause" || !run.mayPreempt) continue;
      const snapshot = run.snapshot();
      for (const choice of run.choices(event)) branches.push({ snapshot, choice, point: event });
    }
    const { output } = run.session.guest.console;
    cheapest.set(output, Math.min(cheapest.get(output) ?? Infinity, run.preemptions));
    for (const { snapshot, choice, point } of branches.reverse()) {
      run.resume(snapshot);
      run.preempt(choice, point);
      explore();
    }
  };

  stopEverywhere(run);
  run.learns = false;
  run.restart();
  explore();
  const within = (bound) => [...cheapest].flatMap(([output, cost]) => (cost <= bound ? [output] : [])).sort();
  return Array.from({ length: depth + 1 }, (_, bound) => within(bound));
}

export async function compareSearches(system, program: number, cpus: number, depth: number) {
  const run = start(system, program, cpus);
  const reduced = await deepen(run, depth);

  return {
    reduced,
    unreduced: await deepen(start(system, program, cpus), depth, { reduce: false }),
    everywhere: bruteForce(run, depth),
  };
}
