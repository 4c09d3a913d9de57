/** WebAssembly code as a tree, built with the functions below. All values are i32 unless named otherwise. */
export type Code = number | readonly Code[] | Scope | Branch | Hint;

/** Stands for a block or loop; the encoder turns it into a nesting depth. */
export type Label = symbol;

export interface Scope {
  opcode: number;
  type: number;
  label: Label | undefined;
  body: Code;
}

export interface Branch {
  opcode: number;
  targets: readonly Label[];
}

/** Comes just before the `if` or `br_if` that it is about. */
export interface Hint {
  outcome: boolean;
}

export const I32 = 0x7f;
export const I64 = 0x7e;
export const BRANCH_TABLE = 0x0e;
const VOID = 0x40;
const ELSE = 0x05;

export function unsignedLeb(value: number): Code {
  return value < 0x80 ? value : [(value & 0x7f) | 0x80, unsignedLeb(value >>> 7)];
}

function signedLeb(value: number): Code {
  return value >= -0x40 && value < 0x40 ? value & 0x7f : [(value & 0x7f) | 0x80, signedLeb(value >> 7)];
}

/** An operand: code that leaves a value, or a number for a constant. */
export type Value = number | readonly Code[];
export type Expression = readonly Code[];

export const value = (v: Value): Expression => (typeof v === "number" ? [0x41, signedLeb(v | 0)] : v);

const unary =
  (opcode: number) =>
  (a: Value): Expression => [value(a), opcode];
const binary =
  (opcode: number) =>
  (a: Value, b: Value): Expression => [value(a), value(b), opcode];

export const isZero = unary(0x45);
export const eq = binary(0x46);
export const ne = binary(0x47);
export const ltS = binary(0x48);
export const ltU = binary(0x49);
export const gtU = binary(0x4b);
export const leS = binary(0x4c);
export const leU = binary(0x4d);
export const leadingZeros = unary(0x67);
export const trailingZeros = unary(0x68);
export const countOnes = unary(0x69);
export const add = binary(0x6a);
export const sub = binary(0x6b);
export const mul = binary(0x6c);
export const remU = binary(0x70);
export const and = binary(0x71);
export const or = binary(0x72);
export const xor = binary(0x73);
export const shl = binary(0x74);
export const shrS = binary(0x75);
export const shrU = binary(0x76);
export const rotl = binary(0x77);
export const rotr = binary(0x78);
export const not = (a: Value): Expression => xor(a, -1);

export const select = (condition: Value, ifTrue: Value, ifFalse: Value): Expression => [
  value(ifTrue),
  value(ifFalse),
  value(condition),
  0x1b,
];

/** The low `size` bytes, zero-extended. */
export const truncate = (a: Value, size: number): Expression =>
  size === 4 ? value(a) : and(a, (1 << (8 * size)) - 1);

/** The low `size` bytes, sign-extended. */
export const signExtend = (a: Value, size: number): Expression =>
  size === 4 ? value(a) : [value(a), size === 1 ? 0xc0 : 0xc1];

/** 64-bit arithmetic. Its operands are i64 expressions, apart from shift counts. */
export const wide = {
  fromSigned: unary(0xac),
  fromUnsigned: unary(0xad),
  low: unary(0xa7),
  ne: binary(0x52),
  mul: binary(0x7e),
  divS: binary(0x7f),
  divU: binary(0x80),
  remS: binary(0x81),
  remU: binary(0x82),
  or: binary(0x84),
  shl: (a: Expression, count: Value): Expression => [a, value(count), 0xad, 0x86],
  shrU: (a: Expression, count: Value): Expression => [a, value(count), 0xad, 0x88],
};

export const get = (local: number): Expression => [0x20, local];
export const set = (local: number, v: Value): Code => [value(v), 0x21, local];
export const tee = (local: number, v: Value): Expression => [value(v), 0x22, local];

export function load(offset: number, address: Value = 0, size = 4): Expression {
  return [value(address), size === 4 ? 0x28 : size === 2 ? 0x2f : 0x2d, 0, unsignedLeb(offset)];
}

export function store(offset: number, address: Value, v: Value, size = 4): Code {
  return [value(address), value(v), size === 4 ? 0x36 : size === 2 ? 0x3b : 0x3a, 0, unsignedLeb(offset)];
}

export const call = (index: number, ...args: Value[]): Expression => [args.map(value), 0x10, index];

export const callIndirect = (type: number, slot: Value, ...args: Value[]): Expression => [
  args.map(value),
  value(slot),
  0x11,
  type,
  0,
];

export const returns = (v: Value): Code => [value(v), 0x0f];
export const unreachable: Code = 0x00;

export const block = (label: Label, ...body: Code[]): Code => ({ opcode: 0x02, type: VOID, label, body });
export const loop = (label: Label, ...body: Code[]): Code => ({ opcode: 0x03, type: VOID, label, body });

export function when(condition: Value, then: Code, otherwise?: Code): Code {
  const body = otherwise === undefined ? then : [then, ELSE, otherwise];
  return [value(condition), { opcode: 0x04, type: VOID, label: undefined, body }];
}

/** A condition that almost always has one value. The compiler keeps the other path out of the way. */
export const usually = (outcome: boolean, condition: Value): Expression => [value(condition), { outcome }];

export const branch = (label: Label): Code => ({ opcode: 0x0c, targets: [label] });

export const branchIf = (condition: Value, label: Label): Code => [
  value(condition),
  { opcode: 0x0d, targets: [label] },
];

/** Goes to `targets[index]`; the last one also takes any index beyond. */
export const branchTable = (index: Value, targets: readonly Label[]): Code => [
  value(index),
  { opcode: BRANCH_TABLE, targets },
];
