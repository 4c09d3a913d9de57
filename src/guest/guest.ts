import type { CpuState } from "../machine/cpu/state.ts";
import type { Machine } from "../machine/machine.ts";
import { isRam } from "../machine/memory/ram.ts";
import type { System } from "../system.ts";
import { Binary, type ElfSymbol } from "./binary.ts";
import { Command } from "./command.ts";
import { Console } from "./console.ts";
import type { GuestMemory } from "./memory.ts";
import { checkSpinlock, type SpinlockModel } from "./spinlock-model.ts";
import { SystemCalls, type SystemCall } from "./system-calls.ts";
import { kernelStackTop, ThreadTable } from "./threads.ts";

/** A running xv6, seen from outside: through its ELF files and the machine, and in no other way. */
export class Guest {
  readonly machine: Machine;
  readonly system: System;
  readonly kernel: Binary;
  /** Undefined if the debug information does not describe a process table. */
  readonly threads: ThreadTable | undefined;
  readonly calls: SystemCalls;
  readonly console: Console;
  readonly command: Command;
  /** Added to an address in the kernel's own mapping of RAM, this gives the physical one. */
  readonly toPhysical: number;
  /** RAM by the kernel's addresses, which stays readable when the page tables have been ruined. */
  readonly kernelMemory: GuestMemory;
  private readonly programs = new Map<string, Binary>();
  private checkedSpinlock: SpinlockModel | undefined;

  constructor(machine: Machine, system: System) {
    this.machine = machine;
    this.system = system;
    this.kernel = new Binary(system.kernel);
    const segment = this.kernel.segments.find(({ executable }) => executable);
    this.toPhysical = segment ? (segment.paddr - segment.vaddr) | 0 : 0;
    this.kernelMemory = {
      read: (address, size) => {
        const physical = (address + this.toPhysical) | 0;
        return isRam(physical) ? machine.ram.read(physical, size) >>> 0 : machine.peek(address, size);
      },
    };
    this.threads = ThreadTable.find(this.kernel, machine);
    this.calls = new SystemCalls(machine, this.kernel);
    this.console = new Console(this);
    this.command = new Command(this);
  }

  /** To be asked first at the prompt, before any snapshot is taken. */
  get spinlock(): SpinlockModel {
    return (this.checkedSpinlock ??= checkSpinlock(this));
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
    return this.machine.peek(this.machine.cpu.esp + 4 * (position + 1), 4) ?? 0;
  }

  /** Memory as a CPU sees it, or under another page directory (a physical address). */
  memory(cpu: CpuState = this.machine.cpu, cr3?: number): GuestMemory {
    return { read: (address, size) => this.machine.peek(address, size, cpu, cr3) };
  }

  program(name: string): Binary | undefined {
    const { programs } = this.system;
    if (!this.programs.has(name) && Object.hasOwn(programs, name))
      this.programs.set(name, new Binary(programs[name]));
    return this.programs.get(name);
  }

  /** The user program whose code is at `pc`. It is told by its bytes, since threads often go unnamed. */
  programAt(pc: number, memory: GuestMemory): Binary | undefined {
    const names = [this.command.program ?? "", "sh", "init", ...Object.keys(this.system.programs)];
    const matches = (binary: Binary | undefined, at: number): boolean =>
      binary?.codeAt(at, 24)?.every((byte, i) => memory.read(at + i, 1) === byte) === true;
    const name = names.find((each) => {
      const binary = this.program(each);
      return matches(binary, binary?.entry ?? 0) && (matches(binary, pc) || !binary?.codeAt(pc, 1));
    });
    return name === undefined ? undefined : this.program(name);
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
  isIdle(cpu: CpuState = this.machine.cpu): boolean {
    const { threads } = this;
    if (!threads || cpu.privilege === 3) return false;
    const isOnThreadStack = (kernelStackTop(this.machine, cpu) - cpu.esp) >>> 0 <= threads.stackSize;
    return !isOnThreadStack && threads.count("runnable") === 0 && threads.slotOn(cpu) === undefined;
  }
}
