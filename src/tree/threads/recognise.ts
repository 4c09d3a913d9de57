// Recognising a thread API by its prototypes, since one name means different things in different trees.
import { API } from "../../names.ts";
import type { ApiCall, Family, RecognisedApi, Role, ThreadApi, ThreadCalls } from "./api.ts";
import { calls, findCalls, type Parameter, pointee } from "./c-file.ts";
import { recogniseLocks } from "./locks.ts";
import { type Callable, leadsTo, STACK_NAME, STOCK_CALLS, toCall, type UserSpace } from "./user-space.ts";

const FUNCTION_NAME = /^(f|fn|fp|fcn)$|fu?nc|fcn|routine|entry|worker/i;
const SHARING_FLAGS = ["CLONE_VM", "CLONE_FS", "CLONE_FILES", "CLONE_THREAD"];

function creationRoles({ parameters }: Callable): Role[] {
  let start = parameters.findIndex((parameter) => parameter.isFunction);
  if (start < 0) start = parameters.findIndex((parameter) => FUNCTION_NAME.test(parameter.name ?? ""));
  return parameters.map((parameter, i): Role => {
    const { name = "", isPointer } = parameter;
    if (i === start) return "function";
    if (/attr/i.test(name + parameter.type)) return "zero";
    if (isPointer) {
      const isTyped = !/^(void|char|uchar)$/.test(pointee(parameter)) && !/stack|arg/i.test(name);
      return start >= 0 && isTyped && (i < start || /thread|id/i.test(name + parameter.type))
        ? "handle-address"
        : "pointer";
    }
    if (/size|sz|len/i.test(name)) return "size";
    if (/flag|mode|opt/i.test(name)) return "flags";
    if (/stack|arg/i.test(name)) return "pointer";
    return start < 0 ? "size" : "flags";
  });
}

function familyOf(roles: Role[]): Family | undefined {
  if (roles.includes("handle-address")) return "pthread";
  if (roles.includes("function")) return "clone(fn, ...)";
  if (roles.filter((role) => role === "pointer").length !== 1) return undefined;
  return roles.includes("size") ? "clone(stack, size)" : "clone(stack)";
}

function joinRoles({ parameters }: Callable, handleType: string | undefined): Role[] {
  return parameters.map((parameter, i): Role => {
    if (!parameter.isPointer) return i > 0 ? "zero" : handleType ? "handle" : "id";
    if (i === 0 && parameter.type === handleType) return "handle";
    return i === 0 && pointee(parameter) === handleType ? "handle-address" : "result";
  });
}

/**
 * The flags that the tree's own library passes. Failing that, the ones that its programs pass most
 * often to share memory, which are the ones that its author tried; or all that threads share.
 */
function flagsFor(space: UserSpace, create: Callable, wrapper: Callable | undefined): string | undefined {
  if (!creationRoles(create).includes("flags")) return "0";
  const flagsIn = (code: string, callee: Callable): string[] =>
    findCalls(code, callee.name).flatMap((args) => args[creationRoles(callee).indexOf("flags")] ?? []);
  const body = wrapper?.body ?? "";
  const ofLibrary = flagsIn(body, create).map((flags) =>
    /^\w+$/.test(flags) ? (body.match(`\\b${flags}\\s*=([^=;]+);`)?.[1] ?? flags) : flags,
  );
  const ofPrograms = space.programs
    .flatMap(({ code }) => [create, wrapper].flatMap((callee) => (callee ? flagsIn(code, callee) : [])))
    .filter((flags) => /VM\b/.test(flags));
  const uses = (flags: string): number => ofPrograms.filter((other) => other === flags).length;
  const sharing = SHARING_FLAGS.filter(space.constant).join(" | ");
  return [...ofLibrary, ...ofPrograms.toSorted((a, b) => uses(b) - uses(a)), sharing]
    .map(space.constant)
    .find(Boolean);
}

function threadCalls(
  space: UserSpace,
  [create, join, exit]: [Callable, Callable, Callable | undefined],
  flags: string | undefined,
): ThreadCalls | undefined {
  const roles = creationRoles(create);
  const pointers = create.parameters.filter((_, i) => roles[i] === "pointer");
  // A stack and two arguments are all that we can explain. A guess at more would be a false alarm.
  if (pointers.length > 3 || pointers.some(({ name = "" }) => /flag/i.test(name))) return undefined;
  const handle = create.parameters[roles.indexOf("handle-address")] as Parameter | undefined;
  const returnsHandle =
    !handle && create.returns === join.parameters[0]?.type && !/^u?int$|^pid_t$/.test(create.returns);
  const handleType = returnsHandle ? create.returns : handle && pointee(handle);
  const includes = handleType === undefined ? [] : space.includesForType(handleType);
  if (includes === undefined || flags === undefined) return undefined;
  return {
    create: toCall(create, roles, includes),
    join: toCall(join, joinRoles(join, handleType)),
    exit: exit && toCall(exit, new Array<Role>(exit.parameters.length).fill("zero")),
    handleType,
    flags,
    passesArgument: pointers.length > 1 || pointers.some(({ name = "" }) => !STACK_NAME.test(name)),
    endsThread: false,
  };
}

