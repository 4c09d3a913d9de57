// Recognising a tree's lock calls, in its kernel or its library.
import type { LockCalls, Role } from "./api.ts";
import { pointee } from "./c-file.ts";
import { type Callable, toCall, type UserSpace } from "./user-space.ts";

/** The word in the name of a call that takes a lock, and those that may replace it to give it back. */
const VERBS: [RegExp, string[]][] = [
  [/ac?quire|acq/i, ["release", "rel"]],
  [/(?<!un)lock(?!.*lock)/i, ["unlock", "release"]],
];
/** Not plain mutual exclusion. */
const OTHER_KIND = /init|try|(?<!th)read|rw|seq|sem|unlock|block|destroy/i;

interface Pair {
  acquire: Callable;
  release: Callable;
  /** The callable whose name is that of `acquire` with one of these words for its verb. */
  sibling(...words: string[]): Callable | undefined;
}

function findPairs(space: UserSpace): Pair[] {
  return space.callables.flatMap((acquire) => {
    const [verb, opposites] = VERBS.find(([pattern]) => pattern.test(acquire.name)) ?? [];
    if (!verb || !opposites || acquire.parameters.length !== 1 || OTHER_KIND.test(acquire.name)) return [];
    const sibling = (...words: string[]): Callable | undefined => {
      const names = words.map((word) => acquire.name.replace(verb, word).toLowerCase());
      return space.callables.find(({ name }) => names.includes(name.toLowerCase()));
    };
    const release = sibling(...opposites);
    return release && release.parameters.length <= 1 ? [{ acquire, release, sibling }] : [];
  });
}

/** A lock that is a variable of the program's. */
function byAddress(space: UserSpace, { acquire, release, sibling }: Pair): LockCalls | undefined {
  const type = pointee(acquire.parameters[0]);
  const inits = space.callables.filter(
    ({ name, parameters }) => /init/i.test(name) && parameters.length > 0 && pointee(parameters[0]) === type,
  );
  const isPlainWord = /^(void|u?int|unsigned( int)?)$/.test(type);
  const init =
    inits.find((candidate) => candidate === sibling("init")) ??
    inits.find(({ name }) => /^(init_?(lock|mutex)|(lock|mutex)_?init)$/i.test(name)) ??
    (isPlainWord ? undefined : inits[0]);
  // An array lock wants the number of its threads, which no prototype gives.
  if (init?.parameters.slice(1).some((parameter) => pointee(parameter) !== "char")) return undefined;
  const includes = space.includesForType(type);
  const initRoles = init?.parameters.map((_, i): Role => (i === 0 ? "lock" : "name")) ?? [];
  return {
    type: includes && type,
    init: init && toCall(init, initRoles),
    acquire: toCall(acquire, ["lock"], includes),
    release: toCall(release, ["lock"]),
  };
}

/** A lock that the kernel keeps, and hands out a number for. */
function byNumber({ acquire, release, sibling }: Pair): LockCalls | undefined {
  const init = sibling("alloc", "create", "init");
  if (!init || init.parameters.length > 0 || init.returns === "void") return undefined;
  return {
    type: "int",
    init: toCall(init, []),
    acquire: toCall(acquire, ["lock-number"]),
    release: toCall(release, ["lock-number"]),
  };
}

export function recogniseLocks(space: UserSpace): LockCalls | undefined {
  // The assignment's own form comes first, and then the kernel's, since that is what is being checked.
  const rank = ({ acquire }: Pair): number =>
    (acquire.parameters[0].isPointer ? 0 : 8) +
    (acquire.isSystemCall ? 0 : 4) +
    (acquire.includes.length === 0 ? 0 : 2) +
    (/^lock/.test(acquire.name) ? 0 : 1);
  return findPairs(space)
    .sort((a, b) => rank(a) - rank(b))
    .map((pair) => (pair.acquire.parameters[0].isPointer ? byAddress(space, pair) : byNumber(pair)))
    .find(Boolean);
}
