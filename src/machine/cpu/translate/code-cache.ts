import { HEAT, MOST_TRANSLATIONS, PAGE_SHIFT, PAGE_SIZE } from "../../layout.ts";
import { PageFlag, type Ram } from "../../memory/ram.ts";
import { Unmodelled } from "../../unmodelled.ts";
import type { HostFunction } from "../../wasm/host-table.ts";
import type { Instruction } from "../decode.ts";
import type { Meaning } from "../instructions/meaning.ts";
import { meaningOf } from "../instructions/table.ts";
import { type Compiled, compileRegion, type MarkAt, type Source } from "./compile.ts";
import { dispatchIndex, DispatchWord, HOT, type Dispatcher } from "./dispatcher.ts";
import { withCallees, type FindCallee } from "./inline.ts";
import { library } from "./library.ts";
import { type Entered, Linker } from "./linker.ts";
import type { Mode } from "./mode.ts";
import { discoverRegion, type Region, regionOf } from "./region.ts";

/** Each costs a new translation, so garbage that runs over itself would otherwise take hours. */
const MOST_REWRITES = 1_000;

interface Translation {
  mode: Mode;
  slot: number;
  run: Entered;
  compiled: Compiled;
}

export interface HostedInstruction {
  instruction: Instruction;
  execute: NonNullable<Meaning["execute"]>;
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
  /** The pages whose translations have inlined code from this one. */
  dependents: Set<number>;
}

export interface CodeHost {
  /** In the order of `Import`. */
  slowPaths: HostFunction[];
  markAt(linear: number, mode: Mode): number;
  /** The physical address of code, or a thrown fault. */
  fetch(linear: number): number;
  /** The same with no effect on the guest. */
  resolve(linear: number): number | undefined;
  /** A page has gained translations, so writes to it must stop taking the fast path. */
  protectCode(page: number): void;
}

const keyOf = (mode: Mode, eip: number): number => mode.id * 2 ** 32 + (eip >>> 0);

/**
 * Translations are kept by their bytes, and bound to whichever physical pages hold those bytes. A write to
 * code only unbinds a page, so translations outlive snapshots, `fork` and `exec`.
 */
export class CodeCache {
  readonly dispatch: Dispatcher;
  /** For each translation, the instructions that it leaves to the host. */
  readonly hostedBySlot: HostedInstruction[][] = [];
  private readonly ram: Ram;
  private readonly host: CodeHost;
  private readonly linker: Linker;
  private readonly byEntry = new Map<number, Target[]>();
  private readonly bindings = new Map<number, Binding>();
  private readonly translations = new Map<number, Translation>();
  /** By linear address. */
  private readonly slotsByPage = new Map<number, Set<number>>();
  private slotsUsed = 0;
  private wasRewritten = false;
  private rewrites = 0;

  constructor(ram: Ram, host: CodeHost) {
    this.ram = ram;
    this.host = host;
    this.linker = Linker.of(ram.memory);
    this.linker.slowPaths = host.slowPaths;
    this.dispatch = this.linker.dispatch;
  }

