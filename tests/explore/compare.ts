// The product's search and the oracle on one program, and where they disagree.
import { panic } from "../../dist/detect/panic.js";
import { tripleFault } from "../../dist/detect/triple-fault.js";
import { Deepening } from "../../dist/explore/deepening.js";
import { Driver } from "../../dist/explore/driver.js";
import { DEFAULT_SEARCH } from "../../dist/explore/options.js";
import { prepare } from "../../dist/explore/prepare.js";
import { Session } from "../../dist/explore/session.js";
import { createShared } from "../../dist/explore/shared.js";
import { Binary } from "../../dist/formats/binary.js";
import { Oracle } from "./oracle/oracle.ts";
import { ENDLESS, FAILURE } from "./oracle/schedule.ts";
import { Shell } from "./oracle/shell.ts";
import { everywhere, sampled } from "./oracle/windows.ts";

export interface Subject {
  system: any; // eslint-disable-line @typescript-eslint/no-explicit-any
  command: string;
  cpus: number;
  /** Chooses the oracle's windows at depth 2. */
  seed?: number;
  /** Functions of the kernel that those windows should include. */
  suspects?: string[];
  /** How many instructions they reach past the generated code. */
  reach?: number;
  /** Leaves most of the kernel's own instructions out of depth 1, since every program runs the same ones. */
  samplesDepth1?: boolean;
  /** About how many places of a run they may hold. */
  places?: number;
}

/** Each outcome, and the fewest preemptions that reached it. */
export type Costs = Map<string, number>;

/** No run needs more than a few ticks, and one that is stuck takes long to reach the usual limit. */
const OPTIONS = { ...DEFAULT_SEARCH, limit: 20_000_000, keepGoing: true };

/** Above the longest stall. */
const MOST_TICKS = 250;

/** Takes the words that the program goes to write as its outcome, and ends the run. What follows is most of the work. */
const endAtOutput = {
  kinds: [],
  attach(watch) {
    const { calls, command, console, machine } = watch.guest;
    // As in the oracle, a kernel that has gone so wild as to use hardware that is not modelled has failed.
    watch.beforeReport(() => (watch.crashed = true));
    // So has one that still waits after many ticks. To run on to the limit would take most of the time.
    const ticks = machine.ledger.cell(0);
    watch.onTick(() => (watch.crashed ||= ++ticks.value > MOST_TICKS));
    calls.onEntry.push((call) => {
      const [fd, buffer, bytes] = call.args;
      if (call.name !== "write" || fd !== 1 || !command.made(call)) return;
      const words = Array.from({ length: bytes / 4 }, (_, i) => machine.peek(buffer + 4 * i, 4));
      console.capture(words.map((word) => word?.toString(16)).join(" "));
      watch.crashed = true;
      machine.stop();
    });
  },
};

export function startSearch({ system, command, cpus }: Subject) {
  const session = new Session({ system, cpus, judgement: { ignore: [] } }, [endAtOutput, panic, tripleFault]);
  return prepare(session, command, OPTIONS).run;
}

/** The product's own search. A run that ends with no result has failed, in whatever way. */
export async function deepen(run, depth: number, options = {}): Promise<Costs> {
  const shared = createShared();
  const driver = new Driver(run, { keepGoing: true, schedules: Infinity, shared });
  const deepening = new Deepening(driver, "", { ...OPTIONS, ...options }, shared);
  const costs = new Map();
  for (let bound = 0; bound <= depth; bound++) {
    await deepening.searchTo(bound);
    if (deepening.covered !== bound) throw new Error(`depth ${bound} was not covered`);
    for (const output of driver.tally.outcomes.keys())
      if (!costs.has(output || FAILURE)) costs.set(output || FAILURE, bound);
  }
  return costs;
}

/** Those of the latest system, by their number of CPUs. */
let shells = { system: undefined, booted: [] as Shell[] };

export function startOracle({ system, command, cpus }: Subject) {
  if (shells.system !== system) shells = { system, booted: [] };
  return (shells.booted[cpus] ??= new Shell(system, cpus)).start(command);
}

/** The default schedule, those with one preemption, and a sample of those with two. */
export function consultOracle(subject: Subject, depth: number) {
  const { system, command, seed = 0, suspects = [], reach = 0, places = Infinity, samplesDepth1 } = subject;
  const schedule = startOracle(subject);
  if (!schedule) throw new Error(`${command} never made a second thread`);
  const binaries = [new Binary(system.kernel), new Binary(system.programs[command.split(" ")[0]])];
  const framesAt = (eip: number, user: boolean) => binaries[Number(user)].locate(eip);
  const isGenerated = (eip: number, user: boolean) =>
    framesAt(eip, user).some(
      (frame) => suspects.includes(frame.function) || /^(p\d+_|patched)/.test(frame.function),
    );

  const oracle = new Oracle(schedule);
  oracle.explore([]);
  if (oracle.reached.has(ENDLESS)) depth = 0;
  const wide = { seed, isOfInterest: isGenerated, reach: 50, elsewhere: 1 / 8, share: 1 };
  if (depth >= 1) oracle.explore([samplesDepth1 ? sampled(wide) : everywhere]);
  if (depth >= 2) {
    const sample = { ...wide, reach, elsewhere: 1 / 64 };
    const share = Math.min(1, places / oracle.count(sampled(sample)()));
    oracle.explore([sampled({ ...sample, share }), sampled({ ...sample, share, seed: ~seed })]);
  }
  const costs: Costs = new Map([...oracle.reached].map(([outcome, path]) => [outcome, path.length]));

  /** The oracle's schedule for an outcome, in terms of the source. */
  const tell = (outcome: string) => {
    const replayed = oracle.replay(oracle.reached.get(outcome));
    const lines = replayed.events.slice(0, 40).map(({ what, cpu, eip, user }) => {
      const frames = framesAt(eip, user).map((frame) => `${frame.function} ${frame.file}:${frame.line}`);
      return `    CPU ${cpu} at 0x${eip.toString(16)} (${frames.join(" < ")}): ${what}`;
    });
    if (replayed.outcome !== outcome) lines.push(`    BUT A REPLAY GIVES ${replayed.outcome}`);
    return lines.join("\n");
  };
  /** Up to this depth it has tried every schedule, so it can also say what is out of reach. */
  const completeTo = Math.min(depth, samplesDepth1 ? 0 : 1);
  return { costs, completeTo, tell, runs: oracle.runs };
}

export function disagreements(oracle: ReturnType<typeof consultOracle>, search: Costs): string[] {
  const cost = (costs: Costs, outcome: string) => costs.get(outcome) ?? Infinity;
  const says = (n: number) => (n === Infinity ? "does not" : `needs ${n}`);
  return [...new Set([...oracle.costs.keys(), ...search.keys()])].flatMap((outcome) => {
    const [byOracle, bySearch] = [cost(oracle.costs, outcome), cost(search, outcome)];
    if (outcome === ENDLESS) return [];
    if (byOracle < bySearch)
      return `the oracle reaches "${outcome}" with ${byOracle}, and the search ${says(bySearch)}\n${oracle.tell(outcome)}`;
    if (bySearch < byOracle && bySearch <= oracle.completeTo)
      return `the search reaches "${outcome}" with ${bySearch}, and the oracle ${says(byOracle)}`;
    return [];
  });
}
