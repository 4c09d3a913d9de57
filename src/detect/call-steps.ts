// Whether each system call happens wholly or not at all, told with no model of what the calls mean.
//
// What a program would find after a power cut changes in steps, as the writes go by. A call that is atomic makes at
// most one, so the calls that overlap may make no more steps than there are of them.
import type { Guest } from "../guest/guest.ts";
import { LAST_CLASSIC_CALL, type SystemCall } from "../guest/system-calls.ts";
import type { Cell } from "../machine/ledger.ts";
import { changesNames, waitsForChild } from "../names.ts";

/** xv6 cuts a longer write into pieces of this size, and promises only that each is whole. */
const WHOLE_WRITE_BYTES = 1536;
/** The bits of `open`'s mode that only say how the file will be used. */
const ACCESS_MODE = 3;
const UNLIMITED = 1 << 20;

interface Account {
  /** The steps that the calls so far may still make. */
  left: number;
  /** Whether there has been a step since the calls last were all over. */
  hasStepped: boolean;
}

function stepsOf({ name, number, args }: SystemCall): number {
  if (number > LAST_CLASSIC_CALL) return UNLIMITED;
  if (name === "write") return Math.max(Math.ceil(args[2] / WHOLE_WRITE_BYTES), 0);
  return Number(changesNames(name) || (name === "open" && (args[1] & ~ACCESS_MODE) !== 0));
}

export class CallSteps {
  private readonly guest: Guest;
  private readonly account: Cell<Account>;

  constructor(guest: Guest) {
    const { calls, command, machine } = guest;
    this.guest = guest;
    const account = (this.account = machine.ledger.cell<Account>(
      { left: 0, hasStepped: false },
      ({ left, hasStepped }) => 2 * left + Number(hasStepped),
    ));
    calls.onEntry.push((call) => {
      const left = Math.min(account.value.left + stepsOf(call), UNLIMITED);
      if (command.hasBegun && left !== account.value.left) account.value = { ...account.value, left };
    });
    calls.onReturn.push((call, result) => {
      const { left, hasStepped } = account.value;
      if (!command.hasBegun || !this.isQuiet) return;
      // A kernel that puts off its commits makes this call's step during a later call.
      const hasChanged = result >= 0 && call.name !== "open" && !call.isConsole && stepsOf(call) > 0;
      const owed = hasStepped ? 0 : hasChanged ? Math.min(left, 1) : Math.max(left - stepsOf(call), 0);
      account.value = { left: owed, hasStepped: false };
    });
  }

  /** Counts a step. If it is one too many, returns the calls that may have made it. */
  step(): SystemCall[] {
    const { left } = this.account.value;
    this.account.value = { left: Math.max(left - 1, 0), hasStepped: true };
    return left > 0 ? [] : this.underWay.filter((call) => stepsOf(call) > 0);
  }

  /** Any other call may hold up the commit of one that has returned. */
  private get isQuiet(): boolean {
    return this.guest.threads !== undefined && this.underWay.every(({ name }) => waitsForChild(name));
  }

  private get underWay(): SystemCall[] {
    const { guest } = this;
    return guest.command.slots().flatMap((slot) => (guest.threads!.isLive(slot) && guest.callOf(slot)) || []);
  }
}
