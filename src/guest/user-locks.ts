import type { Cell, Table } from "../machine/ledger.ts";
import { isC, type LockRole, lockRoleOf } from "../names.ts";
import { type Backtrace, takeBacktrace } from "./backtrace.ts";
import type { Guest } from "./guest.ts";
import type { SystemCall } from "./system-calls.ts";

/** Two threads that held one lock at once. */
export interface Breach {
  call: SystemCall;
  first: Backtrace;
  second: Backtrace;
}

/**
 * Who holds the locks that programs take by system call, going by the calls' names. That is a guess, so a
 * holder only ever adds to the telling of a finding, and is no part of the state's hash.
 */
export class UserLocks {
  private readonly guest: Guest;
  private readonly holders: Table<Backtrace>;
  private readonly firstBreach: Cell<Breach | undefined>;
  private readonly roles = new Map<string, LockRole>();

  constructor(guest: Guest) {
    const { machine, calls } = guest;
    this.guest = guest;
    this.holders = machine.ledger.table();
    this.firstBreach = machine.ledger.cell<Breach | undefined>(undefined);
    calls.onEntry.push((call) => this.role(call) === "give" && this.holders.set(this.keyOf(call), undefined));
    calls.onReturn.push((call, result) => result >= 0 && this.role(call) === "take" && this.taken(call));
  }

  get breach(): Breach | undefined {
    return this.firstBreach.value;
  }

  isTaking(call: SystemCall): boolean {
    return this.role(call) === "take";
  }

  isGiving(call: SystemCall): boolean {
    return this.role(call) === "give";
  }

  /** Of the lock that a call names. `pageTable` is the caller's. */
  holderOf(call: SystemCall, pageTable: number): Backtrace | undefined {
    return this.holders.get(this.keyOf(call, pageTable));
  }

  private taken(call: SystemCall): void {
    const key = this.keyOf(call);
    const [first, second] = [this.holders.get(key), takeBacktrace(this.guest)];
    if (first && first.slot !== second.slot) this.firstBreach.value ??= { call, first, second };
    this.holders.set(key, second);
  }

  private keyOf({ args }: SystemCall, pageTable?: number): number {
    const { machine } = this.guest;
    return machine.resolve(args[0], machine.cpu, pageTable) ?? args[0];
  }

  /** It is first asked as the call is made, when the caller's memory is the CPU's. */
  private role({ name, pc }: SystemCall): LockRole {
    let role = this.roles.get(name);
    if (role) return role;
    role = lockRoleOf(name);
    if (role === "other") role = lockRoleOf(this.stubAt(pc));
    this.roles.set(name, role);
    return role;
  }

  /** The name by which programs know a call, which need not be its handler's. A function in C is no stub. */
  private stubAt(pc: number): string {
    const frame = this.guest.programAt(pc, this.guest.memory())?.locate(pc - 1)[0];
    return frame && !isC(frame.file ?? "") ? frame.function : "";
  }
}
