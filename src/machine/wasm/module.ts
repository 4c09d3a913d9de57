import { setFlagsFromString } from "node:v8";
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
  hints: Code[] = [];
  private readonly scopes: (Label | undefined)[] = [];

  get written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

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
    this.sized(() => this.write([items.length, items]));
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
const bodyEncoder = new Encoder();

// Most translations run too briefly to repay the optimising compiler, whose threads compete with ours.
setFlagsFromString("--wasm-tiering-budget=10000000");
// Later versions read branch hints without being asked.
if (parseFloat(process.versions.v8) < 13.6) setFlagsFromString("--experimental-wasm-branch-hinting");

const FUNCTION_TYPES = Array.from({ length: MOST_PARAMETERS + 1 }, (_, count): Code => {
  return [0x60, count, Array<number>(count).fill(I32), 1, I32];
});

export const compileModule = (plan: ModulePlan): WebAssembly.Module => new WebAssembly.Module(encodeModule(plan));

export function encodeModule(plan: ModulePlan): Uint8Array<ArrayBuffer> {
  const functions = Object.entries(plan.imports ?? {});
  const imports = functions.map(([id, count]): Code => [name("env"), name(id), 0, typeOfFunction(count)]);
  imports.push([name("env"), name("memory"), 2, 0, 1]);
  if (plan.importsTable) imports.push([name("env"), name("table"), 1, 0x70, 0, 0]);

  encoder.length = bodyEncoder.length = 0;
  bodyEncoder.hints = [];
  bodyEncoder.write([2, plan.locals, I32, plan.wideLocals ?? 0, I64, plan.body, END]);
  encoder.write([0, 0x61, 0x73, 0x6d, 1, 0, 0, 0]);
  encoder.section(1, FUNCTION_TYPES);
  encoder.section(2, imports);
  encoder.section(3, [typeOfFunction(plan.parameters)]);
  encoder.section(7, [[name("run"), 0, functions.length]]);
  encoder.write([0]);
  const { hints, length } = bodyEncoder;
  encoder.sized(() =>
    encoder.write([name("metadata.code.branch_hint"), 1, functions.length, unsignedLeb(hints.length), hints]),
  );
  // The body ends the module, so it is joined on as it is.
  encoder.write([10, paddedLeb(1 + 4 + length), 1, paddedLeb(length)]);
  return Buffer.concat([encoder.written, bodyEncoder.written]);
}
