import { linkModule } from "../../wasm/module.ts";
import type { Compiled, MarkAt, Source } from "./compile.ts";

/** Some 100 MB with what V8 makes of it, and several times what one kernel and its tests need. */
const MOST_BYTES = 24 << 20;

/** Where a translation's function is. */
interface Linked {
  module: WebAssembly.Module;
  index: number;
}

const keyOf = (modeKey: number, eip: number): string => `${modeKey} ${eip}`;

/** What all the machines of a process have compiled, since they often run the same kernel. */
class Library {
  /** Whether anything has been compiled since `load`. */
  hasGrown = false;
  private readonly byEntry = new Map<string, Compiled[]>();
  private readonly linked = new WeakMap<Compiled, Linked>();
  private bytes = 0;
  private inUse = new Set<Compiled>();

  /** One that can be entered at `eip`, was made from the bytes that are there now, and has the marks that are wanted. */
  find(
    modeKey: number,
    eip: number,
    matches: (sources: Source[]) => boolean,
    markAt: MarkAt,
  ): Compiled | undefined {
    const fitting = this.byEntry
      .get(keyOf(modeKey, eip))
      ?.filter(
        ({ sources, eips, marks }) => matches(sources) && eips.every((at, i) => markAt(at) === marks[i]),
      );
    return fitting?.findLast(({ hasCallees }) => hasCallees) ?? fitting?.at(-1);
  }

  add(compiled: Compiled): Compiled {
    this.list(compiled);
    this.link([compiled]);
    this.hasGrown ||= !compiled.overhangs;
    return compiled;
  }

  use(compiled: Compiled): Linked {
    if (!compiled.overhangs) this.inUse.add(compiled);
    return this.linked.get(compiled)!;
  }

  /** Takes in what an earlier process saved. */
  load(saved: Compiled[]): void {
    const isKnown = ({ modeKey, entries, wasm }: Compiled): boolean =>
      this.byEntry
        .get(keyOf(modeKey, entries[0]))
        ?.some((each) => Buffer.compare(each.wasm.body, wasm.body) === 0) === true;
    const fresh = saved.filter((compiled) => !isKnown(compiled));
    for (const compiled of fresh) this.list(compiled);
    // A module costs more than the function in it, and V8 compiles only those that are called.
    this.link(fresh);
    [this.inUse, this.hasGrown] = [new Set(), false];
  }

  /** Since `load`. */
  get used(): Compiled[] {
    return [...this.inUse];
  }

  private link(all: Compiled[]): void {
    const module = linkModule(
      all.map(({ wasm }) => wasm),
      { parameters: 1, importsTable: true },
    );
    all.forEach((compiled, index) => this.linked.set(compiled, { module, index }));
  }

  private list(compiled: Compiled): void {
    // Its bytes in the next page are checked only as it runs, so it would be found again once they had changed.
    if (compiled.overhangs) return;
    if ((this.bytes += compiled.wasm.body.length) > MOST_BYTES) {
      this.byEntry.clear();
      this.inUse.clear();
      this.bytes = compiled.wasm.body.length;
    }
    for (const eip of compiled.entries) {
      const key = keyOf(compiled.modeKey, eip);
      if (this.byEntry.get(key)?.push(compiled) === undefined) this.byEntry.set(key, [compiled]);
    }
  }
}

export const library = new Library();
