// What a tree's thread API lets the tests ask of it. A test names what it needs, and is skipped without it.
import type { SkipCause } from "../../assignment.ts";
import type { RecognisedApi, ThreadApi, ThreadCalls } from "./api.ts";

/** Why a test cannot run on a tree. */
export interface Skip {
  /** The reason, in words. */
  skipped: string;
  skippedFor: SkipCause;
}

interface Feature {
  /** What must be there for the question to arise. */
  within?: string;
  has(api: RecognisedApi): boolean;
  /** Only for those that some test cannot do without. */
  lack?: string;
}

const takesStack = ({ create }: ThreadCalls): boolean => create.arguments.some(({ isStack }) => isStack);
const returnsId = ({ create, handleType }: ThreadCalls): boolean => create.returnsValue && !handleType;
const reportsFailure = ({ create, handleType }: ThreadCalls): boolean =>
  create.returnsValue && (!handleType || create.arguments.some(({ role }) => role === "handle-address"));
const joinsPlainly = ({ join, handleType }: ThreadCalls): boolean => join.returnsValue && !handleType;

const FEATURES: Record<string, Feature> = {
  "clone-stack": { has: ({ family }) => family === "clone(stack)", lack: "the tree has no clone(stack)" },
  "given-stacks": {
    has: ({ kernel }) => takesStack(kernel) && returnsId(kernel) && joinsPlainly(kernel),
    lack: "the tree's threads are not created on a stack that is given",
  },
  "sized-stacks": { has: ({ family }) => family === "clone(stack, size)" },
  results: {
    has: ({ kernel }) => reportsFailure(kernel),
    lack: "the call that creates a thread cannot fail",
  },
  ids: {
    has: ({ kernel }) => returnsId(kernel) && joinsPlainly(kernel),
    lack: "the tree's calls do not return ids",
  },
  "raw-join": {
    has: ({ kernel }) => joinsPlainly(kernel),
    lack: "the tree's join takes a handle, or returns nothing",
  },
  "join-by-id": { has: ({ kernel }) => kernel.join.arguments.some(({ role }) => role === "id") },
  "own-join": { has: ({ kernel }) => kernel.join.name !== "wait", lack: "the tree uses wait as its join" },

  locks: { has: ({ locks }) => locks !== undefined },
  "raw-locks": { within: "locks", has: () => true },
  "kernel-locks": {
    within: "locks",
    has: ({ locks }) => locks!.acquire.isSystemCall,
    lack: "the tree's lock is in its user library",
  },
  "lock-addresses": {
    within: "kernel-locks",
    has: ({ locks }) => locks!.acquire.arguments[0].role === "lock",
    lack: "the tree's locks are named by number",
  },

  "library-threads": { has: ({ library }) => library !== undefined },
  "library-results": { within: "library-threads", has: ({ library }) => reportsFailure(library!) },
  "library-ids": { within: "library-threads", has: ({ library }) => returnsId(library!) },
  "heap-stacks": {
    within: "library-threads",
    has: ({ library }) => !takesStack(library!),
    lack: "the tree's library is given its stacks",
  },
  "aligned-stacks": { within: "heap-stacks", has: ({ library }) => !library!.handleType },
};

/** The parts of the assignment that a tree may simply not have yet. */
const PARTS: Record<string, string | undefined> = {
  locks: "calls that take and release a given lock",
  "library-threads": "library function that creates a thread",
};

export const FEATURE_NAMES = Object.keys(FEATURES);

/** A header says that it has a feature by defining this. */
export const macroOf = (feature: string): string => `TEST_HAS_${feature.toUpperCase().replaceAll("-", "_")}`;

export function whyNot(api: ThreadApi, feature: string): Skip | undefined {
  if (api.kind === "none") return { skipped: "the tree has no threads", skippedFor: "missing" };
  if (api.kind === "unknown")
    return { skipped: "the tree's thread API was not recognised", skippedFor: "missing" };
  if (feature === "threads") return undefined;
  const { within, has, lack = "" } = FEATURES[feature];
  const outer = within && whyNot(api, within);
  if (outer) return outer;
  if (api.kind === "adapter" ? api.features.includes(feature) : has(api)) return undefined;
  const whose = api.kind === "adapter" ? "adapter" : "tree";
  if (PARTS[feature]) return { skipped: `the ${whose} has no ${PARTS[feature]}`, skippedFor: "missing" };
  return api.kind === "adapter"
    ? { skipped: `the adapter does not define ${macroOf(feature)}`, skippedFor: "adapter" }
    : { skipped: lack, skippedFor: "design" };
}

/** Why a program with these needs cannot run on a tree, if it cannot. */
export function unmetNeed(api: ThreadApi, needs: string[]): Skip | undefined {
  return ["threads", ...needs].map((need) => whyNot(api, need)).find(Boolean);
}
