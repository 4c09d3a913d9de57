// What a tree offers to its user programs: system calls, library functions and types.
import { posix } from "node:path";
import type { ApiCall, Role } from "./api.ts";
import { type CFile, type CFunction, calls, type Parameter, parseC, withoutComments } from "./c-file.ts";

/** A function that a user program can call. */
export interface Callable {
  name: string;
  returns: string;
  /** From the user's prototype, with what it leaves out taken from the definition. */
  parameters: Parameter[];
  isSystemCall: boolean;
  /** A library function's body. */
  body: string;
  /** The files that a program must include for it, beyond `user.h`. */
  includes: string[];
  /** False if none of them has a prototype. */
  isDeclared: boolean;
  text: string;
}

export interface UserSpace {
  /** `types.h`, `stat.h`, `user.h`: by path, in the order to include them. */
  headers: string[];
  callables: Callable[];
  /** The user programs that have to do with threads or locks. */
  programs: CFile[];
  file(path: string): CFile;
  /** Whether the library defines a function of this name, even a static one. */
  hasFunction(name: string): boolean;
  /** The given files and all that they include. */
  reach(paths: string[]): string[];
  /** The files to include, beyond `user.h`, to make a variable of a type; undefined if none will do. */
  includesForType(type: string): string[] | undefined;
  /** An expression with the tree's macros expanded, if only numbers are left. */
  constant(expression: string): string | undefined;
}

/** The file that `#include "name"` most likely means, when written in `folder`. */
export function resolveInclude(paths: string[], name: string, folder: string): string | undefined {
  const near = [folder, ".", "include", "user"].map((base) => posix.join(base, name));
  return near.find((path) => paths.includes(path)) ?? paths.find((path) => path.endsWith(`/${name}`));
}

