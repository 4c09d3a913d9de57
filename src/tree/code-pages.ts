// Names that do not say their encoding. They are too short for the usual detectors, which know no DOS code pages either.
import { isUtf8 } from "node:buffer";
import { createRequire } from "node:module";
import type IconvLite from "iconv-lite";

/** Loaded only for the rare text that needs it. */
export function iconv(): typeof IconvLite {
  return createRequire(import.meta.url)("iconv-lite");
}

interface Language {
  codePages: string[];
  /** Its letters beyond ASCII, or its commonest characters, roughly the most frequent first. */
  common: string;
  /** For a script of thousands: the first bytes of those in everyday use, and the least second byte. */
  everyday?: [first: number, last: number, second: number];
  isLatin?: boolean;
}

const LANGUAGES: Language[] = [
  { codePages: ["cp437", "cp850", "cp1252"], common: "éüáöíäóñèçãúàßêøåâôõîëïæòìùû", isLatin: true },
  { codePages: ["cp720", "cp1256"], common: "ايیرمندوهلتبسحعزشفكکقجصخپةگطآضغچژأثذظىئإءؤ" },
  { codePages: ["cp866", "cp1251"], common: "оаеинвртслкмдпуяйбчгзьыхжшюфцэщёіїєъ" },
  {
    codePages: ["gbk"],
    common: "王李张刘陈杨黄赵周吴实验报告作业线程代码文明华伟小三",
    everyday: [0xb0, 0xd7, 0xa1],
  },
  { codePages: ["cp949"], common: "김이박최정민수지현영준과제보고서", everyday: [0xb0, 0xc8, 0xa1] },
  { codePages: ["big5"], common: "陳林黃張李王吳劉作業報告實驗", everyday: [0xa4, 0xc6, 0x40] },
  { codePages: ["shift_jis"], common: "田中山藤本佐木課題レポート", everyday: [0x82, 0x98, 0x40] },
];

/** Each cost is minus the logarithm of a rough chance. */
const COST = { unknown: 16, outOfPlace: 5, capital: 1 };
const MOST_SAMPLED = 4000;

function costOf(text: string, codePage: string, { common, everyday, isLatin }: Language): number {
  const costOfLetter = (letter: string): number => {
    const rank = common.indexOf(letter.toLowerCase());
    if (rank >= 0) return Math.log(2.3 * (rank + 4)) + (everyday ? 1.5 : 0);
    if (!everyday) return COST.unknown;
    const [first, last, least] = everyday;
    const [lead, second = 0] = iconv().encode(letter, codePage);
    const isEveryday = lead >= first && lead <= last && second >= least;
    return isEveryday ? Math.log((last - first + 1) * (0xff - least)) + 0.5 : COST.unknown;
  };
  let cost = 0;
  for (const { 0: letter, index } of text.matchAll(/[^\0-\x7f]/g)) {
    const [before = "", after = ""] = [text[index - 1], text[index + 1]];
    // Accents come singly, among plain letters. Other scripts keep to themselves.
    const isAmongPlain = /[a-z]/i.test(before + after);
    cost += costOfLetter(letter);
    if (isLatin ? !isAmongPlain : isAmongPlain) cost += COST.outOfPlace;
    if (letter !== letter.toLowerCase()) cost += /\p{L}/u.test(before) ? COST.outOfPlace : COST.capital;
  }
  return cost;
}

/** The likeliest code page that reads all the names and keeps them distinct. cp437 always does. */
function decodeLegacy(names: Buffer[]): string[] {
  const { decode } = iconv();
  // A folder's name counts once, however many files are in it.
  const parts = new Set(names.flatMap((name) => name.toString("latin1").split("/")));
  const sample = Buffer.from([...parts].filter(isWide).sort().join("/").slice(0, MOST_SAMPLED), "latin1");
  const guesses = LANGUAGES.flatMap((language) =>
    language.codePages.map((page) => ({ page, cost: costOf(decode(sample, page), page, language) })),
  );
  for (const { page } of guesses.sort((a, b) => a.cost - b.cost)) {
    const decoded = names.map((name) => decode(name, page));
    if (new Set(decoded).size === names.length && !decoded.some((name) => name.includes("\ufffd")))
      return decoded;
  }
  throw new Error("no code page reads these names");
}

function isWide(raw: string): boolean {
  return /[\x80-\xff]/.test(raw);
}

/** Reads names whose bytes are given as latin1. Those that are not UTF-8 are taken to share one code page. */
export function decodeNames(raws: string[]): Map<string, string> {
  const bytesOf = (raw: string): Buffer => Buffer.from(raw, "latin1");
  const names = new Map(raws.map((raw) => [raw, isWide(raw) ? bytesOf(raw).toString() : raw]));
  const legacy = [...names.keys()].filter((raw) => isWide(raw) && !isUtf8(bytesOf(raw)));
  if (legacy.length > 0) decodeLegacy(legacy.map(bytesOf)).forEach((name, i) => names.set(legacy[i], name));
  return names;
}
