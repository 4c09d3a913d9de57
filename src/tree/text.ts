// Text as Windows editors and PowerShell save it, which neither gcc nor make can read.
import { iconv } from "./code-pages.ts";

const UTF8_MARK = Buffer.from("\ufeff");

/** The text in UTF-8 with no byte-order mark. What needs no change is returned itself, whatever its code page. */
export function decodeText(content: Buffer): Buffer {
  if (content.subarray(0, UTF8_MARK.length).equals(UTF8_MARK)) return content.subarray(UTF8_MARK.length);
  const start = content.toString("hex", 0, 4);
  if (start === "fffe0000" || start === "0000feff") return Buffer.from(iconv().decode(content, "utf-32"));
  // With no mark, UTF-16 shows in the zeros beside its first two letters.
  if (/^(fffe|((?!00)..00){2})/.test(start)) return Buffer.from(iconv().decode(content, "utf-16le"));
  if (/^(feff|(00(?!00)..){2})/.test(start)) return Buffer.from(iconv().decode(content, "utf-16be"));
  return content;
}
