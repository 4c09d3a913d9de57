import { fastTlbTable, RAM } from "../../layout.ts";
import { Access, SIZE_SHIFT } from "../../memory/access.ts";
import { add, get, load, ne, set, store, tee, usually, type Value, when } from "../../wasm/code.ts";
import { type Emitter, tlbOffset, tlbTag } from "./emitter.ts";
import { Local } from "./mode.ts";

/** Bytes within one page. Offsets are from the first. */
export interface Span {
  read(offset: number, size?: number): Value;
  write(offset: number, word: Value): void;
}

/**
 * The usual case of a hosted instruction, in translated code. Until it first writes it may give up, and the host then
 * runs the instruction as if nothing had been tried. Its accesses have the kernel's rights.
 */
export class Shortcut {
  private readonly e: Emitter;
  private readonly logStart: Value | undefined;

  constructor(e: Emitter) {
    this.e = e;
    this.logStart = e.mode.traced ? e.keep(get(Local.logEnd)) : undefined;
  }

  /** Gives up if the condition holds. */
  unless(isUnusual: Value): void {
    const { e, logStart } = this;
    const forgetReads = logStart === undefined ? [] : set(Local.logEnd, logStart);
    e.emit(when(usually(false, isUnusual), [forgetReads, e.flow.toHost()]));
  }

  /** Gives up unless the fast TLB has it all. */
  span(linear: Value, bytes: number, flags = 0): Span {
    const { e } = this;
    const table = fastTlbTable(false, (flags & Access.write) !== 0);
    const slot = tee(Local.tlbSlot, tlbOffset(linear));
    this.unless(ne(load(table, slot), tlbTag(add(linear, bytes - 1))));
    const physical = e.keep(add(linear, load(table + 4, get(Local.tlbSlot))));
    const log = (offset: number, size: number): void => {
      if (e.mode.traced) e.emit(e.logAccess(add(physical, offset), flags | (size << SIZE_SHIFT)));
    };
    return {
      read(offset, size = 4) {
        log(offset, size);
        return e.keep(load(RAM + offset, physical, size));
      },
      write(offset, word) {
        log(offset, 4);
        e.emit(store(RAM + offset, physical, word));
      },
    };
  }
}
