import type { Architecture } from "../arch/architecture.ts";
import type { Cpu, Machine } from "../arch/machine.ts";
import { Binary, type ElfSymbol } from "../formats/binary.ts";
import type { GuestMemory } from "../formats/memory.ts";
import { isRam } from "../machine/memory/ram.ts";
import type { System } from "../system.ts";
import { type SystemCall, SystemCalls } from "./system-calls.ts";
import { ThreadTable } from "./threads.ts";

/** A running kernel: its functions, its memory, its threads and their system calls. */
export class KernelView {
  readonly arch: Architecture;
  readonly machine: Machine;
  readonly system: System;
  readonly kernel: Binary;
  /** Undefined if the debug information does not describe a process table. */
  readonly threads: ThreadTable | undefined;
  readonly calls: SystemCalls;
  /** Added to an address in the kernel's own mapping of RAM, this gives the physical one. */
  readonly toPhysical: number;
  /** RAM by the kernel's addresses, which stays readable when the page tables have been ruined. */
  readonly kernelMemory: GuestMemory;
  private readonly runningMemory: GuestMemory;

  constructor(arch: Architecture, system: System) {
    const { machine } = arch;
    this.arch = arch;
    this.machine = machine;
    this.system = system;
    this.kernel = Binary.of(system.kernel);
    const segment = this.kernel.segments.find(({ executable }) => executable);
    this.toPhysical = segment ? (segment.paddr - segment.vaddr) | 0 : 0;
    this.kernelMemory = {
      read: (address, size) => {
        const physical = (address + this.toPhysical) | 0;
        return isRam(physical) ? machine.ram.read(physical, size) >>> 0 : machine.peek(address, size);
      },
    };
    this.runningMemory = this.memory();
    this.threads = ThreadTable.find(this.kernel, arch);
    this.calls = new SystemCalls(arch, this.kernel);
  }

  /** Calls `handler` at the first instruction of a kernel function. False if there is no such function. */
  onFunction(name: string, handler: () => void): boolean {
    const symbol = this.functionNamed(name);
    if (symbol) this.machine.observers.breakAt(symbol.address, handler);
    return symbol !== undefined;
  }

  functionNamed(name: string): ElfSymbol | undefined {
    const symbol = this.kernel.symbol(name);
    // A clone that gcc made may take its arguments in registers.
    return symbol?.isCode && symbol.linkName === name ? symbol : undefined;
  }

  /** An argument of the function that is just being entered, unsigned. */
  argument(position: number): number {
    return this.arch.abi.argument(position, this.runningMemory);
  }

  /** Memory as a CPU sees it, or under another page directory (a physical address). */
  memory(cpu: Cpu = this.machine.cpu, pageTable?: number): GuestMemory {
    return { read: (address, size) => this.machine.peek(address, size, cpu, pageTable) };
  }

  stackTopOf(slot: number): number {
    return this.threads!.field(slot, "kstack")! + this.threads!.stackSize;
  }

  /** The CPU that is running a thread, or has not yet left its stack. */
  cpuOf(slot: number): number | undefined {
    const { machine, threads } = this;
    for (let i = 0; i < machine.cpuCount; i++) if (threads?.slotOn(machine.cpuAt(i)) === slot) return i;
    return undefined;
  }

  /** The system call that a thread is in. */
  callOf(slot: number): SystemCall | undefined {
    return this.calls.of(this.stackTopOf(slot));
  }

  /** Whether a CPU is in its scheduler with no thread to run. Always false without a process table. */
  isIdle(cpu: Cpu = this.machine.cpu): boolean {
    const { threads } = this;
    if (!threads || cpu.inUser) return false;
    const isOnThreadStack = (this.arch.traps.kernelStackTop(cpu) - cpu.sp) >>> 0 <= threads.stackSize;
    return !isOnThreadStack && threads.count("runnable") === 0 && threads.slotOn(cpu) === undefined;
  }
}
