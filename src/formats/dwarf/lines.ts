// The line table: DWARF 5, section 6.2.
import { posix } from "node:path";
import { Malformed, Reader } from "../reader.ts";
import { AT } from "./constants.ts";
import type { Unit } from "./entry.ts";
import { once } from "./file.ts";
import { readForm } from "./forms.ts";
import type { Range } from "./ranges.ts";

export interface LineRow {
  address: number;
  /** An index into the table's files. */
  file: number;
  line: number;
  /** Whether the compiler recommends it for a breakpoint. */
  isStatement: boolean;
}

/** Contiguous code. Each row holds until the next. */
export interface Sequence extends Range {
  rows: LineRow[];
}

export interface LineTable {
  /** Whole paths, as the compiler saw them. */
  files: (string | undefined)[];
  sequences: Sequence[];
}

interface Header {
  instructionLength: number;
  startsAsStatement: boolean;
  lineBase: number;
  lineRange: number;
  /** How many operands each standard opcode has, from opcode 1. The opcodes after them are special. */
  operandCounts: Buffer;
}

const OP = {
  extended: 0,
  copy: 1,
  advancePc: 2,
  advanceLine: 3,
  setFile: 4,
  negateStatement: 6,
  constantAdvance: 8,
  fixedAdvance: 9,
};
const EXTENDED = { endSequence: 1, setAddress: 2 };
const CONTENT = { path: 1, directory: 2 };

export const lineTableOf = once((unit: Unit): LineTable | undefined => {
  const offset = unit.root.number(AT.lineTable);
  if (offset === undefined) return undefined;
  const section = new Reader(unit.file.section("line"), offset);
  const program = section.take(section.u32());
  unit.file.spend(2 * (program.end - program.at));
  // The assembler writes this table, and may use another version than the compiler did.
  const version = program.u16();
  if (version >= 5) program.skip(2);
  const reader = program.take(program.u32());
  const instructionLength = reader.u8();
  if (version >= 4) reader.skip(1);
  const header = {
    instructionLength,
    startsAsStatement: reader.u8() !== 0,
    lineBase: reader.s8(),
    lineRange: reader.u8(),
    operandCounts: reader.block(reader.u8() - 1),
  };
  if (header.lineRange === 0) throw new Malformed("a line table has no line range");
  const files = version >= 5 ? readDescribedFiles(unit, reader) : readListedFiles(unit, reader);
  return { files, sequences: run(program, header) };
});

/** The folder in which the unit was compiled. */
export function directoryOf(unit: Unit): string {
  return posix.normalize(unit.root.string(AT.directory) ?? ".");
}

function resolve(unit: Unit, directory: string | undefined, name: string): string {
  const join = (left: string, right: string): string => posix.join(right.startsWith("/") ? "" : left, right);
  const top = directoryOf(unit);
  const path = join(directory === undefined || directory === top ? top : join(top, directory), name);
  unit.file.spend(16 + path.length);
  return path;
}

/** Up to DWARF 4, files and folders count from 1. */
function readListedFiles(unit: Unit, reader: Reader): LineTable["files"] {
  const directories: (string | undefined)[] = [undefined];
  for (let name = reader.string(); name; name = reader.string()) directories.push(name);
  const files: LineTable["files"] = [undefined];
  for (let name = reader.string(); name; name = reader.string()) {
    files.push(resolve(unit, directories[reader.uleb()], name));
    reader.uleb(); // time
    reader.uleb(); // size
  }
  return files;
}

function readDescribedFiles(unit: Unit, reader: Reader): LineTable["files"] {
  const readTable = (): { path: string; directory: number }[] => {
    const columns = Array.from({ length: reader.u8() }, () => [reader.uleb(), reader.uleb()]);
    const length = reader.uleb();
    unit.file.spend(length * (1 + 64 * columns.length));
    return Array.from({ length }, () => {
      const row = { path: "", directory: 0 };
      for (const [content, form] of columns) {
        const value = readForm(reader, form);
        if (content === CONTENT.path) row.path = unit.string(form, value, "line") ?? "";
        if (content === CONTENT.directory) row.directory = value;
      }
      return row;
    });
  };
  const directories = readTable();
  return readTable().map((file) => resolve(unit, directories[file.directory]?.path, file.path));
}

function run(program: Reader, header: Header): Sequence[] {
  const sequences: Sequence[] = [];
  while (!program.done) {
    const sequence = runSequence(program, header);
    if (sequence) sequences.push(sequence);
  }
  return sequences;
}

function runSequence(program: Reader, header: Header): Sequence | undefined {
  const firstSpecial = header.operandCounts.length + 1;
  const advanceOf = (opcode: number): number => {
    return Math.floor((opcode - firstSpecial) / header.lineRange) * header.instructionLength;
  };
  const rows: LineRow[] = [];
  const row: LineRow = { address: 0, file: 1, line: 1, isStatement: header.startsAsStatement };
  while (!program.done) {
    const opcode = program.u8();
    if (opcode >= firstSpecial) {
      row.address += advanceOf(opcode);
      row.line += header.lineBase + ((opcode - firstSpecial) % header.lineRange);
      rows.push({ ...row });
      continue;
    }
    // prettier-ignore
    switch (opcode) {
      case OP.copy: rows.push({ ...row }); break;
      case OP.advancePc: row.address += program.uleb() * header.instructionLength; break;
      case OP.advanceLine: row.line = (row.line + program.sleb()) | 0; break;
      case OP.setFile: row.file = program.uleb(); break;
      case OP.negateStatement: row.isStatement = !row.isStatement; break;
      case OP.constantAdvance: row.address += advanceOf(255); break;
      case OP.fixedAdvance: row.address += program.u16(); break;
      case OP.extended: {
        const operands = program.take(program.uleb());
        const extended = operands.u8();
        if (extended === EXTENDED.setAddress) row.address = operands.u32();
        if (extended === EXTENDED.endSequence) return rows[0] && { start: rows[0].address, end: row.address, rows };
        break;
      }
      default:
        for (let i = 0; i < header.operandCounts[opcode - 1]; i++) program.uleb();
    }
  }
  return undefined;
}
