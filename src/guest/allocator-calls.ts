import type { Table } from "../machine/ledger.ts";
import type { Guest } from "./guest.ts";
import { takeBacktrace, type Backtrace } from "./backtrace.ts";

/** A call that is under way, of a function of the allocator that was given a page and may free it. */
export interface AllocatorCall {
  sp: number;
  backtrace: Backtrace;
  isKfree: boolean;
  /** It has begun to fill or link the page, or is certain to. One that only changes a count never does. */
  isWriting: boolean;
  /** The free of the same page that another call has made meanwhile. */
  rival?: Backtrace;
}

const NO_CALLS: AllocatorCall[] = [];
/** More stack than the allocator's functions use together, and less than lies between two threads. */
const ALLOCATOR_STACK = 1024;

const hashOfCalls = (calls: AllocatorCall[]): number =>
  calls.reduce((hash, { sp, isWriting, rival }) => (hash + sp * (rival ? 5 : isWriting ? 3 : 1)) | 0, 0);

/** The calls that are under way, by the page that each was given. Several threads may be in one for the same page. */
export class AllocatorCalls {
  private readonly guest: Guest;
  private readonly byPage: Table<AllocatorCall[]>;
  private readonly pageByStackPointer: Table<number>;

  /** `onChange` is told of each page whose calls change. */
  constructor(guest: Guest, onChange: (page: number) => void) {
    this.guest = guest;
    this.byPage = guest.machine.ledger.table(hashOfCalls);
    this.byPage.onChange = onChange;
    this.pageByStackPointer = guest.machine.ledger.table();
  }

  on(page: number): AllocatorCall[] {
    return this.byPage.get(page) ?? NO_CALLS;
  }

  /** The one that the running thread is in. */
  own(page: number): AllocatorCall | undefined {
    const { sp } = this.guest.machine.cpu;
    return this.on(page).find((call) => (call.sp - sp) >>> 0 < ALLOCATOR_STACK);
  }

  awaitsWrite(page: number): boolean {
    return this.on(page).some(({ isWriting }) => !isWriting);
  }

  /** At the first instruction of a function. */
  open(page: number, isKfree: boolean): AllocatorCall {
    const { sp } = this.guest.machine.cpu;
    const call = { sp, backtrace: takeBacktrace(this.guest), isKfree, isWriting: false };
    this.byPage.set(page, [...this.on(page), call]);
    this.pageByStackPointer.set(sp, page);
    return call;
  }

  /** At the last instruction of a function: the page of the call that ends there. */
  pageOfEnding(): number | undefined {
    return this.pageByStackPointer.get(this.guest.machine.cpu.sp);
  }

  replace(page: number, call: AllocatorCall, by: AllocatorCall | undefined): void {
    const calls = by
      ? this.on(page).map((each) => (each === call ? by : each))
      : this.on(page).filter((each) => each !== call);
    this.byPage.set(page, calls.length > 0 ? calls : undefined);
    if (!by) this.pageByStackPointer.set(call.sp, undefined);
  }
}
