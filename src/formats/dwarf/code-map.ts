import { lastAtMost, unlessMalformed } from "../reader.ts";
import type { SourceFrame } from "../types.ts";
import { AT, TAG } from "./constants.ts";
import type { Entry, Unit } from "./entry.ts";
import { type DwarfFile, once } from "./file.ts";
import { directoryOf, type LineRow, lineTableOf } from "./lines.ts";
import { covers, type Range, rangesOf } from "./ranges.ts";

/** Where a statement of the source starts in the code. */
export interface Statement {
  address: number;
  file: string;
  line: number;
}

const MAX_SCOPES = 64;

const functionsOf = once((unit: Unit) => unit.root.children.filter((entry) => entry.tag === TAG.function));

const sizesAtZero = once((unit: Unit) => {
  const ranges = functionsOf(unit)?.flatMap((entry) => rangesOf(entry) ?? []) ?? [];
  return new Set(ranges.filter((range) => range.start === 0).map((range) => range.end));
});

/** Goes between code addresses and the source. */
export class CodeMap {
  private readonly units: Unit[];
  private readonly sizeAtZero: number | undefined;
  /** The folder that holds every folder in which something was compiled, with its final slash. */
  private readonly top: string;

  /** `sizeAtZero` is the size of the function at address 0, if there is one. */
  constructor(file: DwarfFile, sizeAtZero: number | undefined) {
    this.sizeAtZero = sizeAtZero;
    this.units = file.units.filter((unit) => unlessMalformed(() => directoryOf(unit)));
    const compiled = this.units.filter((unit) => unit.root.has(AT.directory));
    this.top = commonFolder(compiled.map(directoryOf));
  }

  /** The unit, function, blocks and inlined calls around `pc`, outermost first. */
  scopesAt(pc: number): Entry[] {
    const unit = this.covering(this.units, pc, (each) => this.extentOf(each));
    if (!unit) return [];
    const scopes = [unit.root];
    let scope = this.covering(functionsOf(unit) ?? [], pc, rangesOf);
    while (scope && scopes.length < MAX_SCOPES) {
      scopes.push(scope);
      scope = innerScope(scope, pc);
    }
    return scopes;
  }

  /** Innermost first. `fallback` names the function where DWARF does not, as in assembly. */
  framesAt(pc: number, fallback: string | undefined): SourceFrame[] {
    const [root, ...scopes] = this.scopesAt(pc);
    if (!root) return [];
    const row = this.rowAt(root.unit, pc);
    let place = this.place(root.unit, row?.file, row?.line);
    const frames: SourceFrame[] = [];
    const calls = scopes.filter(({ tag }) => tag !== TAG.block).reverse();
    for (const [i, scope] of calls.entries()) {
      if (i === 0 || !isPartOf(calls[i - 1], scope))
        frames.push({ function: scope.name ?? fallback ?? "??", ...place });
      place = this.place(root.unit, scope.number(AT.callFile), scope.number(AT.callLine));
    }
    return frames.length > 0 || !row ? frames : [{ function: fallback ?? "??", ...place }];
  }

  /** Every statement. This reads all the line tables. */
  *statements(): Iterable<Statement> {
    for (const unit of this.units) {
      const table = lineTableOf(unit);
      const files = table?.files.map((path) => path && this.shorten(unit, path)) ?? [];
      for (const sequence of table?.sequences ?? []) {
        if (table!.sequences.length > 1 && this.isDropped(sequence, unit)) continue;
        for (const { address, file: index, line, isStatement } of sequence.rows) {
          const file = files[index];
          if (isStatement && file && address < sequence.end) yield { address, file, line };
        }
      }
    }
  }

  /** Whether a sequence is all of one function that claims address 0, and is not the one that is there. */
  private isDropped({ start, end }: Range, unit: Unit): boolean {
    return start === 0 && end !== this.sizeAtZero && sizesAtZero(unit)?.has(end) === true;
  }

  /** Older compilers give a unit no range when its code is in several sections. */
  private extentOf(unit: Unit): Range[] | undefined {
    const ranges = rangesOf(unit.root);
    return ranges?.length ? ranges : lineTableOf(unit)?.sequences;
  }

  private rowAt(unit: Unit, pc: number): LineRow | undefined {
    const rows = this.covering(lineTableOf(unit)?.sequences ?? [], pc, (sequence) => [sequence])?.rows;
    return rows?.[lastAtMost(rows, pc, (row) => row.address)];
  }

  /**
   * The item whose code includes `pc`. Code that the linker dropped claims to start at address 0,
   * where a user program has real code, so such a claim is believed only for want of a better one.
   */
  private covering<T>(items: T[], pc: number, ranges: (item: T) => Range[] | undefined): T | undefined {
    let doubtful: T | undefined;
    for (const item of items) {
      for (const range of ranges(item) ?? []) {
        if (!covers(range, pc)) continue;
        if (range.start !== 0 || range.end === this.sizeAtZero) return item;
        doubtful ??= item;
      }
    }
    return doubtful;
  }

  private place(
    unit: Unit,
    file: number | undefined,
    line: number | undefined,
  ): Omit<SourceFrame, "function"> {
    const path = file === undefined ? undefined : lineTableOf(unit)?.files[file];
    return { file: path ? this.shorten(unit, path) : null, line: line || null };
  }

  private shorten(unit: Unit, path: string): string {
    const top = this.top.length > 1 ? this.top : `${directoryOf(unit)}/`;
    return path.startsWith(top) ? path.slice(top.length) : path;
  }
}

function innerScope(scope: Entry, pc: number): Entry | undefined {
  const includesPc = (entry: Entry): boolean => rangesOf(entry)?.some((range) => covers(range, pc)) ?? false;
  return scope.children.findLast(
    (child) => (child.tag === TAG.block || child.tag === TAG.inlined) && includesPc(child),
  );
}

/** gcc splits a function, may inline the part again, and then says that the function called itself from its own name. */
function isPartOf(inlined: Entry, caller: Entry): boolean {
  const declared = (attribute: number): number | undefined => inlined.holderOf(attribute)?.number(attribute);
  const column = inlined.number(AT.callColumn);
  return (
    inlined.name === caller.name &&
    inlined.number(AT.callLine) === declared(AT.declaredLine) &&
    (column === undefined || column === declared(AT.declaredColumn))
  );
}

function commonFolder(folders: string[]): string {
  let common = folders.length > 0 ? `${folders[0]}/` : "";
  for (const folder of folders) {
    while (!`${folder}/`.startsWith(common)) common = common.replace(/[^/]*\/$/, "");
  }
  return common;
}
