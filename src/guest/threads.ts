import type { Architecture, Traps } from "../arch/architecture.ts";
import type { Cpu, Machine } from "../arch/machine.ts";
import type { Binary, Member, StructType, Type } from "../formats/binary.ts";
import { PAGE_SIZE } from "../machine/layout.ts";
import { PROCESS_TABLES, stateNamed, type ThreadState } from "../names.ts";

/** One slot of the process table at one moment. A field that the kernel lacks is 0. */
export interface Thread {
  slot: number;
  /** Of its struct. */
  address: number;
  state: ThreadState;
  pid: number;
  name: string;
  parent: number;
  chan: number;
  killed: number;
  pgdir: number;
  kstack: number;
  tf: number;
  context: number;
}

/** A struct at a known place; `outer` is the process, where a kernel keeps threads in an array inside one. */
interface Slot {
  address: number;
  type: StructType;
  outer?: Slot;
}

const CLASSIC_STATES: ThreadState[] = ["unused", "embryo", "sleeping", "runnable", "running", "zombie"];

const MOST_SLOTS = 4096;

const memberOf = (type: StructType, name: string): Member | undefined =>
  type.members.find((member) => member.name === name);

/** The innermost structs that have both a state and a kernel stack. */
function findSlots(address: number, type: Type, outer: Slot | undefined, depth: number): Slot[] {
  if (depth > 5) return [];
  if (type.kind === "array") {
    const { element, length } = type;
    if (length > MOST_SLOTS || findSlots(address, element, outer, depth + 1).length === 0) return [];
    const slotsOf = (i: number): Slot[] => findSlots(address + i * element.size, element, outer, depth + 1);
    return length * slotsOf(0).length > MOST_SLOTS ? [] : Array.from({ length }, (_, i) => slotsOf(i)).flat();
  }
  if (type.kind !== "struct") return [];
  const self = memberOf(type, "state") && { address, type, outer };
  const inner = type.members.flatMap((each) =>
    findSlots(address + each.offset, each.type, self ?? outer, depth + 1),
  );
  return inner.length === 0 && self && memberOf(type, "kstack") ? [self] : inner;
}

function statesOf(type: Type): ThreadState[] {
  if (type.kind !== "enum") return CLASSIC_STATES;
  const states: ThreadState[] = [];
  for (const [name, value] of type.values) {
    if (value >= 0 && value < 256) states[value] = stateNamed(name);
  }
  return states;
}

/** The kernel's process table, read through its debug information. */
export class ThreadTable {
  readonly size: number;
  private readonly machine: Machine;
  private readonly traps: Traps;
  private readonly slots: Slot[];
  /** Added to the address of a kernel variable to find it in RAM. */
  private readonly toPhysical: number;
  private readonly stateAt: Int32Array;
  private readonly kstackAt: number[];
  private readonly states: ThreadState[];
  private readonly unusedByte: number;
  private readonly fieldsAt = new Map<string, (number | undefined)[]>();
  private readonly outerStates: ThreadState[] | undefined;
  private knownStackSize = 0;

  static find(kernel: Binary, arch: Architecture): ThreadTable | undefined {
    for (const name of PROCESS_TABLES) {
      const table = kernel.global(name);
      const slots = table ? findSlots(table.address, table.type, undefined, 0) : [];
      const segment = kernel.segments.findLast(({ vaddr }) => table && vaddr <= table.address);
      if (slots.length > 0 && segment) return new ThreadTable(arch, slots, segment.paddr - segment.vaddr);
    }
    return undefined;
  }

  private constructor({ machine, traps }: Architecture, slots: Slot[], toPhysical: number) {
    this.machine = machine;
    this.traps = traps;
    this.slots = slots;
    this.size = slots.length;
    this.toPhysical = toPhysical;
    this.stateAt = Int32Array.from(slots, (_, slot) => this.addressOf(slot, "state")! + toPhysical);
    this.kstackAt = slots.map((_, slot) => (this.addressOf(slot, "kstack")! + toPhysical) >> 2);
    // They are read straight from the memory, many times at each point.
    for (const { address, type } of slots.flatMap((_, slot) => this.structsOf(slot)))
      machine.ram.bytesAt((address + toPhysical) | 0, type.size);
    const [{ type, outer }] = slots;
    this.states = statesOf(memberOf(type, "state")!.type);
    this.unusedByte = this.states.indexOf("unused");
    this.outerStates = outer && statesOf(memberOf(outer.type, "state")!.type);
  }

