// One of a tree's calls, written out in C with a value for each role.
import type { ApiCall, Role, ThreadCalls } from "./api.ts";

/** A stack is passed as `stack` if that is given, and else as any other pointer. */
export type Values = Partial<Record<Role | "stack", string>>;

export function callOf(call: ApiCall, values: Values): string {
  const args = call.arguments.map(({ role, isPointer, isStack }) => {
    const value =
      (isStack && values.stack) || { zero: "0", size: "XE_PAGE", name: '"test"', ...values }[role];
    if (role === "function" || role === "pointer") return `(${isPointer ? "void *" : "int"})${value}`;
    return role === "result" || role === "lock" ? `(void *)${value}` : value;
  });
  return `${call.name}(${args.join(", ")})`;
}

export function resultOf(call: ApiCall, values: Values, otherwise: string): string {
  return call.returnsValue ? `(int)${callOf(call, values)}` : `(${callOf(call, values)}, ${otherwise})`;
}

export function has(call: ApiCall, ...roles: Role[]): boolean {
  return call.arguments.some(({ role }) => roles.includes(role));
}

/**
 * The statement that makes a call which returns twice, as fork does, on `stack`. The caller gets the result in `id`,
 * and the child goes to `landing` with its stack in ebx.
 */
export function forkingCall({ create, flags }: ThreadCalls, landing: string): string {
  const operand = { size: "$4096", flags: "%%edi", zero: "$0" } as Values;
  const given = create.arguments.map(({ role }) => operand[role] ?? "%%ebx");
  // A kernel that reads its argument from the wrong place finds the stack there too.
  const pushes = [...given, "%%ebx", "%%ebx", "%%ebx"].slice(0, Math.max(4, given.length)).reverse();
  return `asm volatile("${pushes.map((value) => `pushl ${value}`).join("; ")}\\n"
               "call ${create.name}\\n"
               "testl %%eax, %%eax; jz ${landing}\\n"
               "addl $${4 * pushes.length}, %%esp"
               : "=a"(id) : "b"(stack), "D"(${flags}), "S"(__builtin_frame_address(0))
               : "ecx", "edx", "memory", "cc");`;
}
