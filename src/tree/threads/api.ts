// A tree's thread API, as plain data.

/** What to pass in one place of a call. */
export type Role =
  /** The function that the thread starts in. */
  | "function"
  /** The stack, or the thread's argument. The adapter passes one address for both. */
  | "pointer"
  | "size"
  | "flags"
  /** The thread, as the number that its creation returned. */
  | "id"
  /** The thread, as a value that its creation filled in, or the address of that value. */
  | "handle"
  | "handle-address"
  /** Somewhere to put a result that nobody wants. */
  | "result"
  /** A lock, by its address or by the number that the kernel gave it. */
  | "lock"
  | "lock-number"
  | "name"
  | "zero";

export interface ApiCall {
  name: string;
  /** The prototype, as the tree writes it. */
  text: string;
  isSystemCall: boolean;
  returnsValue: boolean;
  arguments: { role: Role; isPointer: boolean; isStack: boolean }[];
  /** The files to include for it beyond `user.h`, and whether they or that declare it. */
  includes: string[];
  isDeclared: boolean;
}

export interface ThreadCalls {
  create: ApiCall;
  join: ApiCall;
  /** What a thread ends with, where that is not `exit`. */
  exit: ApiCall | undefined;
  /** The type that `create` fills in or returns to name a thread, where that is not an id. */
  handleType: string | undefined;
  /** The value of a `flags` argument, in C. */
  flags: string;
  /** Whether the thread's function is given an argument. */
  passesArgument: boolean;
  /** Whether it is for `create` to end the thread when its function returns. */
  endsThread: boolean;
}

export interface LockCalls {
  /** Undefined if the tree's headers do not show it. */
  type: string | undefined;
  init: ApiCall | undefined;
  acquire: ApiCall;
  release: ApiCall;
}

export type Family = "clone(stack)" | "clone(stack, size)" | "clone(fn, ...)" | "pthread";

export interface RecognisedApi {
  kind: "recognised";
  family: Family;
  /** The system calls. */
  kernel: ThreadCalls;
  /** The tree's own wrappers of them. */
  library: ThreadCalls | undefined;
  locks: LockCalls | undefined;
}

export type ThreadApi = { /** What to tell the user. */ lines: string[] } & (
  | RecognisedApi
  /** The user's own header stands in for recognition. */
  | { kind: "adapter"; features: string[] }
  /** There is something like threads, and `lines` shows how to write an adapter for it. */
  | { kind: "unknown" }
  | { kind: "none" }
);
