// npm run picture: finds a bundled bug, opens its trace in tmux, and draws what the terminal holds as an SVG file.
import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { shellWord } from "../src/report/text.ts";
import { Tmux } from "./tmux.ts";

const CLI = process.env.XV6_EXPLORE_CLI ?? fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
const FOLDER = fileURLToPath(new URL("../docs/images/", import.meta.url));
const [COLUMNS, ROWS] = [140, 36];
const CELL = { width: 8.4, height: 18 };
const MARGIN = 14;
const [PAPER, INK] = ["#15181e", "#d7dae0"];
/** For the codes 31 to 36. */
const COLOURS = ["#ff6b6b", "#8ccf7e", "#f0c674", "#6cb0f5", "#e08ce8", "#62d0d6"];

interface Pen {
  colour?: string;
  bold?: boolean;
  dim?: boolean;
  inverse?: boolean;
}

function penAfter(pen: Pen, code: number): Pen {
  const changes: Record<number, Pen> = {
    1: { bold: true },
    2: { dim: true },
    7: { inverse: true },
    22: { bold: false, dim: false },
    27: { inverse: false },
    39: { colour: undefined },
  };
  return code === 0
    ? {}
    : { ...pen, ...(code > 30 && code < 37 ? { colour: COLOURS[code - 31] } : changes[code]) };
}

const escaped = (text: string): string =>
  text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
const xOf = (column: number): string => (MARGIN + column * CELL.width).toFixed(1);

/** Each word has its own place and length, and rules are drawn, so the grid holds in any font. */
function shapesOf(text: string, column: number, row: number, pen: Pen): string[] {
  const top = MARGIN + row * CELL.height;
  const colour = pen.colour ?? INK;
  const faint = pen.dim ? ' opacity=".55"' : "";
  const box = (left: number, y: number, width: number, height: number): string =>
    `<rect x="${xOf(left)}" y="${y}" width="${width.toFixed(1)}" height="${height}" fill="${colour}"${faint}/>`;
  const shapes = [...text.matchAll(/─+|│|[^ ─│]+/g)].map(({ 0: word, index }) => {
    const [left, width] = [column + index, word.length * CELL.width];
    if (word[0] === "─") return box(left, top + CELL.height / 2, width, 1);
    if (word === "│") return box(left + 0.45, top, 1, CELL.height);
    const look = `fill="${pen.inverse ? PAPER : colour}"${pen.bold ? ' font-weight="bold"' : ""}${faint}`;
    return `<text x="${xOf(left)}" y="${top + 14}" textLength="${width.toFixed(1)}" ${look}>${escaped(word)}</text>`;
  });
  return pen.inverse && text
    ? [box(column, top, text.length * CELL.width + 0.5, CELL.height), ...shapes]
    : shapes;
}

function svgOf(capture: string): string {
  let pen: Pen = {};
  const rows = capture.split("\n").map((line, row) => {
    let column = 0;
    const shapes = line.split("\x1b[").flatMap((part, i) => {
      const end = i === 0 ? -1 : part.indexOf("m");
      if (i > 0) pen = part.slice(0, end).split(";").map(Number).reduce(penAfter, pen);
      const text = part.slice(end + 1);
      column += text.length;
      return shapesOf(text, column - text.length, row, pen);
    });
    return shapes.join("");
  });
  const [width, height] = [COLUMNS * CELL.width + 2 * MARGIN, ROWS * CELL.height + 2 * MARGIN];
  const font = `font-family="ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="14"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" ${font}>
<title>xv6-explore view, on a race between two threads in sbrk</title>
<rect width="100%" height="100%" rx="8" fill="${PAPER}"/>
${rows.join("\n")}</svg>
`;
}

const terminal = new Tmux(COLUMNS, ROWS);
try {
  const search = [
    "run",
    "test_growproc",
    "--bug",
    "sbrk-race",
    "--jobs",
    "1",
    "--out",
    terminal.folder,
    "--json",
  ];
  const { stdout } = spawnSync(process.execPath, [CLI, ...search], { encoding: "utf8" });
  const { trace } = JSON.parse(stdout).findings[0];
  terminal.enter([process.execPath, CLI, "view", trace].map(shellWord).join(" "));
  await terminal.until(/▸ !!/);
  // From the start to the first mark: the read that goes stale.
  terminal.press("g", "m");
  await terminal.until(/▸ A /);
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(`${FOLDER}viewer.svg`, svgOf(terminal.screen({ colours: true })));
  console.log("wrote docs/images/viewer.svg");
} finally {
  terminal.close();
}
