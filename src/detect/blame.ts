import type { Frame } from "../guest/call-stack.ts";
import type { Guest } from "../guest/guest.ts";
import {
  isAssembly,
  isKernelPlumbing,
  isKernelPlumbingFile,
  isUserPlumbing,
  isUserPlumbingFile,
} from "../names.ts";

/** Code that only does as it is told. A mistake that shows there was made by its caller. */
export function isPlumbing({ user, file, function: name }: Frame): boolean {
  if (file === null) return true;
  return user
    ? isUserPlumbingFile(file) || isUserPlumbing(name)
    : isKernelPlumbingFile(file) || isKernelPlumbing(name);
}

/** The frame that best explains what a stack was doing. The blame for the kernel's doings stays in the kernel. */
export function blame(stack: Frame[]): Frame | undefined {
  const side = stack.filter(({ user }) => user === stack[0].user);
  const isWritten = ({ file, function: name }: Frame): boolean =>
    file !== null && !isAssembly(file) && name !== "panic";
  return (
    side.find((frame) => !isPlumbing(frame)) ?? side.find(isWritten) ?? stack.find(isWritten) ?? stack.at(0)
  );
}

/** The line of a kernel address in its outermost function, such as the first, for a mistake in what is left undone. */
export function startOf(guest: Guest, address: number | undefined): Frame | undefined {
  const frame = address === undefined ? undefined : guest.kernel.locate(address).at(-1);
  return frame && { ...frame, user: false };
}
