import { select, signExtend } from "../../wasm/code.ts";
import type { MemoryOperand } from "../decode.ts";
import { CONDITIONS } from "../translate/flags.ts";
import { withFlatShortcut } from "./flat-segment.ts";
import { all, translated, type Family } from "./meaning.ts";
import { moveSystemRegister, moveToSegment } from "./system.ts";

const copy = translated((e) => {
  const v = e.read(e.operands[1]);
  e.place(e.operands[0]).write(v);
});

const conditional = CONDITIONS.flatMap((name): [string, Family[string]][] => [
  [`set${name}`, translated((e) => e.place(e.operands[0]).write(e.flags.condition(name)))],
  [
    `cmov${name}`,
    translated((e) => {
      const place = e.place(e.operands[0]);
      place.write(select(e.flags.condition(name), e.read(e.operands[1]), place.read()));
    }),
  ],
]);

const DO_NOTHING = [
  "nop reservednop pause endbr32 endbr64 rdsspd cldemote lfence sfence mfence",
  "prefetch prefetchw prefetchwt1 prefetchnta prefetcht0 prefetcht1 prefetcht2 prefetchit0 prefetchit1",
];

export const move: Family = {
  mov: (instruction, mode) => {
    const { operands } = instruction;
    if (operands.some(({ kind }) => kind === "control" || kind === "debug")) return moveSystemRegister;
    return operands[0].kind === "segment" ? withFlatShortcut(moveToSegment, instruction, mode) : copy;
  },
  movzx: copy,
  movsx: translated((e) => {
    const [destination, source] = e.operands;
    e.place(destination).write(signExtend(e.read(source), source.size));
  }),
  lea: translated((e) => e.place(e.operands[0]).write(e.offset(e.operands[1] as MemoryOperand))),
  xlatb: translated((e) => e.accumulator(1).write(e.read(e.operands[0]))),

  xchg: translated((e) => {
    const [first, second] = e.operands.map((operand) => e.place(operand, true));
    const [a, b] = [first.read(), second.read()];
    first.write(b);
    second.write(a);
  }),

  ...Object.fromEntries(conditional),
  ...all(
    DO_NOTHING.join(" "),
    translated(() => {}),
  ),
};
