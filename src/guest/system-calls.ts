import { Reg } from "../machine/cpu/state.ts";
import type { Table } from "../machine/ledger.ts";
import type { Machine } from "../machine/machine.ts";
import type { Binary, ElfSymbol } from "./binary.ts";
import { kernelStackTop } from "./threads.ts";

export interface SystemCall {
  number: number;
  /** Without its `sys_`. */
  name: string;
  /** The first three words of arguments, signed. */
  args: number[];
  /** The top of the caller's kernel stack, which names the thread. */
  caller: number;
  /** Where it returns to. */
  eip: number;
  /** The instruction count at which it was made. For reports only, since equal states may differ in it. */
  at: number;
  /** It has reached the console's driver. */
  isConsole: boolean;
}

const CLASSIC_NAMES =
  "- fork exit wait pipe read kill exec fstat chdir dup getpid sbrk sleep uptime open write mknod unlink link mkdir close".split(
    " ",
  );

const INT_OPCODE = 0xcd;
const CALL_OPCODE = 0xe8;
const JUMP_OPCODE = 0xe9;
const CALL_LENGTH = 5;
const FIRST_FREE_VECTOR = 32;
const SAVED_ESP = 12;

/** Follows system calls from the trap in to the return to user mode. */
export class SystemCalls {
  readonly onEntry: ((call: SystemCall) => void)[] = [];
  readonly onReturn: ((call: SystemCall, result: number) => void)[] = [];
  /** Told at the first instruction of a new program. */
  readonly onExec: ((call: SystemCall) => void)[] = [];
  private readonly machine: Machine;
  private readonly kernel: Binary;
  private readonly underWay: Table<SystemCall>;
  private readonly names = new Map<number, string>();

  constructor(machine: Machine, kernel: Binary) {
    this.machine = machine;
    this.kernel = kernel;
    this.underWay = machine.ledger.table();
    machine.observers.traps.push({
      entered: (vector, fromUser, frame) => fromUser && this.entered(vector, frame),
      returned: () => machine.cpu.privilege === 3 && this.returned(),
    });
  }

  /** The call that a thread is in, by the top of its kernel stack. */
  of(caller: number): SystemCall | undefined {
    return this.underWay.get(caller | 0);
  }

  /** The call of the thread that the running CPU last ran. */
  get current(): SystemCall | undefined {
    return this.of(kernelStackTop(this.machine, this.machine.cpu));
  }

  /** May include the last call of a thread that died in it. */
  all(): SystemCall[] {
    return [...this.underWay.entries()].map(([, call]) => call);
  }

  markConsole(): void {
    const call = this.current;
    if (call) this.underWay.set(call.caller | 0, { ...call, isConsole: true });
  }

  private entered(vector: number, frame: number): void {
    const { machine } = this;
    const eip = machine.peek(frame, 4)!;
    const caller = kernelStackTop(machine, machine.cpu);
    if (vector < FIRST_FREE_VECTOR || machine.peek(eip - 2, 2) !== ((vector << 8) | INT_OPCODE)) {
      return this.underWay.set(caller | 0, undefined);
    }
    const esp = machine.peek(frame + SAVED_ESP, 4)!;
    const argument = (i: number): number => (machine.peek(esp + 4 * (i + 1), 4) ?? 0) | 0;
    const number = machine.cpu.words[Reg.eax];
    const args = [argument(0), argument(1), argument(2)];
    const call = {
      number,
      name: this.nameOf(number),
      args,
      caller,
      eip,
      at: machine.count,
      isConsole: false,
    };
    this.underWay.set(caller | 0, call);
    for (const listener of this.onEntry) listener(call);
  }

  private returned(): void {
    const call = this.current;
    if (!call) return;
    this.underWay.set(call.caller | 0, undefined);
    // Elsewhere, it is a successful exec, or a new thread on the stack of one that died in a call.
    if (this.machine.cpu.eip >>> 0 === call.eip)
      for (const listener of this.onReturn) listener(call, this.machine.cpu.words[Reg.eax]);
    else if (call.name === "exec") for (const listener of this.onExec) listener(call);
  }

  /** The kernel function that serves a call. */
  handlerOf({ name }: Pick<SystemCall, "name">): ElfSymbol | undefined {
    return this.kernel.symbol(`sys_${name}`) ?? this.kernel.symbol(name);
  }

  /** The function that does a call's work: `sys_lock` often only fetches the arguments for some `..._lock`. */
  workerOf(call: Pick<SystemCall, "name">): ElfSymbol | undefined {
    const handler = this.handlerOf(call);
    const code = handler && this.kernel.codeAt(handler.address, handler.size);
    for (let at = 0; code && at + CALL_LENGTH <= code.length; at++) {
      if (code[at] !== CALL_OPCODE && code[at] !== JUMP_OPCODE) continue;
      const target = (handler.address + at + CALL_LENGTH + Buffer.from(code).readInt32LE(at + 1)) >>> 0;
      const callee = this.kernel.symbolAt(target);
      if (callee?.address === target && callee.name.includes(call.name)) return callee;
    }
    return handler;
  }

  private nameOf(number: number): string {
    let name = this.names.get(number);
    if (name !== undefined) return name;
    const table = this.kernel.symbol("syscalls");
    const isListed = table && number >= 0 && 4 * number < table.size;
    const handler = isListed ? this.machine.peek(table.address + 4 * number, 4) : undefined;
    name = handler ? this.kernel.symbolAt(handler)?.name.replace(/^sys_/, "") : undefined;
    name ??= (table || number === 0 ? undefined : CLASSIC_NAMES[number]) ?? `call ${number}`;
    if (number >= 0 && number < 1024) this.names.set(number, name);
    return name;
  }
}
