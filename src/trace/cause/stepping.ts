import type { DataFlow, InstructionSet } from "../../arch/architecture.ts";
import type { Binary } from "../../formats/binary.ts";
import { Listening } from "../../guest/listening.ts";
import { Access, ENTRY_WORDS } from "../../machine/memory/access.ts";
import type { Player } from "../player.ts";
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
  let isSkipping = false;
  let trappedAt = -1;
  const crossed = (): void => void (isSkipping && isWanted() && player.pause());
  const entered = (): void => {
    trappedAt = player.position;
    crossed();
  };
  const hooks = new Listening().to(machine.observers.traps, { entered, returned: crossed });
  try {
    for (player.seek(from); player.position < to;) {
      const at = player.position;
      const { thread, to: turnEnd } = timeline.turnAt(at);
      const isOwn = thread !== undefined && survey.threads[thread].isOwn;
      if (!isOwn || !isWanted()) {
        isSkipping = isOwn;
        player.seek(Math.min(Math.max(turnEnd, at + 1), to));
        isSkipping = false;
        continue;
      }
      const [pc, sp, result] = [machine.cpu.pc >>> 0, machine.cpu.sp >>> 0, guest.arch.abi.result()];
      const flow = flowAt(guest.arch.code, binary, pc);
      const { reads, writes } = step(player);
      if (flow && (trappedAt !== at + 1 || flow.kind === "system-call"))
        yield { at, thread, pc, sp, result, flow, reads, writes };
    }
  } finally {
    hooks.stop();
  }
}

function step(player: Player): Pick<Ran, "reads" | "writes"> {
  const reads: number[] = [];
  const writes: number[] = [];
  player.play(player.position + 1, {
    ran(_from, log, length) {
      for (let i = 0; i < length; i += ENTRY_WORDS)
        if (!(log[i + 2] & Access.walk)) (log[i + 2] & Access.write ? writes : reads).push(log[i] >> 2);
    },
  });
  return { reads, writes };
}