/** `linked` holds the sources of the library that every program is linked with. */
export function readUserSpace(sources: Record<string, string>, linked: string[], folder: string): UserSpace {
  const paths = Object.keys(sources);
  const parsed = new Map<string, CFile>();
  const file = (path: string): CFile => {
    if (!parsed.has(path)) parsed.set(path, parseC(sources[path]));
    return parsed.get(path)!;
  };
  const reach = (roots: string[]): string[] => {
    const seen = new Set(roots);
    for (const path of seen) {
      for (const name of file(path).includes)
        seen.add(resolveInclude(paths, name, posix.dirname(path)) ?? path);
    }
    return [...seen];
  };
  const mentioning = (word: string): string[] => paths.filter((path) => sources[path].includes(word));

  const headers = ["types.h", "stat.h", "user.h"].flatMap(
    (name) => resolveInclude(paths, name, folder) ?? [],
  );
  const standard = reach(headers);
  const library = linked.filter((path) => path.endsWith(".c"));
  const systemCalls = readSystemCalls(sources, linked);
  const isUserCode = (path: string): boolean => file(path).includes.some((name) => /\buser\.h$/.test(name));
  const isProgram = (path: string): boolean => file(path).names.has("main");

  // Some libraries are linked with a few programs only, or are a file that programs include.
  const programs = mentioning("user.h").filter((path) => path.endsWith(".c") && isUserCode(path));
  const isThreadCode = (path: string): boolean => /thread|clone|lock|mutex/i.test(sources[path]);
  const loose = reach([...programs.filter(isThreadCode), ...library]).filter(
    (path) =>
      !standard.includes(path) &&
      !library.includes(path) &&
      !isProgram(path) &&
      !isOurs(sources[path]) &&
      !isKernelHeader(path),
  );
  const typeFiles = [...standard, ...loose.filter((path) => path.endsWith(".h")), ...loose];

  const includesForType = (type: string, depth = 0): string[] | undefined => {
    if (/^((unsigned|signed|int|long|short|char|volatile) ?)+$/.test(type) || /[{*]/.test(type)) return [];
    const home = typeFiles.find((path) => file(path).types.has(type));
    if (home === undefined || depth > 8) return undefined;
    const meaning = file(home).types.get(type)!;
    const rest = meaning === "" ? [] : includesForType(meaning, depth + 1);
    return rest && [...rest, ...(standard.includes(home) ? [] : [home])];
  };

  const find = (
    among: string[],
    name: string,
    defined: boolean,
  ): { path: string; fn: CFunction } | undefined =>
    among
      .flatMap((path) => file(path).functions.map((fn) => ({ path, fn })))
      .find(({ fn }) => fn.name === name && (fn.body !== undefined) === defined);

  const describe = (name: string, definition: CFunction | undefined, home?: string): Callable => {
    const prototype = find([...standard, ...loose.filter((path) => path.endsWith(".h"))], name, false);
    const shown = prototype?.fn.parameters ? prototype.fn : (definition ?? prototype?.fn);
    const mustInclude = home !== undefined && !library.includes(home);
    const defined = definition?.parameters ?? [];
    const parameters = (shown?.parameters ?? []).map((parameter, i, all) => {
      // A kernel's function of the same name need not take its arguments in the same order.
      const twin =
        defined.length === all.length && all.every((one, j) => agrees(one, defined[j]))
          ? defined[i]
          : undefined;
      const meaning = typeFiles.map((path) => file(path).types.get(parameter.type)).find(Boolean) ?? "";
      return {
        type: parameter.type,
        name: parameter.name ?? twin?.name,
        isPointer: parameter.isPointer || meaning.includes("*"),
        isFunction: parameter.isFunction || meaning.includes("(") || (twin?.isFunction ?? false),
      };
    });
    return {
      name,
      returns: (prototype?.fn ?? definition)?.returns ?? "int",
      parameters,
      isSystemCall: home === undefined,
      body: home === undefined ? "" : (definition?.body ?? ""),
      includes: [prototype?.path, mustInclude ? home : undefined].filter(
        (path): path is string => path !== undefined && !standard.includes(path),
      ),
      isDeclared: prototype !== undefined || mustInclude,
      text: shown?.text ?? `${name}()`,
    };
  };

  const callables = systemCalls.map((name) => {
    const kernel = STOCK_CALLS.has(name)
      ? []
      : mentioning(name).filter((path) => path.endsWith(".c") && !isUserCode(path));
    return describe(name, find(kernel, name, true)?.fn);
  });
  for (const home of [...library, ...standard, ...loose]) {
    for (const fn of file(home).functions) {
      const isHidden = fn.isStatic && library.includes(home);
      if (fn.body === undefined || isHidden || callables.some(({ name }) => name === fn.name)) continue;
      callables.push(describe(fn.name, fn, home));
    }
  }

  const constant = (expression: string): string | undefined => {
    for (let depth = 0; depth < 8 && expression.length < 1000; depth++) {
      expression = expression.replace(/\b[A-Za-z_]\w*/g, (word) => {
        const values = [
          ...standard,
          ...library,
          ...mentioning(word).filter((path) => /\.[ch]$/.test(path)),
        ].map((path) => file(path).macros.get(word));
        return values.find(Boolean) ?? word;
      });
      if (/^([\s|()<+*]|\b\d\w*)+$/.test(expression)) return expression;
    }
    return undefined;
  };

  return {
    headers,
    callables,
    programs: programs.filter(isThreadCode).map(file),
    file,
    hasFunction: (name) => find([...library, ...standard, ...loose], name, true) !== undefined,
    reach,
    includesForType,
    constant,
  };
}

function agrees(user: Parameter, kernel: Parameter): boolean {
  return !user.isFunction || kernel.isFunction || !/stack|arg/i.test(kernel.name ?? "");
}

/** Our own threads.h, which a copy of our own tree holds. */
function isOurs(source: string): boolean {
  return /\bspawn_library_thread\b/.test(source);
}

/** Programs include these for a constant or two, and get no thread library by them. */
function isKernelHeader(path: string): boolean {
  return /(^|\/)(defs|proc|x86|mmu|fs|file|sleeplock)\.h$/.test(path);
}

export const STACK_NAME = /stack|^(sp|stk)$/i;

export const STOCK_CALLS = new Set(
  "fork exit wait pipe read write close kill exec open mknod unlink fstat link mkdir chdir dup getpid sbrk sleep uptime".split(
    " ",
  ),
);

/** The calls that have a stub in the library's assembly, or else all that have a number. */
function readSystemCalls(sources: Record<string, string>, linked: string[]): string[] {
  const numbers = Object.entries(sources)
    .filter(([path]) => path.endsWith(".h"))
    .flatMap(([, text]) => [...withoutComments(text).matchAll(/\bSYS_(\w+)/g)].map((match) => match[1]));
  const assembly = linked
    .filter((path) => /\.s$/i.test(path))
    .map((path) => withoutComments(sources[path]))
    .join("\n");
  const stubs = [
    ...assembly.matchAll(/^\s*(?:(?:SYSCALL|syscall)\w*[\s(]+|\.globa?l\s+)(\w+)\s*(?:[),]|$)/gm),
    // A macro that is given a name and a number, which may differ so that the library can wrap the call.
    ...assembly.matchAll(/^\s*\w+[ \t(]+(\w+)\s*,\s*SYS_\w+/gm),
  ].map((match) => match[1]);
  const named = numbers.filter((name) => new RegExp(`\\b${name}\\b`).test(assembly));
  const names = [...new Set([...stubs, ...named])];
  return names.includes("exit") ? names : [...new Set(numbers)];
}

/** Whether a library function calls `name`, itself or through others. */
export function leadsTo(space: UserSpace, from: Callable, name: string, seen = new Set<Callable>()): boolean {
  if (seen.has(from) || from.body === "") return false;
  seen.add(from);
  return (
    calls(from.body, name) ||
    space.callables.some(
      (next) => next.body !== "" && calls(from.body, next.name) && leadsTo(space, next, name, seen),
    )
  );
}

/** `includes` are the files that the types of its arguments need. */
export function toCall(callable: Callable, roles: Role[], includes: string[] = []): ApiCall {
  const { name, text, isSystemCall, isDeclared, parameters } = callable;
  return {
    name,
    text,
    isSystemCall,
    returnsValue: callable.returns !== "void",
    arguments: roles.map((role, i) => ({
      role,
      isPointer: parameters[i]?.isPointer ?? true,
      isStack:
        role === "pointer" && (!roles.includes("function") || STACK_NAME.test(parameters[i].name ?? "")),
    })),
    includes: [...includes, ...callable.includes],
    isDeclared,
  };
}
