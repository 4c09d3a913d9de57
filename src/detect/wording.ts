export { hex } from "../formats/memory.ts";

const capital = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** For a sentence that starts with a thread's name. A program's name keeps its case. */
export const leading = (name: string): string => (/^(thread|pid) /.test(name) ? capital(name) : name);

/** "a", "a and b", "a, b and c". */
export function listed(names: string[]): string {
  return names.length < 2 ? names.join("") : `${names.slice(0, -1).join(", ")} and ${names.at(-1)}`;
}
