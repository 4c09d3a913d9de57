import { PAGE_SHIFT, PAGE_SIZE } from "../../layout.ts";
import { PageFlag, type Ram } from "../../memory/ram.ts";
import { compileOnce } from "./compile-once.ts";
import { createDispatcher, dispatchIndex, DispatchWord, type Dispatcher } from "./dispatcher.ts";
import type { Mode } from "./mode.ts";
import { discoverRegion, piecesOf, type Piece } from "./region.ts";

/** Beyond this everything is translated afresh, so that a guest that makes code without end cannot fill memory. */
const MOST_TRANSLATIONS = 12_000;

interface Translation {
  mode: Mode;
  slot: number;
  run: (entry: number) => number;
  entries: number[];
  /** The stretches of its page that it was made from. */
  pieces: Piece[];
  /** The linear address of that page. */
  pageAddress: number;
}

export interface Target {
  translation: Translation;
  entry: number;
}

/** The translations that are known to match one physical page. */
interface Binding {
  targets: Map<number, Target>;
  slots: Set<number>;
  isCode: Uint8Array;
  dispatchIndexes: Set<number>;
}

export interface CodeHost {
  imports: Record<string, (...args: number[]) => number>;
  markAt(linear: number, mode: Mode): number;
  /** The physical address of code, or a thrown fault. */
  fetch(linear: number): number;
  /** A page has gained translations, so writes to it must stop taking the fast path. */
  protectCode(): void;
}

const keyOf = (mode: Mode, eip: number): number => mode.id * 2 ** 32 + (eip >>> 0);

/**
 * Translations are kept by their bytes, and bound to whichever physical pages hold those bytes. A write to
 * code only unbinds a page, so translations outlive snapshots, `fork` and `exec`.
 */
export class CodeCache {
  readonly dispatch: Dispatcher;
  private readonly ram: Ram;
  private readonly host: CodeHost;
  private readonly table = new WebAssembly.Table({ element: "anyfunc", initial: MOST_TRANSLATIONS });
  private readonly library = new Map<number, Target[]>();
  private readonly bindings = new Map<number, Binding>();
  private slotsUsed = 0;

  constructor(ram: Ram, host: CodeHost) {
    this.ram = ram;
    this.host = host;
    this.dispatch = createDispatcher(ram.memory, this.table);
  }

  /** Finds or makes the translation for the code at `physical`, and tells the dispatcher of it. */
  find(mode: Mode, eip: number, physical: number): Target {
    if (this.slotsUsed === MOST_TRANSLATIONS) this.clear();
    const page = physical >> PAGE_SHIFT;
    const binding = this.bindings.get(page) ?? this.newBinding(page);
    const key = keyOf(mode, eip);
    let target = binding.targets.get(key);
    if (!target) {
      const known = this.library.get(key)?.findLast(({ translation }) => this.matches(translation, page));
      this.bind(binding, known?.translation ?? this.translate(mode, eip, physical, binding));
      target = binding.targets.get(key)!;
    }
    const at = dispatchIndex(physical, mode.id);
    const { shared } = this.ram;
    shared[at + DispatchWord.physical] = physical;
    shared[at + DispatchWord.eip] = eip;
    shared[at + DispatchWord.mode] = mode.id;
    shared[at + DispatchWord.slot] = target.translation.slot;
    shared[at + DispatchWord.entry] = target.entry;
    binding.dispatchIndexes.add(at);
    return target;
  }

  /** Unbinds the page if these bytes are code (or `size` is 0), and returns the table slots that it had. */
  invalidate(address: number, size: number): ReadonlySet<number> | undefined {
    const binding = this.bindings.get(address >> PAGE_SHIFT);
    if (!binding) return undefined;
    const offset = address & (PAGE_SIZE - 1);
    let hit = size === 0;
    for (let i = offset; i < offset + size && !hit; i++) hit = binding.isCode[i] !== 0;
    if (!hit) return undefined;
    this.unbind(address >> PAGE_SHIFT, binding);
    return binding.slots;
  }