  /** Finds or makes the translation for the code at `physical`, and tells the dispatcher of it. */
  find(mode: Mode, eip: number, physical: number): Target {
    if (this.slotsUsed >= MOST_TRANSLATIONS - 1) this.clear();
    const page = physical >> PAGE_SHIFT;
    const binding = this.bindingOf(page);
    const key = keyOf(mode, eip);
    let target = binding.targets.get(key);
    if (!target) {
      const known = this.byEntry
        .get(key)
        ?.findLast(({ translation }) => this.matches(translation.compiled.sources, page));
      this.bind(page, known?.translation ?? this.translate(mode, eip, physical));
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

  /** Translates a busy region again, with its callees inside. The guest cannot tell the difference. */
  promote(slot: number): void {
    const translation = this.translations.get(slot);
    if (!translation || this.slotsUsed >= MOST_TRANSLATIONS - 1) return;
    const { mode, compiled } = translation;
    if (compiled.hasCallees || compiled.overhangs || mode.stepping || mode.codeBase !== 0) return;
    const findCallee: FindCallee = (eip) => {
      const page = (this.host.resolve(eip) ?? -1) >> PAGE_SHIFT;
      const callee = this.bindings.get(page)?.targets.get(keyOf(mode, eip))?.translation;
      if (!callee || callee.compiled.overhangs) return undefined;
      const isBusy = callee.compiled.hasCallees || this.ram.shared[(HEAT >> 2) + callee.slot] > HOT / 16;
      return isBusy
        ? { region: regionOf(callee.compiled.outline, mode), physical: page << PAGE_SHIFT }
        : undefined;
    };
    // A program's pages are somewhere else in each process.
    const larger = withCallees(regionOf(compiled.outline, mode), findCallee, mode.privilege === 0);
    if (larger.callees?.size === 0) return;
    this.discardSlot(slot);
    this.install(mode, this.compile(mode, larger));
  }

  /** Unbinds the page if these bytes are code (or `size` is 0), and returns the table slots that it had. */
  invalidate(address: number, size: number): ReadonlySet<number> | undefined {
    const binding = this.bindings.get(address >> PAGE_SHIFT);
    if (!binding) return undefined;
    const offset = address & (PAGE_SIZE - 1);
    let hit = size === 0;
    for (let i = offset; i < offset + size && !hit; i++) hit = binding.isCode[i] !== 0;
    if (!hit) return undefined;
    this.unbind(address >> PAGE_SHIFT);
    return binding.slots;
  }

  /** The running translation has written to its own code. */
  noteRewrite(): void {
    this.wasRewritten = true;
  }

  /** The privilege at which one of these translations runs the page of a linear address, if one does. */
  privilegeAt(slots: ReadonlySet<number>, linear: number): number | undefined {
    const isThere = ({ pageAddress }: Source): boolean => (linear - pageAddress) >>> 0 < PAGE_SIZE;
    return [...slots]
      .map((slot) => this.translations.get(slot))
      .find((each) => each?.compiled.sources.some(isThere))?.mode.privilege;
  }

  /** Forgets the translations of some linear addresses in one page, because what the host wants there has changed. */
  retranslate(linear: number, size: number): void {
    const covers = ({ pageAddress, offset, bytes }: Source): boolean =>
      (linear + size - 1 - pageAddress - offset) >>> 0 < bytes.length + size - 1;
    for (const slot of this.slotsByPage.get(linear & -PAGE_SIZE) ?? [])
      if (this.translations.get(slot)?.compiled.sources.some(covers)) this.discardSlot(slot);
  }

  discardSlot(slot: number): void {
    const translation = this.translations.get(slot);
    if (!translation) return;
    this.translations.delete(slot);
    for (const eip of translation.compiled.entries) {
      const key = keyOf(translation.mode, eip);
      this.byEntry.set(
        key,
        this.byEntry.get(key)!.filter((target) => target.translation !== translation),
      );
    }
    for (const [page, binding] of this.bindings) if (binding.slots.has(slot)) this.unbind(page);
  }

  /** So that a guest that makes code without end cannot fill the host's memory. */
  private clear(): void {
    for (const page of this.bindings.keys()) this.unbind(page);
    this.byEntry.clear();
    this.translations.clear();
    this.slotsByPage.clear();
    this.slotsUsed = 0;
  }

  private pageBytes(page: number): Uint8Array {
    return this.ram.bytes.subarray(page << PAGE_SHIFT, (page + 1) << PAGE_SHIFT);
  }

  private matches(sources: Source[], page: number): boolean {
    const memory = this.ram.bytes;
    for (const { offset, bytes, physical = page << PAGE_SHIFT } of sources) {
      if (this.ram.pageFlags[physical >> PAGE_SHIFT] & PageFlag.folded) return false;
      for (let i = 0; i < bytes.length; i++) if (memory[physical + offset + i] !== bytes[i]) return false;
    }
    return true;
  }

  private discover(mode: Mode, eip: number, physical: number): Region {
    const page = physical >> PAGE_SHIFT;
    const firstEip = (eip - (physical & (PAGE_SIZE - 1))) | 0;
    const nextPage = (mode.codeBase + firstEip + PAGE_SIZE) | 0;
    const fetchNext = (): Uint8Array => this.pageBytes(this.host.fetch(nextPage) >> PAGE_SHIFT);
    const isTranslated = (at: number): boolean => this.bindingOf(page).targets.has(keyOf(mode, at));
    return discoverRegion({ bytes: this.pageBytes(page), firstEip, fetchNext, isTranslated }, eip, mode);
  }

  private markAt(mode: Mode): MarkAt {
    return (eip) => this.host.markAt((mode.codeBase + eip) | 0, mode);
  }

  private compile(mode: Mode, region: Region): Compiled {
    return library.add(compileRegion(region, mode, this.markAt(mode)));
  }

  private translate(mode: Mode, eip: number, physical: number): Translation {
    const matches = (sources: Source[]): boolean => this.matches(sources, physical >> PAGE_SHIFT);
    const known = library.find(mode.key, eip, matches, this.markAt(mode));
    return this.install(mode, known ?? this.compile(mode, this.discover(mode, eip, physical)));
  }

  private install(mode: Mode, compiled: Compiled): Translation {
    if (this.wasRewritten && ++this.rewrites > MOST_REWRITES)
      throw new Unmodelled("code that keeps rewriting itself");
    this.wasRewritten = false;
    const hosted = compiled.hosted.map((instruction) => ({
      instruction,
      execute: meaningOf(instruction, mode).execute!,
    }));
    const slot = this.slotsUsed++;
    const translation = { mode, slot, run: this.linker.link(compiled, slot), compiled };
    this.ram.shared[(HEAT >> 2) + slot] = 0;
    this.translations.set(slot, translation);
    for (const { pageAddress } of compiled.sources)
      this.slotsByPage.set(pageAddress, (this.slotsByPage.get(pageAddress) ?? new Set<number>()).add(slot));
    this.hostedBySlot[slot] = hosted;
    compiled.entries.forEach((eip, entry) => {
      const key = keyOf(mode, eip);
      this.byEntry.set(key, [...(this.byEntry.get(key) ?? []), { translation, entry }]);
    });
    return translation;
  }

  private bindingOf(page: number): Binding {
    let binding = this.bindings.get(page);
    if (binding) return binding;
    const isCode = new Uint8Array(PAGE_SIZE);
    binding = {
      targets: new Map(),
      slots: new Set(),
      isCode,
      dispatchIndexes: new Set(),
      dependents: new Set(),
    };
    this.bindings.set(page, binding);
    this.ram.pageFlags[page] |= PageFlag.code;
    this.host.protectCode(page);
    return binding;
  }

  private bind(page: number, translation: Translation): void {
    for (const { offset, bytes, physical } of translation.compiled.sources) {
      const holder = this.bindingOf(physical === undefined ? page : physical >> PAGE_SHIFT);
      holder.isCode.fill(1, offset, offset + bytes.length);
      holder.slots.add(translation.slot);
      if (physical !== undefined) holder.dependents.add(page);
    }
    const { targets } = this.bindingOf(page);
    translation.compiled.entries.forEach((eip, entry) => {
      const key = keyOf(translation.mode, eip);
      if (!targets.has(key)) targets.set(key, { translation, entry });
    });
  }

  private unbind(page: number): void {
    const binding = this.bindings.get(page);
    if (!binding) return;
    for (const at of binding.dispatchIndexes) this.ram.shared[at + DispatchWord.mode] = 0;
    this.bindings.delete(page);
    this.ram.pageFlags[page] &= ~PageFlag.code;
    for (const dependent of binding.dependents) this.unbind(dependent);
  }
}
