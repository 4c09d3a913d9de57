import { call, get } from "./code.ts";
import { instantiate } from "./module.ts";

export type HostFunction = (...args: number[]) => number;

/**
 * A table through which modules call TypeScript. V8 compiles a wrapper for each function that a module
 * imports, which for a small module is most of the cost of making it; this way that is paid once.
 */
export function createHostTable(memory: WebAssembly.Memory, functions: HostFunction[]): WebAssembly.Table {
  const table = new WebAssembly.Table({ element: "anyfunc", initial: functions.length });
  functions.forEach((host, index) => {
    const body = call(0, ...Array.from({ length: host.length }, (_, parameter) => get(parameter)));
    const plan = { parameters: host.length, locals: 0, imports: { host: host.length }, body };
    table.set(index, instantiate(plan, { memory, host }));
  });
  return table;
}
