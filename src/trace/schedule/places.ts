/** Finds a schedule's places in today's build, and counts a thread's arrivals there. */
import type { Binary } from "../../guest/binary.ts";
import type { Guest } from "../../guest/guest.ts";
import { closestPath, sourceLines } from "../../guest/sources.ts";
import { Listening } from "../timeline/listening.ts";
import { Roster } from "../timeline/roster.ts";
import type { TimelineThread } from "../timeline/types.ts";
import { oneLine, type SourcePlace } from "./schedule.ts";

/** A place as instructions. */
export interface Site {
  binary: Binary;
  user: boolean;
  addresses: number[];
}

const isSame = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

/** Spacing, case and comments may change without making it another line. */
const gist = (text: string): string =>
  oneLine(text.replace(/\/\/.*|\/\*.*/, ""))
    .replaceAll(" ", "")
    .toLowerCase();

/** A string says why there is no such place. */
export function findSite(guest: Guest, place: SourcePlace): Site | string {
  const names = [guest.command.program ?? "", "sh", "init"];
  let best = place.file ? `there is no code from ${place.file}` : `there is no function ${place.function}`;
  for (const name of [undefined, ...names]) {
    const binary = name === undefined ? guest.kernel : guest.program(name);
    const addresses =
      binary && (place.file ? lineIn(guest, binary, place) : functionIn(binary, place.function!));
    if (Array.isArray(addresses)) return { binary: binary!, user: name !== undefined, addresses };
    best = addresses ?? best;
  }
  return best;
}

function functionIn(binary: Binary, name: string): number[] | undefined {
  const symbol = binary.symbol(name) ?? binary.functions().find((each) => isSame(each.name, name));
  return symbol?.isCode ? [symbol.address] : undefined;
}

/** Undefined if the binary has no such file. */
function lineIn(guest: Guest, binary: Binary, place: SourcePlace): number[] | string | undefined {
  const files = binary.files();
  const lowered = closestPath(
    files.map((each) => each.toLowerCase()),
    place.file!.toLowerCase(),
  );
  const file = closestPath(files, place.file!) ?? files.find((each) => each.toLowerCase() === lowered);
  if (file === undefined) return undefined;
  const { line = 0, text, function: name } = place;
  const source = sourceLines(guest.system.sources, file);
  const hasText = text !== undefined && source !== undefined;
  // A line's first instruction may be counted to a function that is inlined there, or to the line before.
  const isInFunction = (candidate: number): boolean =>
    name === undefined ||
    binary
      .addressesOf(file, candidate)
      .flatMap((address) => [...binary.locate(address), ...binary.locate(address - 1)])
      .some((frame) => isSame(frame.function, name));
  const [nearest] = binary
    .linesOf(file)
    .filter((each) => (hasText ? gist(source[each - 1] ?? "") === gist(text) : each === line))
    .filter(isInFunction)
    .sort((a, b) => Math.abs(a - line) - Math.abs(b - line));
  if (nearest !== undefined) return binary.addressesOf(file, nearest);
  const within = name === undefined ? file : `${name} in ${file}`;
  return hasText ? `${within} has no line "${text}"` : `${within} has no code at line ${line}`;
}

export const roleOf = (thread: TimelineThread | undefined): string =>
  oneLine(thread?.role ?? "scheduler").toLowerCase();

/** Knows which thread is running, by the names that schedules use. To be made at the root. */
export class Cast {
  private readonly guest: Guest;
  private readonly roster: Roster;

  constructor(guest: Guest, hooks: Listening) {
    this.guest = guest;
    this.roster = new Roster(guest);
    const update = (): void => this.roster.update();
    const swtch = guest.functionNamed("swtch");
    hooks.to(guest.calls.onReturn, update).to(guest.calls.onEntry, () => void this.running);
    if (swtch) hooks.until(guest.machine.observers.breakAt(swtch.address, update));
  }

  get running(): string {
    const thread = this.roster.on(this.guest.machine.cpu);
    return roleOf(thread === undefined ? undefined : this.roster.threads[thread]);
  }

  has(role: string): boolean {
    return role === "scheduler" || this.roster.threads.some((thread) => isSame(thread.role, role));
  }
}

/** Counts one thread's arrivals at a site. A line of several statements is one arrival until one comes again. */
export class Visits {
  count = 0;
  /** When the last began. */
  lastAt = 0;
  private readonly guest: Guest;
  private readonly site: Site;
  private readonly isWanted: () => boolean;
  private readonly passed = new Set<number>();

  constructor(guest: Guest, site: Site, isWanted: () => boolean) {
    this.guest = guest;
    this.site = site;
    this.isWanted = isWanted;
  }

  /** Returns the function that stops the counting. */
  listen(onVisit: () => void = () => {}): () => void {
    const { observers } = this.guest.machine;
    const removers = this.site.addresses.map((address) =>
      observers.breakAt(address, () => this.look() && onVisit(), this.site.user),
    );
    return () => removers.forEach((remove) => remove());
  }

  /** Whether the running CPU is about to begin a visit, which is then counted. */
  look(): boolean {
    const { guest, site, passed } = this;
    const { cpu, count } = guest.machine;
    const eip = cpu.eip >>> 0;
    if (!site.addresses.includes(eip) || site.user !== (cpu.privilege === 3) || !this.isWanted())
      return false;
    if (site.user && guest.programAt(eip, guest.memory()) !== site.binary) return false;
    if (passed.has(eip)) passed.clear();
    passed.add(eip);
    if (passed.size > 1) return false;
    this.count++;
    this.lastAt = count;
    return true;
  }
}
