import { contains } from "../../formats/span.ts";
import type { Guest } from "../../guest/guest.ts";
import { PAGE_SIZE } from "../../machine/layout.ts";
import { Access } from "../../machine/memory/access.ts";
import { isAllocatorEntry, isSpinlockEntry, sharesNothing } from "../../names.ts";

/** What an access is for. Only `data` and `allocator` are of memory that threads share outside a lock's own code. */
export type AccessRole = "lock" | "plumbing" | "allocator" | "data";

/** Where `xchg` is not inlined, its accesses have its caller's role. */
function roleOf(name: string): AccessRole | "callers" {
  if (name === "xchg") return "callers";
  if (isSpinlockEntry(name)) return "lock";
  if (sharesNothing(name)) return "plumbing";
  return isAllocatorEntry(name) ? "allocator" : "data";
}

/** Sorts the entries of the access log. It must be shown them all, in order. */
export class AccessRoles {
  private readonly guest: Guest;
  private readonly known = new Map<number, AccessRole | "callers">();
  private readonly latest: AccessRole[] = [];
  private readonly cpus: { address: number; size: number };

  constructor(guest: Guest) {
    this.guest = guest;
    this.cpus = guest.kernel.symbol("cpus") ?? { address: 0, size: 0 };
  }

  /** `ownStack` is the bottom of the running thread's kernel stack. */
  of(physical: number, pc: number, info: number, ownStack: number): AccessRole {
    const { machine, toPhysical, threads } = this.guest;
    if (info & Access.user) return info & Access.walk ? "plumbing" : "data";
    const own = this.roleAt(pc);
    const role = (this.latest[machine.current] = own === "callers" ? this.latest[machine.current] : own);
    const address = (physical - toPhysical) | 0;
    const isPrivate =
      info & (Access.stack | Access.walk) ||
      (address - ownStack) >>> 0 < (threads?.stackSize ?? PAGE_SIZE) ||
      contains(this.cpus, address);
    return isPrivate ? "plumbing" : (role ?? "data");
  }

  private roleAt(pc: number): AccessRole | "callers" {
    let role = this.known.get(pc);
    if (role) return role;
    const name = this.guest.kernel.symbolAt(pc >>> 0)?.name ?? "";
    role = roleOf(name);
    this.known.set(pc, role);
    return role;
  }
}
