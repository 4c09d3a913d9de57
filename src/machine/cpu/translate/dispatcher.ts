import { CpuWord, DISPATCH, DISPATCH_ENTRIES, DISPATCH_ENTRY_BYTES } from "../../layout.ts";
import { HEAT, RunWord } from "../../layout.ts";
import { add, and, branchIf, callIndirect, eq, get, isZero, load, loop, mul, or } from "../../wasm/code.ts";
import { returns, set, shl, shrU, store, tee, usually, when, xor } from "../../wasm/code.ts";
import { instantiate, typeOfFunction } from "../../wasm/module.ts";
import { tlbOffset } from "./emitter.ts";
import { Exit } from "./mode.ts";

export type Dispatcher = (mode: number, codeBase: number, fetchTable: number) => number;

/** Word offsets within an entry of the dispatch cache. */
export const DispatchWord = { physical: 0, eip: 1, mode: 2, slot: 3, entry: 4 } as const;

/** After this many visits a translation is worth making again, with more care. */
export const HOT = 100_000;

const MODE_SPREAD = 0x9e5;

/** The index of an entry's first word among the shared words. Mirrors the lookup below. */
export function dispatchIndex(physical: number, mode: number): number {
  const index = ((physical ^ (physical >>> 14)) + mode * MODE_SPREAD) & (DISPATCH_ENTRIES - 1);
  return (DISPATCH + index * DISPATCH_ENTRY_BYTES) >> 2;
}

/** The loop that goes from one translation to the next without leaving WebAssembly. */
export function createDispatcher(memory: WebAssembly.Memory, table: WebAssembly.Table): Dispatcher {
  const [MODE, CODE_BASE, FETCH_TABLE, EIP, ADDRESS, AT, SLOT, EXIT] = [0, 1, 2, 3, 4, 5, 6, 7];
  const next = Symbol();
  const field = (word: number): ReturnType<typeof load> => load(DISPATCH + 4 * word, get(AT));
  const spread = add(xor(get(ADDRESS), shrU(get(ADDRESS), 14)), mul(get(MODE), MODE_SPREAD));
  const differences = or(
    or(xor(field(DispatchWord.physical), get(ADDRESS)), xor(field(DispatchWord.eip), get(EIP))),
    xor(field(DispatchWord.mode), get(MODE)),
  );
  const body = [
    loop(
      next,
      set(ADDRESS, add(tee(EIP, load(4 * CpuWord.eip)), get(CODE_BASE))),
      set(AT, add(get(FETCH_TABLE), tlbOffset(get(ADDRESS)))),
      when(usually(false, isZero(load(0, get(AT)))), returns(Exit.unfetched)),
      set(ADDRESS, add(get(ADDRESS), load(4, get(AT)))),
      set(AT, mul(and(spread, DISPATCH_ENTRIES - 1), DISPATCH_ENTRY_BYTES)),
      when(usually(false, differences), returns(Exit.untranslated)),
      store(4 * RunWord.runningSlot, 0, tee(SLOT, field(DispatchWord.slot))),
      store(HEAT, shl(get(SLOT), 2), tee(EXIT, add(load(HEAT, shl(get(SLOT), 2)), 1))),
      when(usually(false, eq(get(EXIT), HOT)), returns(Exit.hot)),
      set(EXIT, callIndirect(typeOfFunction(1), get(SLOT), field(DispatchWord.entry))),
      branchIf(isZero(get(EXIT)), next),
    ),
    get(EXIT),
  ];
  return instantiate({ parameters: 3, locals: 5, importsTable: true, body }, { memory, table });
}