  /** The virtual address of a slot's field, or of its process's. */
  addressOf(slot: number, field: string): number | undefined {
    for (let each: Slot | undefined = this.slots[slot]; each; each = each.outer) {
      const member = memberOf(each.type, field);
      if (member) return each.address + member.offset;
    }
    return undefined;
  }

  /** A 32-bit field, unsigned. */
  field(slot: number, name: string): number | undefined {
    let addresses = this.fieldsAt.get(name);
    if (!addresses) this.fieldsAt.set(name, (addresses = this.slots.map((_, i) => this.addressOf(i, name))));
    const address = addresses[slot];
    return address === undefined ? undefined : this.machine.ram.words[(address + this.toPhysical) >> 2] >>> 0;
  }

  /** The structs that describe a slot: its own, then its process's if that is another. */
  structsOf(slot: number): { address: number; type: StructType }[] {
    const own = this.slots[slot];
    return own.outer ? [own, own.outer] : [own];
  }

  /** Whether the thread may yet run. Any other slot may rightly hold stale pointers. */
  isLive(slot: number): boolean {
    const state = this.state(slot);
    return state !== "unused" && state !== "embryo" && state !== "zombie";
  }

  state(slot: number): ThreadState {
    const { bytes } = this.machine.ram;
    const own = this.states[bytes[this.stateAt[slot]]] ?? "sleeping";
    if (!this.outerStates || own === "unused") return own;
    const { address, type } = this.slots[slot].outer!;
    const outer = this.outerStates[bytes[address + memberOf(type, "state")!.offset + this.toPhysical]];
    return outer === "unused" || outer === "zombie" ? outer : own;
  }

  count(...states: Exclude<ThreadState, "unused">[]): number {
    let count = 0;
    for (let slot = this.nextUsed(0); slot < this.size; slot = this.nextUsed(slot + 1))
      if ((states as ThreadState[]).includes(this.state(slot))) count++;
    return count;
  }

  get(slot: number): Thread {
    const word = (name: string): number => this.field(slot, name) ?? 0;
    const nameAt = this.addressOf(slot, "name");
    const start = (nameAt ?? 0) + this.toPhysical;
    const name =
      nameAt === undefined ? "" : String.fromCharCode(...this.machine.ram.bytes.subarray(start, start + 16));
    return {
      slot,
      address: this.slots[slot].address,
      state: this.state(slot),
      pid: word("pid") | 0,
      name: name.split("\0")[0],
      parent: word("parent"),
      chan: word("chan"),
      killed: word("killed"),
      pgdir: word("pgdir"),
      kstack: word("kstack"),
      tf: word("tf"),
      context: word("context"),
    };
  }

  /** The slots that are in use. */
  used(): number[] {
    const used: number[] = [];
    for (let slot = this.nextUsed(0); slot < this.size; slot = this.nextUsed(slot + 1))
      if (this.state(slot) !== "unused") used.push(slot);
    return used;
  }

  /** Skips the slots that are plainly unused, as nearly all are, since the table is gone through at every point. */
  private nextUsed(from: number): number {
    const { stateAt, unusedByte } = this;
    const { bytes } = this.machine.ram;
    let slot = from;
    while (slot < stateAt.length && bytes[stateAt[slot]] === unusedByte) slot++;
    return slot;
  }

  /** The size of a kernel stack, from where the first process has its trap frame. */
  get stackSize(): number {
    if (this.knownStackSize === 0) {
      const depth = (this.field(0, "tf") ?? 0) - this.field(0, "kstack")!;
      if (depth <= 0 || depth > 64 * PAGE_SIZE) return PAGE_SIZE;
      this.knownStackSize = Math.ceil(depth / PAGE_SIZE) * PAGE_SIZE;
    }
    return this.knownStackSize;
  }

  /** The slot whose kernel stack a CPU is on, or would trap onto. Undefined in the scheduler. */
  slotOn(cpu: Cpu): number | undefined {
    const pointer = cpu.inUser ? this.traps.kernelStackTop(cpu) - 1 : (cpu.sp >>> 0) - 1;
    const { words } = this.machine.ram;
    const { stackSize } = this;
    for (let slot = this.nextUsed(0); slot < this.size; slot = this.nextUsed(slot + 1)) {
      const bottom = words[this.kstackAt[slot]];
      if (bottom !== 0 && (pointer - bottom) >>> 0 < stackSize && this.state(slot) !== "unused") return slot;
    }
    return undefined;
  }
}