  /** Forgets the translations of a linear address, because what the host wants there has changed. */
  retranslate(linear: number): void {
    this.discard(({ pageAddress, pieces }) =>
      pieces.some(({ offset, bytes }) => (linear - pageAddress - offset) >>> 0 < bytes.length),
    );
  }

  discardSlot(slot: number): void {
    this.discard((translation) => translation.slot === slot);
  }

  private discard(isStale: (translation: Translation) => boolean): void {
    const stale = new Set<number>();
    for (const [key, targets] of this.library) {
      if (!targets.some(({ translation }) => isStale(translation))) continue;
      for (const { translation } of targets) if (isStale(translation)) stale.add(translation.slot);
      this.library.set(
        key,
        targets.filter(({ translation }) => !stale.has(translation.slot)),
      );
    }
    for (const [page, binding] of this.bindings) {
      if ([...stale].some((slot) => binding.slots.has(slot))) this.unbind(page, binding);
    }
  }

  private clear(): void {
    for (const [page, binding] of this.bindings) this.unbind(page, binding);
    this.library.clear();
    this.slotsUsed = 0;
  }

  private pageBytes(page: number): Uint8Array {
    return this.ram.bytes.subarray(page << PAGE_SHIFT, (page + 1) << PAGE_SHIFT);
  }

  private matches({ pieces }: Translation, page: number): boolean {
    const memory = this.ram.bytes;
    for (const { offset, bytes } of pieces) {
      const start = (page << PAGE_SHIFT) + offset;
      for (let i = 0; i < bytes.length; i++) if (memory[start + i] !== bytes[i]) return false;
    }
    return true;
  }

  private translate(mode: Mode, eip: number, physical: number, binding: Binding): Translation {
    const bytes = this.pageBytes(physical >> PAGE_SHIFT);
    const firstEip = (eip - (physical & (PAGE_SIZE - 1))) | 0;
    const pageAddress = (mode.codeBase + firstEip) | 0;
    const fetchNext = (): Uint8Array =>
      this.pageBytes(this.host.fetch((pageAddress + PAGE_SIZE) | 0) >> PAGE_SHIFT);
    const isTranslated = (at: number): boolean => binding.targets.has(keyOf(mode, at));
    const region = discoverRegion({ bytes, firstEip, fetchNext, isTranslated }, eip, mode);
    const markAt = (at: number): number => this.host.markAt((mode.codeBase + at) | 0, mode);
    const pieces = piecesOf(region, bytes, firstEip);
    const { module, entries } = compileOnce(region, pieces, mode, markAt);

    const env = { ...this.host.imports, memory: this.ram.memory };
    const run = new WebAssembly.Instance(module, { env }).exports.run as Translation["run"];
    const translation = { mode, slot: this.slotsUsed++, run, entries, pieces, pageAddress };
    this.table.set(translation.slot, run);
    entries.forEach((at, entry) => {
      const key = keyOf(mode, at);
      this.library.set(key, [...(this.library.get(key) ?? []), { translation, entry }]);
    });
    return translation;
  }

  private newBinding(page: number): Binding {
    const binding: Binding = {
      targets: new Map(),
      slots: new Set(),
      isCode: new Uint8Array(PAGE_SIZE),
      dispatchIndexes: new Set(),
    };
    this.bindings.set(page, binding);
    this.ram.pageFlags[page] |= PageFlag.code;
    this.host.protectCode();
    return binding;
  }

  private bind(binding: Binding, translation: Translation): void {
    binding.slots.add(translation.slot);
    for (const { offset, bytes } of translation.pieces) binding.isCode.fill(1, offset, offset + bytes.length);
    translation.entries.forEach((eip, entry) => {
      const key = keyOf(translation.mode, eip);
      if (!binding.targets.has(key)) binding.targets.set(key, { translation, entry });
    });
  }

  private unbind(page: number, binding: Binding): void {
    for (const at of binding.dispatchIndexes) this.ram.shared[at + DispatchWord.mode] = 0;
    this.bindings.delete(page);
    this.ram.pageFlags[page] &= ~PageFlag.code;
  }
}
