import { BRANCH_TABLE, I32, I64, unsignedLeb, type Code, type Label } from "./code.ts";
import "./flags.ts";

export interface FunctionPlan {
  locals: number;
  /** How many i64 locals follow the i32 ones. */
  wideLocals?: number;
  body: Code;
}

/** A function's body, and its branch hints. Plain data. */
export interface Encoded {
  body: Uint8Array;
  hints: Uint8Array;
}

/** What the functions of a module share. They work on the imported `memory`, and take and return i32. */
export interface Linkage {
  parameters: number;
  /** Imported functions, in call-index order, with the number of their parameters. */
  imports?: Record<string, number>;
  importsTable?: boolean;
}

const END = 0x0b;
const MOST_PARAMETERS = 5;

/** Function type N takes N parameters. */
export const typeOfFunction = (parameters: number): number => parameters;

class Encoder {
  bytes = new Uint8Array(1 << 16);
  length = 0;
  hints: Code[] = [];
  private readonly scopes: (Label | undefined)[] = [];

  write(code: Code): void {
    if (typeof code === "number") {
      this.bytes[this.length++] = code;
    } else if (isList(code)) {
      if (this.length + 256 + code.length > this.bytes.length) this.grow(code.length);
      for (let i = 0; i < code.length; i++) {
        const part = code[i];
        if (typeof part === "number") this.bytes[this.length++] = part;
        else this.write(part);
      }
    } else if ("body" in code) {
      this.scopes.push(code.label);
      this.write([code.opcode, code.type, code.body, END]);
      this.scopes.pop();
    } else if ("outcome" in code) {
      this.hints.push([unsignedLeb(this.length), 1, code.outcome ? 1 : 0]);
    } else {
      const depths = code.targets.map((label) =>
        unsignedLeb(this.scopes.length - 1 - this.scopes.lastIndexOf(label)),
      );
      this.write([code.opcode, code.opcode === BRANCH_TABLE ? unsignedLeb(depths.length - 1) : [], depths]);
    }
  }

  /** Writes something that is preceded by its size, which is padded so that it can be filled in afterwards. */
  sized(writeContent: () => void): void {
    const start = this.length;
    this.write([0, 0, 0, 0]);
    writeContent();
    this.bytes.set(paddedLeb(this.length - start - 4), start);
  }

  section(id: number, items: Code[]): void {
    this.write([id]);
    this.sized(() => this.write([unsignedLeb(items.length), items]));
  }

  append(bytes: Uint8Array): void {
    if (this.length + 256 + bytes.length > this.bytes.length) this.grow(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** A copy of what `writeAll` writes. */
  take(writeAll: () => void): Uint8Array<ArrayBuffer> {
    this.length = 0;
    writeAll();
    return this.bytes.slice(0, this.length);
  }

  private grow(more: number): void {
    const larger = new Uint8Array(2 * this.bytes.length + more);
    larger.set(this.bytes);
    this.bytes = larger;
  }
}

const paddedLeb = (size: number): number[] =>
  [0, 7, 14, 21].map((at) => ((size >> at) & 0x7f) | (at < 21 ? 0x80 : 0));
const isList: (code: Code) => code is readonly Code[] = Array.isArray;
const name = (text: string): Code => [text.length, [...Buffer.from(text)]];
const encoder = new Encoder();

const FUNCTION_TYPES = Array.from({ length: MOST_PARAMETERS + 1 }, (_, count): Code => {
  return [0x60, count, Array<number>(count).fill(I32), 1, I32];
});

export function encodeFunction({ locals, wideLocals = 0, body }: FunctionPlan): Encoded {
  const hints: Code[] = (encoder.hints = []);
  return {
    body: encoder.take(() => encoder.write([2, locals, I32, wideLocals, I64, body, END])),
    hints: encoder.take(() => encoder.write([unsignedLeb(hints.length), hints])),
  };
}

/** Each function is exported under its index. */
export function linkModule(functions: Encoded[], linkage: Linkage): WebAssembly.Module {
  const imported = Object.entries(linkage.imports ?? {});
  const imports = imported.map(([id, count]): Code => [name("env"), name(id), 0, typeOfFunction(count)]);
  imports.push([name("env"), name("memory"), 2, 0, 1]);
  if (linkage.importsTable) imports.push([name("env"), name("table"), 1, 0x70, 0, 0]);
  const indexOf = (i: number): Code => unsignedLeb(imported.length + i);
  const listing = (id: number, title: Code, writeItem: (each: Encoded, i: number) => void): void => {
    encoder.write([id]);
    encoder.sized(() => {
      encoder.write([title, unsignedLeb(functions.length)]);
      functions.forEach(writeItem);
    });
  };

  const bytes = encoder.take(() => {
    encoder.write([0, 0x61, 0x73, 0x6d, 1, 0, 0, 0]);
    encoder.section(1, FUNCTION_TYPES);
    encoder.section(2, imports);
    listing(3, [], () => encoder.write([typeOfFunction(linkage.parameters)]));
    listing(7, [], (_, i) => encoder.write([name(`${i}`), 0, indexOf(i)]));
    listing(0, name("metadata.code.branch_hint"), ({ hints }, i) => {
      encoder.write([indexOf(i)]);
      encoder.append(hints);
    });
    listing(10, [], ({ body }) => encoder.sized(() => encoder.append(body)));
  });
  return new WebAssembly.Module(bytes);
}

/** A module of one function. */
export function instantiate(
  plan: FunctionPlan & Linkage,
  env: WebAssembly.ModuleImports,
): (...args: number[]) => number {
  const { exports } = new WebAssembly.Instance(linkModule([encodeFunction(plan)], plan), { env });
  return exports[0] as (...args: number[]) => number;
}
