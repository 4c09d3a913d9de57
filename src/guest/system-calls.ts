import type { Architecture } from "../arch/architecture.ts";
import type { Machine } from "../arch/machine.ts";
import type { Binary, ElfSymbol } from "../formats/binary.ts";
import type { Table } from "../machine/ledger.ts";

export interface SystemCall {
  number: number;
  /** Without its `sys_`. */
  name: string;
  /** The first three words of arguments, signed. */
  args: number[];
  /** The top of the caller's kernel stack, which names the thread. */
  caller: number;
  /** Where it returns to. */
  pc: number;
  /** The instruction count at which it was made. For reports only, since equal states may differ in it. */
  at: number;
  /** It has reached the console's driver. */
  isConsole: boolean;
}

const CLASSIC_NAMES =
  "- fork exit wait pipe read kill exec fstat chdir dup getpid sbrk sleep uptime open write mknod unlink link mkdir close".split(
    " ",
  );

export const LAST_CLASSIC_CALL = CLASSIC_NAMES.length - 1;

/** Follows system calls from the trap in to the return to user mode. */
export class SystemCalls {
  readonly onEntry: ((call: SystemCall) => void)[] = [];
  readonly onReturn: ((call: SystemCall, result: number) => void)[] = [];
  /** Told at the first instruction of a new program. */
  readonly onExec: ((call: SystemCall) => void)[] = [];
  private readonly arch: Architecture;
  private readonly machine: Machine;
  private readonly kernel: Binary;
  private readonly underWay: Table<SystemCall>;
  private readonly names = new Map<number, string>();

  constructor(arch: Architecture, kernel: Binary) {
    const { machine } = arch;
    this.arch = arch;
    this.machine = machine;
    this.kernel = kernel;
    this.underWay = machine.ledger.table();
    machine.observers.traps.push({
      entered: (vector, fromUser, frame) => fromUser && this.entered(vector, frame),
      returned: () => machine.cpu.inUser && this.returned(),
    });
  }

  /** The call that a thread is in, by the top of its kernel stack. */
  of(caller: number): SystemCall | undefined {
    return this.underWay.get(caller | 0);
  }

  /** The call of the thread that the running CPU last ran. */
  get current(): SystemCall | undefined {
    return this.of(this.arch.traps.kernelStackTop());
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
    const { traps } = this.arch;
    const caller = traps.kernelStackTop();
    const made = traps.systemCall(vector, frame);
    if (!made) return this.underWay.set(caller | 0, undefined);
    const { number, args, pc } = made;
    const call = {
      number,
      name: this.nameOf(number),
      args,
      caller,
      pc,
      at: this.machine.count,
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
    if (this.machine.cpu.pc >>> 0 === call.pc)
      for (const listener of this.onReturn) listener(call, this.arch.abi.result());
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
    for (const target of code ? this.arch.code.calleesIn(code, handler.address) : []) {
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
