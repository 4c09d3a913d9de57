import { MOST_TRANSLATIONS } from "../../layout.ts";
import { createHostTable, type HostFunction } from "../../wasm/host-table.ts";
import { perMemory } from "../../wasm/per-memory.ts";
import type { Compiled } from "./compile.ts";
import { createDispatcher, type Dispatcher } from "./dispatcher.ts";
import { library } from "./library.ts";

export type Entered = (entry: number) => number;

/** Joins compiled code to one memory, and to whichever machine has that memory now. */
export class Linker {
  static readonly of = perMemory((memory) => new Linker(memory));
  readonly dispatch: Dispatcher;
  /** In the order of `Import`. */
  slowPaths: HostFunction[] = [];
  private readonly table = new WebAssembly.Table({ element: "anyfunc", initial: MOST_TRANSLATIONS });
  private readonly imports: WebAssembly.Imports;
  private readonly instances = new WeakMap<WebAssembly.Module, WebAssembly.Instance>();

  private constructor(memory: WebAssembly.Memory) {
    const table = createHostTable(memory, [
      (linear, eip, info): number => this.slowPaths[0](linear, eip, info),
      (linear, value, eip, info): number => this.slowPaths[1](linear, value, eip, info),
      (to, from, most, eip, info): number => this.slowPaths[2](to, from, most, eip, info),
    ]);
    this.imports = { env: { memory, table } };
    this.dispatch = createDispatcher(memory, this.table);
  }

  /** Puts it where the dispatcher looks for that slot. */
  link(compiled: Compiled, slot: number): Entered {
    const { module, index } = library.use(compiled);
    if (!this.instances.has(module))
      this.instances.set(module, new WebAssembly.Instance(module, this.imports));
    const run = this.instances.get(module)!.exports[index] as Entered;
    this.table.set(slot, run);
    return run;
  }
}
