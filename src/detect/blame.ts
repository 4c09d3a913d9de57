import { posix } from "node:path";
import type { Frame } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";

/** Kernel code that only does as it is told. A mistake that shows there was made by its caller. */
const KERNEL_FILES = /^(kalloc|vm|spinlock|sleeplock|string)\.c$|^x86\.h$|\.S$/;
const KERNEL_FUNCTIONS = /^(panic|trap|syscall|sched|sleep|yield|swtch|kfree|kalloc|freevm|mycpu|myproc)$/;
/** The system call stubs, printing, and the adapter between the tests and a thread API. */
const USER_FILES = /^(printf\.c|threads\.h|harness\.h|x86\.h)$|\.S$/;
const USER_FUNCTIONS = /^(xe_.*|v?f?printf|putc|puts|strlen|memset|memmove)$/;

export function isPlumbing({ user, file, function: name }: Frame): boolean {
  if (file === null) return true;
  const [files, functions] = user ? [USER_FILES, USER_FUNCTIONS] : [KERNEL_FILES, KERNEL_FUNCTIONS];
  return files.test(posix.basename(file)) || functions.test(name);
}

/** The frame that best explains what a stack was doing. The blame for the kernel's doings stays in the kernel. */
export function blame(stack: Frame[]): Frame | undefined {
  const side = stack.filter(({ user }) => user === stack[0].user);
  const isWritten = ({ file, function: name }: Frame): boolean =>
    file !== null && !file.endsWith(".S") && name !== "panic";
  return (
    side.find((frame) => !isPlumbing(frame)) ?? side.find(isWritten) ?? stack.find(isWritten) ?? stack.at(0)
  );
}

/** The line of a kernel address in its outermost function, such as the first, for a mistake in what is left undone. */
export function startOf(guest: Guest, address: number | undefined): Frame | undefined {
  const frame = address === undefined ? undefined : guest.kernel.locate(address).at(-1);
  return frame && { ...frame, user: false };
}
