// Just enough of C to read prototypes, with no compiler and no preprocessor.
import { COMMENT_OR_STRING, findIncludes } from "../includes.ts";

export interface Parameter {
  /** Without the name. */
  type: string;
  name: string | undefined;
  isPointer: boolean;
  isFunction: boolean;
}

export interface CFunction {
  name: string;
  returns: string;
  /** Undefined for `()`, which says nothing about them. */
  parameters: Parameter[] | undefined;
  isStatic: boolean;
  /** Undefined for a prototype. */
  body: string | undefined;
  /** The prototype as written. */
  text: string;
}

export interface CFile {
  /** The text without comments, strings and directives. */
  code: string;
  includes: string[];
  macros: Map<string, string>;
  functions: CFunction[];
  /** What each typedef name stands for, and an empty string for each `struct tag` with a body. */
  types: Map<string, string>;
  /** Every name that the file declares outside functions. */
  names: Set<string>;
}

const TYPE_WORD = /^(void|char|short|int|long|unsigned|signed|const|volatile|struct|union|enum)$/;
const FUNCTION_POINTER = /\(\s*\*\s*(\w*)\s*\)\s*\(/;

export function withoutComments(text: string): string {
  return text.replace(COMMENT_OR_STRING, (match) => (match.startsWith("/") ? " " : match));
}

export function includesOf(text: string): string[] {
  return findIncludes(text).flatMap(({ name, isAngled }) => (isAngled ? [] : [name]));
}

/** Splits at the commas that are outside all brackets. */
function splitList(text: string): string[] {
  const items = [""];
  let depth = 0;
  for (const char of text) {
    if ("([{".includes(char)) depth++;
    if (")]}".includes(char)) depth--;
    if (char === "," && depth === 0) items.push("");
    else items[items.length - 1] += char;
  }
  return items.map((item) => item.trim());
}

/** The index after the bracket that closes the one at `start`. */
function skipBrackets(text: string, start: number): number {
  const [open, close] = text[start] === "(" ? "()" : "{}";
  let at = start;
  for (let depth = 0; at < text.length;) {
    const char = text[at++];
    if (char === open) depth++;
    if (char === close && --depth === 0) break;
  }
  return at;
}

/** The arguments of each call of `name` in some code. */
export function findCalls(code: string, name: string): string[][] {
  return [...code.matchAll(new RegExp(`(?<![\\w.>])${name}\\s*\\(`, "g"))].map((match) => {
    const open = match.index + match[0].length - 1;
    return splitList(code.slice(open + 1, skipBrackets(code, open) - 1));
  });
}

export function calls(code: string, name: string): boolean {
  return findCalls(code, name).length > 0;
}

function parseParameter(text: string): Parameter {
  if (text.includes("(")) {
    const name = (FUNCTION_POINTER.exec(text) ?? /(\w+)\s*\(/.exec(text))?.[1];
    return {
      type: "void *",
      name: name && !TYPE_WORD.test(name) ? name : undefined,
      isPointer: true,
      isFunction: true,
    };
  }
  const plain = text
    .replace(/\[.*\]/, "")
    .replace(/\b(const|volatile|register)\b/g, "")
    .trim();
  const [, before = "", last = ""] = /^(.*?)\b(\w+)$/.exec(plain) ?? [];
  const isNamed =
    before.trim() !== "" && !TYPE_WORD.test(last) && !/^(struct|union|enum)$/.test(before.trim());
  const type = ((isNamed ? before : plain) + (text.includes("[") ? "*" : ""))
    .replace(/\s*(\*+)\s*/g, " $1")
    .trim();
  return { type, name: isNamed ? last : undefined, isPointer: type.includes("*"), isFunction: false };
}

function parseFunction(head: string, body: string | undefined): CFunction | undefined {
  const match = /^([\w\s*]*?)\b(\w+) ?\((?! ?\*)/.exec(head);
  if (!match || /\btypedef\b/.test(match[1]) || (match[1] === "" && body === undefined)) return undefined;
  const open = match[0].length - 1;
  const close = skipBrackets(head, open);
  const list = head.slice(open + 1, close - 1).trim();
  return {
    name: match[2],
    returns: match[1].replace(/\b(static|inline|extern)\b/g, "").trim() || "int",
    parameters: list === "" ? undefined : list === "void" ? [] : splitList(list).map(parseParameter),
    isStatic: /\bstatic\b/.test(match[1]),
    body,
    text: head.slice(0, close),
  };
}

function addDeclaration(file: CFile, text: string): void {
  const tag = /\b(struct|union) (\w+) ?\{/.exec(text);
  if (tag) file.types.set(`${tag[1]} ${tag[2]}`, "");
  const constants = /\benum\b[^{]*\{(.*)\}/.exec(text)?.[1] ?? "";
  for (const constant of constants.matchAll(/(?:^|,) ?(\w+)/g)) file.names.add(constant[1]);
  const flat = text.replace(/\{.*\}/, "{}");
  if (/^(struct|union|enum)( \w+)? ?(\{\})?$/.test(flat)) return;
  for (const declarator of splitList(flat)) {
    const bare = declarator.replace(/=.*|\[.*/, "").trim();
    const name = (FUNCTION_POINTER.exec(bare) ?? /(\w+)$/.exec(bare))?.[1];
    if (!name) continue;
    file.names.add(name);
    if (flat.startsWith("typedef")) file.types.set(name, bare.replace(/^typedef |\w+$/g, "").trim());
  }
}

function withoutAttributes(text: string): string {
  for (let match; (match = /\b__attribute__\s*\(/.exec(text));) {
    text = `${text.slice(0, match.index)} ${text.slice(skipBrackets(text, match.index + match[0].length - 1))}`;
  }
  return text.replace(/\s+/g, " ").trim();
}

export function parseC(source: string): CFile {
  const text = withoutComments(source.replace(/\r/g, "").replace(/\\\n/g, " ")).replace(
    /^[ \t]*#[ \t]*if[ \t]+0\b[^]*?^[ \t]*#[ \t]*(else|endif)/gm,
    "",
  );
  const code = text.replace(/^[ \t]*#.*/gm, "").replace(COMMENT_OR_STRING, '""');
  const definitions = [...text.matchAll(/^[ \t]*#[ \t]*define[ \t]+(\w+)(.*)/gm)];
  const file: CFile = {
    code,
    includes: includesOf(text),
    macros: new Map(definitions.map((match) => [match[1], match[2].trim()])),
    functions: [],
    types: new Map(),
    names: new Set(),
  };

  for (let start = 0, at = 0; at < code.length;) {
    const char = code[at];
    if (char !== "{" && char !== ";") {
      at++;
      continue;
    }
    const head = withoutAttributes(code.slice(start, at));
    const end = char === "{" ? skipBrackets(code, at) : at + 1;
    const fn = parseFunction(head, char === "{" ? code.slice(at, end) : undefined);
    if (fn) {
      file.functions.push(fn);
      file.names.add(fn.name);
    } else if (char === ";") addDeclaration(file, head);
    if (fn || char === ";") start = end;
    at = end;
  }
  return file;
}

/** The type that a parameter points to. */
export function pointee(parameter: Parameter): string {
  return parameter.type.replace(/\s*\*$/, "");
}
