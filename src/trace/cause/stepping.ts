import type { DataFlow, InstructionSet } from "../../arch/architecture.ts";
import type { Binary } from "../../formats/binary.ts";
import { Listening } from "../../guest/listening.ts";
import { Access, ENTRY_WORDS } from "../../machine/memory/access.ts";
import type { Span, Timeline } from "../timeline/timeline.ts";

/** An instruction that has run. */
export interface Ran {
  at: number;
  thread: number;
  pc: number;
  /** As they were before it. */
  sp: number;
  result: number;
  flow: DataFlow;
  /** By physical word. */
  reads: number[];
  writes: number[];
}

const flows = new WeakMap<Binary, Map<number, DataFlow>>();

function flowAt(
  { longestInstruction, dataFlow }: InstructionSet,
  binary: Binary,
  pc: number,
): DataFlow | undefined {
  const known = flows.get(binary) ?? new Map<number, DataFlow>();
  const code = known.has(pc) ? undefined : binary.codeAt(pc, longestInstruction);
  if (code) flows.set(binary, known.set(pc, dataFlow(code)));
  return known.get(pc);
}

/** The instructions that the command's threads run in a span, either in their program or in the kernel. */
export function* instructionsIn(timeline: Timeline, binary: Binary, { from, to }: Span): Generator<Ran> {
  const { player, survey } = timeline;
  const { machine, guest } = player;
  const isWanted = (): boolean => machine.cpu.inUser === (binary !== guest.kernel);
  const pauseIfWanted = (): void => void (isWanted() && player.pause());
  player.seek(from);
  while (player.position < to) {
    const at = player.position;
    const turn = timeline.turnAt(at);
    const { thread } = turn;
    if (thread === undefined || !survey.threads[thread].isOwn) {
      player.seek(Math.min(Math.max(turn.to, at + 1), to));
      continue;
    }
    if (!isWanted()) {
      new Listening()
        .to(machine.observers.traps, { entered: pauseIfWanted, returned: pauseIfWanted })
        .during(() => player.play(Math.min(Math.max(turn.to, at + 1), to), {}));
      continue;
    }
    const { pc, sp } = machine.cpu;
    const flow = flowAt(guest.arch.code, binary, pc >>> 0);
    const state = { at, thread, pc: pc >>> 0, sp: sp >>> 0, result: guest.arch.abi.result() };
    const [reads, writes]: number[][] = [[], []];
    let isInterrupted = false;
    const ran = (_from: number, log: Int32Array, length: number): void => {
      for (let i = 0; i < length; i += ENTRY_WORDS)
        if (!(log[i + 2] & Access.walk)) (log[i + 2] & Access.write ? writes : reads).push(log[i] >> 2);
    };
    new Listening()
      .to(machine.observers.traps, { entered: () => (isInterrupted = flow?.kind !== "system-call") })
      .during(() => player.play(at + 1, { ran }));
    if (flow && !isInterrupted) yield { ...state, flow, reads, writes };
  }
}
