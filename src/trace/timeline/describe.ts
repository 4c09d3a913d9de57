/** Words for what is on the timeline, for every view to share. The results hold guest text, unescaped. */
import type { Binary } from "../../formats/binary.ts";
import type { Guest } from "../../guest/guest.ts";
import { formatValue, nameAddress } from "../../formats/variables.ts";
import type { Call, MemoryAccess, Preemption, TurnEnding, Wait } from "./types.ts";

/** How many arguments the classic calls take. */
const ARITIES = new Map(
  [
    "fork exit wait getpid uptime",
    "pipe kill chdir dup sbrk sleep unlink mkdir close",
    "exec fstat open link",
    "read write mknod",
  ].flatMap((names, arity) => names.split(" ").map((name) => [name, arity] as const)),
);

const POINTER_ARGUMENTS = new Map(Object.entries({ pipe: 0, read: 1, write: 1, fstat: 1, exec: 1 }));

/** A function, a variable, or an element of an array: `worker`, `&guard`, `&stacks[1]`, `pool+0x1000`. */
function namePointer(program: Binary, address: number, mayBeCode: boolean): string | undefined {
  const symbol = program.symbolAt(address);
  if (!symbol) return undefined;
  const offset = address - symbol.address;
  if (symbol.isCode) return offset === 0 && mayBeCode ? symbol.name : undefined;
  const type = program.globalAt(symbol.address)?.type;
  // A pool of bytes has no elements worth counting.
  if (type?.kind === "array" && type.element.size === 1)
    return offset === 0 ? symbol.name : `${symbol.name}+0x${offset.toString(16)}`;
  if (type?.kind === "array" && offset % type.element.size === 0)
    return `&${symbol.name}[${offset / type.element.size}]`;
  return offset === 0 ? `&${symbol.name}` : undefined;
}

/** Such as `sbrk(4096)`, `open("a", 0)` or `clone(worker, 0, 0x3000)`. */
export function describeCall(guest: Guest, { name, args, strings }: Call): string {
  const program = guest.commandProgram;
  const parameters = program?.signature(name)?.parameters;
  const declared = (): number | undefined =>
    parameters?.length || guest.kernel.signature(name)?.parameters.length;
  const arity = ARITIES.get(name) ?? declared();
  if (arity === undefined) return `${name}(...)`;
  const shown = args.slice(0, arity).map((value, i) => {
    if (strings[i] !== undefined) return JSON.stringify(strings[i]);
    const isPointer = i === POINTER_ARGUMENTS.get(name);
    if (ARITIES.has(name) && !isPointer) return String(value);
    const isNumber = !isPointer && parameters?.at(i)?.type.kind === "base";
    const named = program && value > 0 && !isNumber ? namePointer(program, value, i === 0) : undefined;
    return named ?? (isPointer ? `0x${(value >>> 0).toString(16)}` : formatValue(undefined, value));
  });
  return `${name}(${[...shown, ...(arity > args.length ? ["..."] : [])].join(", ")})`;
}

export function describeResult({ result }: Call): string | undefined {
  return result === undefined ? undefined : formatValue(undefined, result);
}

export function accessName({ name, address, physical }: MemoryAccess): string {
  return (
    name ?? (address === undefined ? `physical 0x${physical.toString(16)}` : `*0x${address.toString(16)}`)
  );
}

/** Such as `read p->sz = 0x3000`, or `write p->sz = 0x4000 (was 0x3000)`. */
export function describeAccess(access: MemoryAccess): string {
  const { kind, size, valueText, previousText } = access;
  if (size > 4) return `${kind} ${size} bytes at ${accessName(access)}`;
  const equation = `${accessName(access)} = ${valueText}`;
  if (valueText !== previousText) return `write ${equation} (was ${previousText})`;
  // An exchange that leaves the word as it was is a test of it.
  return `${kind === "update" ? (access.isAtomic ? "read" : "write") : kind} ${equation}`;
}

/** A lock by its word, or a channel as the whole struct that begins there. */
export function nameWaitedFor(guest: Guest, address: number, kind: Wait["kind"]): string | undefined {
  const binary = guest.kernel.symbolAt(address) ? guest.kernel : guest.commandProgram;
  let named = binary && nameAddress(binary, address);
  while (binary && named && kind === "sleep") {
    const outer = nameAddress(binary, address, named.type.size + 1);
    if (outer?.type.kind !== "struct" || nameAddress(binary, address, outer.type.size)?.name !== outer.name)
      break;
    named = outer;
  }
  return named?.name.replace(/\.locked$/, "");
}

const ENDINGS: Record<TurnEnding, string> = {
  preempted: "is preempted",
  timer: "loses its CPU at a timer interrupt",
  stalled: "is stalled",
  sleep: "sleeps",
  yield: "yields its CPU",
  exit: "exits",
  spin: "spins, so another CPU runs",
  idle: "has nothing to run",
  quantum: "has run long, so another CPU runs",
  dispatch: "picks a thread",
  end: "is where the trace ends",
};

/** Follows the name of the thread whose turn it was. */
export function describeEnding(ending: TurnEnding, wait?: Wait): string {
  if (!wait?.name) return ENDINGS[ending];
  return wait.kind === "spin" ? `waits for ${wait.name}` : `sleeps on ${wait.name}`;
}

export function describePreemption({ kind, cpu, toCpu, split }: Preemption): string {
  const where = split ? " between its read and its write" : "";
  if (kind === "switch") return `CPU ${cpu} pauses${where}, CPU ${toCpu} runs`;
  if (kind === "stall") return `it stalls${where}, while the clock runs on`;
  if (kind === "timer") return `the timer interrupts CPU ${cpu}`;
  return `${split ? `CPU ${cpu} pauses${where}, ` : ""}a device interrupts CPU ${toCpu}`;
}