/** Whether a library gets control back when a thread's function returns, as it does unless it hands that to the kernel. */
function callsFunctionItself(space: UserSpace, wrapper: Callable, create: Callable): boolean {
  const at = creationRoles(create).indexOf("function");
  const isOwn = (argument = ""): boolean => space.hasFunction(/\w+$/.exec(argument)?.[0] ?? "");
  return at < 0 || findCalls(wrapper.body, create.name).some((args) => isOwn(args[at]));
}

function recogniseThreads(space: UserSpace, create: Callable): Omit<RecognisedApi, "locks"> | undefined {
  const roles = creationRoles(create);
  const family = familyOf(roles);
  const systemCalls = space.callables.filter((callable) => callable.isSystemCall);
  const join =
    systemCalls.find(({ name }) => API.surelyJoin.test(name)) ??
    systemCalls.find(({ name }) => API.join.test(name)) ??
    systemCalls.find(({ name }) => name === "wait");
  if (!family || !join) return undefined;

  const wrappers = (name: string): Callable[] =>
    space.callables
      .filter((callable) => leadsTo(space, callable, name))
      .sort(
        (a, b) => Number(b.isDeclared) - Number(a.isDeclared) || a.parameters.length - b.parameters.length,
      );
  const wrapper = wrappers(create.name).find((callable) => creationRoles(callable).includes("function"));
  // Some trees have a call to end a thread that they never finished. Their library shows which to use.
  const usesPlainExit = wrapper !== undefined && calls(wrapper.body, "exit");
  const threadExit = systemCalls.find(({ name }) => API.exit.test(name));
  const exit =
    threadExit && (!usesPlainExit || calls(wrapper.body, threadExit.name)) ? threadExit : undefined;

  const flags = flagsFor(space, create, wrapper);
  const kernel = threadCalls(space, [create, join, exit], flags);
  if (!kernel) return undefined;

  const libraryJoin = wrappers(join.name).find(({ name }) => API.join.test(name)) ?? join;
  const libraryExit = space.callables.find(({ name, isSystemCall }) => !isSystemCall && API.exit.test(name));
  const library = wrapper && threadCalls(space, [wrapper, libraryJoin, libraryExit ?? exit], flags);
  if (library) library.endsThread = callsFunctionItself(space, wrapper, create);
  // A join by id needs an id to join by.
  const isUsable = ({ create, join, handleType }: ThreadCalls): boolean =>
    create.returnsValue || handleType !== undefined || join.arguments.every(({ role }) => role !== "id");
  return { kind: "recognised", family, kernel, library: library && isUsable(library) ? library : undefined };
}

function describe({ kernel, library, locks }: RecognisedApi): string[] {
  const list = (...calls: (ApiCall | undefined)[]): string =>
    calls.flatMap((call) => call?.text ?? []).join("; ");
  const where = locks?.acquire.isSystemCall ? "system calls" : "library";
  return [
    `threads: ${list(kernel.create, kernel.join, kernel.exit)}`,
    `library: ${library ? list(library.create, library.join.isSystemCall ? undefined : library.join) : "none"}`,
    `locks:   ${locks ? `${list(locks.init, locks.acquire, locks.release)} (${where})` : "none"}`,
  ];
}

const ADAPTER_EXAMPLE = [
  "Write a header like this one with the tree's own calls, and pass it with --adapter FILE:",
  "  static int spawn_thread(void (*fn)(void *), void *arg) { return my_create(fn, arg); }",
  "  static int join_thread(void) { return my_join(); }",
  "  static void exit_thread(void) { exit(); }",
  "Both return a thread's id, or -1. The thread must end when fn returns. If there are locks, add:",
  "  typedef my_lock_t test_lock_t;",
  "  static void test_lock_init(test_lock_t *lock) { my_init(lock); }",
  "  static void test_lock_acquire(test_lock_t *lock) { my_acquire(lock); }",
  "  static void test_lock_release(test_lock_t *lock) { my_release(lock); }",
];

export function recognise(space: UserSpace): ThreadApi {
  const added = space.callables.filter(({ isSystemCall, name }) => isSystemCall && !STOCK_CALLS.has(name));
  const isWrapped = ({ name }: Callable): boolean =>
    space.callables.some(
      (wrapper) =>
        API.thread.test(wrapper.name) &&
        creationRoles(wrapper).includes("function") &&
        calls(wrapper.body, name),
    );
  const takesFunction = (call: Callable): boolean => call.parameters.some(({ isFunction }) => isFunction);
  const hasJoin = added.some(({ name }) => API.join.test(name));
  const score = (call: Callable): number =>
    API.otherVerb.test(call.name) || /signal|sigaction|alarm/i.test(call.name)
      ? 0
      : (API.thread.test(call.name) ? 2 : 0) +
        (isWrapped(call) ? 2 : 0) +
        (hasJoin && takesFunction(call) ? 1 : 0);

  for (const create of added.filter((call) => score(call) > 0).sort((a, b) => score(b) - score(a))) {
    const threads = recogniseThreads(space, create);
    if (!threads) continue;
    const api = { ...threads, locks: recogniseLocks(space) };
    return { ...api, lines: describe(api) };
  }

  const seen = space.callables.filter(({ name }) => API.thread.test(name) || API.join.test(name));
  if (seen.length === 0)
    return { kind: "none", lines: ["This tree has no threads: it has no call like clone or join."] };
  const lines = [
    "The thread API is not one that xv6-explore knows. The tree has:",
    ...seen.map(({ text }) => `  ${text}`),
  ];
  return { kind: "unknown", lines: [...lines, ...ADAPTER_EXAMPLE] };
}
