// All that differs between one kind of CPU and another. Nothing above this folder knows a register, an opcode or
// the layout of a page table.
import type { Binary, SourceFrame, StructType } from "../formats/binary.ts";
import type { FrameState, GuestMemory } from "../formats/memory.ts";
import type { Span } from "../formats/span.ts";
import type { Cpu, Machine } from "./machine.ts";

/** One machine, and the means to read it. Where no CPU is named, it is the running one. */
export interface Architecture {
  machine: Machine;
  abi: CallingConvention;
  traps: Traps;
  paging: Paging;
  code: InstructionSet;
  debug: DebugView;
}

/** A copy of a CPU's registers, or of those that a kernel has saved. Unsigned. */
export interface Registers {
  pc: number;
  sp: number;
  /** The frame pointer. */
  fp: number;
  /** The general registers, as DWARF numbers them. */
  all: number[];
}

export interface StackEntry {
  /** The next instruction to run in this frame: in a caller, the return address. */
  pc: number;
  /** Innermost first. In a caller, the place of the call itself. */
  frames: SourceFrame[];
}

/** Reads a member of a struct that holds registers, by the register's name. */
export type SavedRegister = (name: string) => number;

export interface CallingConvention {
  /** What reports, and the members of a trap frame, call these registers. */
  names: Record<"pc" | "sp" | "fp", string>;
  registers(cpu?: Cpu): Registers;
  inTrapFrame(read: SavedRegister): Registers;
  /** Of a thread that `swtch` will return to, from the context that it saved. */
  inContext(read: SavedRegister, context: Span): Registers;

  /** These four are for the first instruction of a function. Unsigned. */
  argument(position: number, memory: GuestMemory): number;
  placeOfArgument(position: number): number;
  returnAddress(memory: GuestMemory): number;
  /** Where a compiler may put the first argument of a static function instead. Undefined if it never does. */
  staticArgument(): number | undefined;
  /** At the last instruction of a function, or just back from a system call. Signed. */
  result(): number;

  /** The call stack, innermost first. It ends at a trap's entry, or before the first return address that is not one. */
  unwind(binary: Binary, registers: Registers, memory: GuestMemory): StackEntry[];
  /** A cheap guess at the return addresses, for a function that has no frame of its own. */
  guessReturns(memory: GuestMemory, registers?: Registers): number[];
  /** The first argument of the call of `name` that some registers are in, or that is at most `depth` calls further out. */
  argumentOf(
    name: string,
    depth: number,
    binary: Binary,
    from: Registers,
    memory: GuestMemory,
  ): number | undefined;
  /** What it takes to find the variables of the running function. */
  frameState(binary: Binary, memory: GuestMemory): FrameState;
  /**
   * Readies a CPU that is in the kernel to make `count` calls of our choosing, each with this one argument and each
   * returning to address 0. The result starts one of them. Undefined if the stack has no room.
   */
  stageCalls(argument: number, count: number): ((index: number, address: number) => void) | undefined;
}

/** An exception, as its handler finds it. */
export interface Exception {
  vector: number;
  pc: number;
  /** For a page fault on a page that was not mapped at all. */
  absentAddress: number | undefined;
  /** For one by a write to a page that was. */
  protectedAddress: number | undefined;
  /** "a page fault, writing to 0x0". */
  description: string;
  /** Where the instruction itself shows the cause. */
  advice: string | undefined;
}

/** A `vector` and a `frame` are as a trap observer is told them, at the first instruction of a handler. */
export interface Traps {
  isException(vector: number): boolean;
  isPageFault(vector: number): boolean;
  isTimer(vector: number): boolean;
  /** "timer interrupt". */
  nameOf(vector: number): string;
  /** For a trap from a program: the call that it is, with three words of arguments, and where it returns to. */
  systemCall(vector: number, frame: number): { number: number; args: number[]; pc: number } | undefined;
  /** The return addresses in the innermost few frames of the program that made it. 0 stands for a word that is none. */
  callersOfSystemCall(frame: number): number[];
  exception(vector: number, frame: number): Exception;
  faultAddress(): number;
  /** For a trap from the kernel: the registers of the code that it came into. */
  interrupted(frame: number): Registers;
  /** Why an instruction cannot run, if its bytes say. */
  adviceOn(pc: number): string | undefined;
  /** Where a CPU's next trap from a program will go. It names a thread without any debug information. */
  kernelStackTop(cpu?: Cpu): number;
  /** Where the kernel's struct for a CPU holds that. */
  kernelStackTopIn(cpu: StructType): number | undefined;
  /** The memory that the CPU itself reads at every trap, by virtual address. */
  tables(): Span[];
  /** Whether a struct of the kernel's describes such a table. */
  isTable(structName: string): boolean;
}

