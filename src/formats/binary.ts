import { CodeMap, type Statement } from "./dwarf/code-map.ts";
import { AT, TAG } from "./dwarf/constants.ts";
import type { Entry } from "./dwarf/entry.ts";
import { DwarfFile } from "./dwarf/file.ts";
import { variableAt } from "./dwarf/globals.ts";
import { findStruct, signatureOf, typeOf } from "./dwarf/types.ts";
import { Elf, type Segment } from "./elf.ts";
import { unlessMalformed } from "./reader.ts";
import { closestPath } from "./sources.ts";
import { type ElfSymbol, SymbolTable } from "./symbols.ts";
import type { Global, Signature, SourceFrame, StructType } from "./types.ts";

export type { Segment } from "./elf.ts";
export type { ElfSymbol } from "./symbols.ts";
export type * from "./types.ts";

const opened = new WeakMap<Uint8Array, Binary>();

/**
 * A kernel or a user program, read from its ELF file. Each part is read when first asked for.
 * Only the constructor throws: where debug information is absent or damaged, the symbols answer.
 */
export class Binary {
  readonly elf: Elf;
  readonly entry: number;
  readonly segments: Segment[];
  private readonly parts: {
    symbols?: SymbolTable;
    dwarf?: DwarfFile;
    code?: CodeMap;
    statements?: Map<string, Statement[]>;
  } = {};
  private readonly globals = new Map<number, Global | undefined>();
  private readonly structs = new Map<string, StructType | undefined>();
  private readonly signatures = new Map<string, Signature | undefined>();
  private readonly places = new Map<number, SourceFrame[]>();

  /** One for each array, so that what is read from a file is read once. */
  static of(file: Uint8Array): Binary {
    if (!opened.has(file)) opened.set(file, new Binary(file));
    return opened.get(file)!;
  }

  /** Throws a `UserError` unless `file` is a 32-bit x86 ELF file. */
  constructor(file: Uint8Array) {
    this.elf = new Elf(file);
    this.entry = this.elf.entry;
    this.segments = this.elf.segments;
  }

  /** A global or local symbol. A clone such as `foo.isra.0` answers to `foo` where there is no other. */
  symbol(name: string): ElfSymbol | undefined {
    return this.symbols.named(name);
  }

  /** The function or variable that includes `address`. */
  symbolAt(address: number): ElfSymbol | undefined {
    return this.symbols.at(address);
  }

  /** Functions, their clones and the labels of assembly code, by address. */
  functions(): ElfSymbol[] {
    return this.symbols.functions();
  }

  /** The symbols of global and static variables, by address. */
  variables(): ElfSymbol[] {
    return this.symbols.variables();
  }

  /** A global or static variable. */
  global(name: string): Global | undefined {
    const symbol = this.symbol(name);
    return symbol && this.globalAt(symbol.address);
  }

  /** The variable that starts at `address`. */
  globalAt(address: number): Global | undefined {
    return remember(this.globals, address, () => {
      const variable = variableAt(this.dwarf, address);
      return variable && { address, type: typeOf(variable) };
    });
  }

  /** A struct or a union, by its tag or its typedef name. */
  struct(name: string): StructType | undefined {
    return remember(this.structs, name, () => {
      const type = findStruct(this.dwarf, name);
      return type?.kind === "struct" ? type : undefined;
    });
  }

  /** As the source declares it; a clone may take its arguments otherwise. A prototype has no parameter names. */
  signature(functionName: string): Signature | undefined {
    return remember(this.signatures, functionName, () => {
      const isOriginal = (entry: Entry): boolean => entry.tag === TAG.function && !entry.has(AT.origin);
      // The assembler describes a stub as a function too, with no parameters.
      const isC = (entry: Entry): boolean => isOriginal(entry) && entry.has(AT.prototyped);
      const entry =
        this.dwarf.findNamed(functionName, (each) => isC(each) && !each.has(AT.declaration)) ??
        this.dwarf.findNamed(functionName, isC) ??
        this.dwarf.findNamed(functionName, isOriginal);
      return entry && signatureOf(entry);
    });
  }

  /** Where `pc` is in the source: innermost first, with a frame for each inlined call. Empty outside the code. */
  locate(pc: number): SourceFrame[] {
    if (!this.codeAt(pc, 1)) return [];
    const frames = remember(this.places, pc, () => {
      const symbol = this.symbols.before(pc);
      const name = symbol?.isCode ? symbol.name : undefined;
      const described = unlessMalformed(() => this.code.framesAt(pc, name)) ?? [];
      if (described.length > 0 || !name || !this.symbolAt(pc)) return described;
      return [{ function: name, file: null, line: null }];
    });
    return [...frames];
  }

  /** The source files that have code, named as `locate` names them. */
  files(): string[] {
    return [...this.statements.keys()].sort();
  }

  /** The lines of a file that have code. The end of its path is enough. */
  linesOf(file: string): number[] {
    return ascending(this.statementsOf(file).map((statement) => statement.line));
  }

  /** Where the statements of a line start, in every copy that inlining made. */
  addressesOf(file: string, line: number): number[] {
    return ascending(this.statementsOf(file).flatMap((each) => (each.line === line ? [each.address] : [])));
  }

  /** Up to `length` bytes of code as the file has them, or undefined outside the code. */
  codeAt(address: number, length: number): Uint8Array | undefined {
    const segment = this.segments.find((each) => {
      return each.executable && address >= each.vaddr && address < each.vaddr + each.bytes.length;
    });
    return segment?.bytes.subarray(address - segment.vaddr, address - segment.vaddr + length);
  }

  /** The unit, function, blocks and inlined calls around `pc`, outermost first. */
  scopesAt(pc: number): Entry[] {
    return unlessMalformed(() => this.code.scopesAt(pc)) ?? [];
  }

  private statementsOf(file: string): Statement[] {
    return this.statements.get(closestPath(this.statements.keys(), file) ?? file) ?? [];
  }

  private get symbols(): SymbolTable {
    return (this.parts.symbols ??= new SymbolTable(this.elf));
  }

  private get dwarf(): DwarfFile {
    return (this.parts.dwarf ??= new DwarfFile(this.elf));
  }

  private get code(): CodeMap {
    return (this.parts.code ??= new CodeMap(this.dwarf, this.symbolAt(0)?.size));
  }

  private get statements(): Map<string, Statement[]> {
    if (this.parts.statements) return this.parts.statements;
    const byFile = new Map<string, Statement[]>();
    for (const statement of this.code.statements()) {
      if (this.codeAt(statement.address, 1))
        remember(byFile, statement.file, () => [] as Statement[])?.push(statement);
    }
    return (this.parts.statements = byFile);
  }
}

function remember<K, V>(known: Map<K, V>, key: K, read: () => V): V {
  // A read that can meet damage has `undefined` among its answers.
  if (!known.has(key)) known.set(key, unlessMalformed(read) as V);
  return known.get(key) as V;
}

function ascending(numbers: number[]): number[] {
  return [...new Set(numbers)].sort((a, b) => a - b);
}
