// The #include lines of a C file.

export interface Include {
  name: string;
  /** `<name>`, as against `"name"`. */
  isAngled: boolean;
  line: number;
}

export const COMMENT_OR_STRING = /\/\*[^]*?\*\/|\/\/.*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;
const INCLUDE = /^\s*#\s*include\s*(?:"([^"]+)"|<([^>]+)>)/;

/** Those under an `#if` that is false are among them. */
export function findIncludes(text: string): Include[] {
  return text
    .replace(/\r\n?/g, "\n")
    .replace(COMMENT_OR_STRING, (match) => (match.startsWith("/") ? match.replace(/.+/g, " ") : match))
    .split("\n")
    .flatMap((line, i) => {
      const match = INCLUDE.exec(line);
      return match ? [{ name: match[1] ?? match[2], isAngled: match[1] === undefined, line: i + 1 }] : [];
    });
}