/** What a page is to an address space: its top table, one below that, or memory of the program's. */
export type PagePart = "directory" | "table" | "program";

/** Pages, and the `root` of a page table, are physical page numbers. */
export interface Paging {
  /** The page that an entry names, whether or not it is present. */
  pageOf(entry: number): number;
  isPresent(entry: number): boolean;
  isUserPage(entry: number): boolean;
  /**
   * Tells of the tables under a root and of their entries, present or not. The kernel's own map of all memory, whose
   * addresses are physical ones less `toPhysical`, is left out: it leads to every page, whoever has it.
   */
  walk(
    root: number,
    toPhysical: number,
    onTable: (page: number) => void,
    onEntry: (entry: number, address: number) => void,
  ): void;
  /** For the pages that go first when an address space is taken apart. Undefined for any other. */
  partOf(root: number, page: number, kernelAddress: number): PagePart | undefined;
  /** The virtual page of a program that a CPU's TLB leads to a page from. */
  cachedUserPage(cpu: number, page: number): number | undefined;
  /** Whether a page table lets a program write to an address. */
  letsUserWrite(root: number, address: number): boolean;
  /** The physical address that a CPU's TLB has for a virtual one. */
  cachedTranslation(cpu: number, address: number): number | undefined;
}

export interface Instruction {
  address: number;
  next: number;
  /** A "trap" is an instruction that only the entry or the exit of a trap has. */
  flow: "on" | "padding" | "call" | "branch" | "jump" | "computedJump" | "return" | "trap";
  /** Of a jump or a branch. */
  target?: number;
  /** Of a call that names its function. */
  callee?: number;
  hasMemoryOperand: boolean;
  /** The fixed address at which it stores a register. */
  storesTo?: number;
  /** The offset at which it reads a word through a pointer, other than on the stack. */
  readsField?: number;
}

/** Which registers an instruction's result comes from, for following a value through a program. */
export interface DataFlow {
  /** A `decision` is a conditional jump, move or set, and a `truth-value` stores a constant 0 or 1. */
  kind: "decision" | "call" | "return" | "system-call" | "truth-value" | "other";
  /** A pointer is no source of what is loaded through it, but an index is. */
  sources: number[];
  targets: number[];
  /** The registers that a decision turns on. */
  conditions: number[];
}

/** The instruction that the running CPU is about to run. */
export interface NextInstruction {
  /** As a disassembler writes it. */
  text(): string;
  /** Whether it enters the kernel on purpose. */
  traps(): boolean;
  /** The memory that it names, by virtual address. Pushes and pops are left out. */
  operands(): Span[];
  /** 1 for a call, and -1 for a return. */
  depthChange(): number;
  /** Where it reads and where it writes, if it copies memory. */
  copyEnds(): [number, number] | undefined;
}

/** `code` is bytes from `address` on. */
export interface InstructionSet {
  longestInstruction: number;
  /** As `DataFlow` numbers it. */
  resultRegister: number;
  next: NextInstruction;
  decode(code: Uint8Array, address: number): Instruction[];
  dataFlow(code: Uint8Array): DataFlow;
  /** Whether the first instruction adds a constant to memory, and nothing goes by the sum. */
  onlyCounts(code: Uint8Array): boolean;
  /** These two decode nothing, so they are quick, and give too many. */
  addressesIn(code: Uint8Array, address: number): number[];
  calleesIn(code: Uint8Array, address: number): number[];
  /** For the code after a call: the offset in some struct at which it soon stores the result. */
  fieldGivenResult(code: Uint8Array, address: number): number | undefined;
  followsCall(binary: Binary, address: number): boolean;
}

export interface DebugView {
  /** The registers that the viewer shows. Unsigned. */
  shown(cpu: Cpu): [name: string, value: number][];
  /** gdb's XML, and each register that it describes, in hexadecimal as gdb wants it. */
  targetDescription: string;
  encode(cpu: Cpu): string[];
}
