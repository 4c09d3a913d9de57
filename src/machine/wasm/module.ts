import { BRANCH_TABLE, I32, I64, unsignedLeb, type Code, type Label } from "./code.ts";

/** One function, exported as `run`, over the imported `memory`. Every function takes and returns i32. */
export interface ModulePlan {
  parameters: number;
  locals: number;
  /** How many i64 locals follow the i32 ones. */
  wideLocals?: number;
  /** Imported functions, in call-index order, with the number of their parameters. */
  imports?: Record<string, number>;
  importsTable?: boolean;
  body: Code;
}

const END = 0x0b;
const MOST_PARAMETERS = 5;

/** Function type N takes N parameters. */
export const typeOfFunction = (parameters: number): number => parameters;

class Encoder {
  bytes = new Uint8Array(1 << 16);
  length = 0;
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
    const size = this.length - start - 4;
    for (let i = 0; i < 4; i++) this.bytes[start + i] = ((size >> (7 * i)) & 0x7f) | (i < 3 ? 0x80 : 0);
  }

  section(id: number, items: Code[]): void {
    this.write([id]);
    this.sized(() => this.write([items.length, items]));
  }

  private grow(more: number): void {
    const larger = new Uint8Array(2 * this.bytes.length + more);
    larger.set(this.bytes);
    this.bytes = larger;
  }
}

const isList: (code: Code) => code is readonly Code[] = Array.isArray;
const name = (text: string): Code => [text.length, [...Buffer.from(text)]];
const encoder = new Encoder();

const FUNCTION_TYPES = Array.from({ length: MOST_PARAMETERS + 1 }, (_, count): Code => {
  return [0x60, count, Array<number>(count).fill(I32), 1, I32];
});

export function compileModule(plan: ModulePlan): WebAssembly.Module {
  const functions = Object.entries(plan.imports ?? {});
  const imports = functions.map(([id, count]): Code => [name("env"), name(id), 0, typeOfFunction(count)]);
  imports.push([name("env"), name("memory"), 2, 0, 1]);
  if (plan.importsTable) imports.push([name("env"), name("table"), 1, 0x70, 0, 0]);

  encoder.length = 0;
  encoder.write([0, 0x61, 0x73, 0x6d, 1, 0, 0, 0]);
  encoder.section(1, FUNCTION_TYPES);
  encoder.section(2, imports);
  encoder.section(3, [typeOfFunction(plan.parameters)]);
  encoder.section(7, [[name("run"), 0, functions.length]]);
  encoder.write([10]);
  encoder.sized(() => {
    encoder.write([1]);
    encoder.sized(() => encoder.write([2, plan.locals, I32, plan.wideLocals ?? 0, I64, plan.body, END]));
  });
  return new WebAssembly.Module(encoder.bytes.slice(0, encoder.length));
}
