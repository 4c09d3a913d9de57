import type { Binary } from "./binary.ts";
import { AT, TAG } from "./dwarf/constants.ts";
import type { Entry } from "./dwarf/entry.ts";
import { type Context, evaluate, type Location, numberIn } from "./dwarf/expression.ts";
import { once } from "./dwarf/file.ts";
import { expressionAt, rangesOf } from "./dwarf/ranges.ts";
import { typeOf } from "./dwarf/types.ts";
import type { FrameState, GuestMemory } from "./memory.ts";
import { unlessMalformed } from "./reader.ts";
import type { Type } from "./types.ts";

export interface Variable {
  name: string;
  type: Type;
  location: Location;
  /** 0 in the innermost function, 1 in the function that it was inlined into, and so on. */
  level: number;
  isGlobal: boolean;
}

const MAX_VARIABLES = 1024;
const FROM_FRAME_BASE = 0x91;

const declaredIn = once((scope: Entry) => {
  const variables = scope.children.filter(
    (child) => child.tag === TAG.variable || child.tag === TAG.parameter,
  );
  return variables.slice(0, MAX_VARIABLES);
});

/** The variables that have a location before the instruction at `frame.pc` runs, innermost first. */
export function variablesAt(binary: Binary, frame: FrameState, memory: GuestMemory): Variable[] {
  const { pc, register } = frame;
  const scopes = binary.scopesAt(pc);
  const [root, owner] = scopes;
  if (!owner) return [];
  let callFrame: number | undefined;
  const outer: Context = {
    register,
    memory,
    callFrame: () => (callFrame ??= frame.callFrame()),
    indexedAddress: (index) => root.unit.indexedAddress(index),
  };
  const locate = (entry: Entry, attribute: number, context: Context): Location | undefined => {
    const expression = expressionAt(entry, attribute, pc) ?? argumentSlot(entry, owner);
    return expression && evaluate(expression, context);
  };
  const context = { ...outer, frameBase: () => numberIn(locate(owner, AT.frameBase, outer)) };

  const variables: Variable[] = [];
  let level = 0;
  for (const scope of scopes.toReversed()) {
    const isGlobal = scope === root;
    for (const entry of declaredIn(scope) ?? []) {
      if (variables.length === MAX_VARIABLES) return variables;
      unlessMalformed(() => {
        const { name } = entry;
        if (!name) return;
        const location =
          locate(entry, AT.location, context) ?? (isGlobal ? locateExtern(binary, entry, frame) : undefined);
        if (location) variables.push({ name, type: typeOf(entry), location, level, isGlobal });
      });
    }
    if (scope.tag !== TAG.block) level++;
  }
  return variables;
}

/**
 * Where the caller put an argument. At -O2 with frame pointers gcc often loses track of arguments
 * after the prologue, though the slot still holds the value that the function was called with.
 */
function argumentSlot(parameter: Entry, owner: Entry): Buffer | undefined {
  if (parameter.tag !== TAG.parameter || !declaredIn(owner)?.includes(parameter)) return undefined;
  const onEntry = expressionAt(parameter, AT.location, rangesOf(owner)?.[0]?.start ?? -1);
  return onEntry?.[0] === FROM_FRAME_BASE ? onEntry : undefined;
}

function locateExtern(binary: Binary, entry: Entry, frame: FrameState): Location | undefined {
  if (!entry.has(AT.declaration)) return undefined;
  const name = entry.string(AT.linkageName) ?? entry.string(AT.oldLinkageName) ?? entry.name ?? "";
  const address = frame.perCpuAddress(name) ?? binary.symbol(name)?.address;
  return address === undefined ? undefined : { address };
}
