// The Ink components. They show blocks of lines and pass keys on, and decide nothing.
import { Box, Text, useInput, type Key } from "ink";
import type { ReactElement } from "react";
import type { Style } from "../../report/text.ts";
import { paint } from "./draw/line.ts";
import type { Block } from "./draw/screen.ts";
import type { Size } from "./state.ts";

const NAMES: [flag: keyof Key, name: string][] = [
  ["upArrow", "up"],
  ["downArrow", "down"],
  ["leftArrow", "left"],
  ["rightArrow", "right"],
  ["pageUp", "pageup"],
  ["pageDown", "pagedown"],
  ["home", "home"],
  ["end", "end"],
  ["return", "enter"],
  ["escape", "escape"],
  ["tab", "tab"],
  ["backspace", "backspace"],
  ["delete", "backspace"],
];
const CHARACTERS = new Map(
  Object.entries({ " ": "space", "\r": "enter", "\n": "enter", "\t": "tab", "\x7f": "backspace" }),
);

function nameOf(character: string): string {
  const control = `ctrl-${String.fromCharCode(character.charCodeAt(0) + 0x60)}`;
  return CHARACTERS.get(character) ?? (character < " " ? control : character);
}

/** Keys that are typed fast, or pasted, come as one input. */
function keysOf(input: string, key: Key): string[] {
  const name = NAMES.find(([flag]) => key[flag])?.[1];
  if (name) return [name === "tab" && key.shift ? "shift-tab" : name];
  if (key.ctrl) return [`ctrl-${input}`];
  const keys = [...input].map(nameOf);
  return key.meta ? ["escape", ...keys] : keys;
}

function Panel({ block, style }: { block: Block; style: Style }): ReactElement {
  const { left, top, columns, rows, lines } = block;
  return (
    <Box position="absolute" marginLeft={left} marginTop={top} width={columns} height={rows}>
      <Text wrap="truncate">{lines.map((line) => paint(line, columns, style)).join("\n")}</Text>
    </Box>
  );
}

interface Props {
  size: Size;
  blocks: Block[];
  style: Style;
  onKey(key: string): void;
}

export function App({ size, blocks, style, onKey }: Props): ReactElement {
  useInput((input, key) => keysOf(input, key).forEach((each) => onKey(each)));
  return (
    <Box width={size.columns} height={size.rows}>
      {blocks.map((block) => (
        <Panel key={block.name} block={block} style={style} />
      ))}
    </Box>
  );
}
