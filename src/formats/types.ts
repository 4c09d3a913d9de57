/** A C type, with typedefs and qualifiers resolved away. */
export type Type = BaseType | PointerType | ArrayType | StructType | EnumType | FunctionType | VoidType;

interface Sized {
  /** "unsigned int", "proc", "proc *". Empty for a struct or an enum that has no tag. */
  name: string;
  /** In bytes; 0 for what has no size or was only declared. */
  size: number;
}

export interface BaseType extends Sized {
  kind: "base";
  encoding: "signed" | "unsigned" | "float";
}

export interface PointerType extends Sized {
  kind: "pointer";
  /** Read on first use. */
  readonly target: Type;
}

export interface ArrayType extends Sized {
  kind: "array";
  element: Type;
  /** 0 if it was declared with no bound. */
  length: number;
}

/** A struct or a union. The members of an unnamed one inside it count as its own, as in C. */
export interface StructType extends Sized {
  kind: "struct";
  members: Member[];
}

export interface Member {
  name: string;
  offset: number;
  type: Type;
  /** For a bit field: its lowest bit within the byte at `offset`, and how many bits it has. */
  bits?: { shift: number; width: number };
}

export interface EnumType extends Sized {
  kind: "enum";
  values: Map<string, number>;
}

export interface FunctionType extends Sized {
  kind: "function";
}

export interface VoidType extends Sized {
  kind: "void";
}

export const VOID: VoidType = { kind: "void", name: "void", size: 0 };

export interface Signature {
  parameters: { name: string; type: Type }[];
  returns: Type;
}

export interface Global {
  address: number;
  type: Type;
}

export interface SourceFrame {
  function: string;
  /** From the top folder of the compilation, where the file lies under it. */
  file: string | null;
  line: number | null;
}
