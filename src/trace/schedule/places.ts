/** Finds a schedule's places in today's build, and counts a thread's arrivals there. */
import type { Binary } from "../../formats/binary.ts";
import { closestPath, sourceLines } from "../../formats/sources.ts";
import type { Guest } from "../../guest/guest.ts";
import type { Listening } from "../../guest/listening.ts";
import { ThreadRegistry } from "../timeline/thread-registry.ts";
import type { TimelineThread } from "../timeline/types.ts";
import { type LineReference, oneLine } from "./schedule.ts";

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
export function findSite(guest: Guest, place: LineReference): Site | string {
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
function lineIn(guest: Guest, binary: Binary, place: LineReference): number[] | string | undefined {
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
export class ThreadRoles {
  private readonly guest: Guest;
  private readonly registry: ThreadRegistry;

  constructor(guest: Guest, hooks: Listening) {
    this.guest = guest;
    this.registry = new ThreadRegistry(guest);
    const update = (): void => this.registry.update();
    const swtch = guest.functionNamed("swtch");
    hooks.to(guest.calls.onReturn, update).to(guest.calls.onEntry, () => void this.running);
    if (swtch) hooks.until(guest.machine.observers.breakAt(swtch.address, update));
  }

  get running(): string {
    const thread = this.registry.on(this.guest.machine.cpu);
    return roleOf(thread === undefined ? undefined : this.registry.threads[thread]);
  }

  has(role: string): boolean {
    return role === "scheduler" || this.registry.threads.some((thread) => isSame(thread.role, role));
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
    const pc = cpu.pc >>> 0;
    if (!site.addresses.includes(pc) || site.user !== cpu.inUser || !this.isWanted()) return false;
    if (site.user && guest.programAt(pc, guest.memory()) !== site.binary) return false;
    if (passed.has(pc)) passed.clear();
    passed.add(pc);
    if (passed.size > 1) return false;
    this.count++;
    this.lastAt = count;
    return true;
  }
}
