import { CpuWord, RunWord } from "../../layout.ts";
import { Access } from "../../memory/access.ts";
import { block, branch, branchTable, get, leS, load, loop, ne, select, set } from "../../wasm/code.ts";
import { store, sub, unreachable, when } from "../../wasm/code.ts";
import type { Code, Expression, Label, Value } from "../../wasm/code.ts";
import { compileModule } from "../../wasm/module.ts";
import type { Instruction } from "../decode.ts";
import { hostedNumber, isAtomic, meaningOf } from "../instructions/table.ts";
import { Emitter, type Flow } from "./emitter.ts";
import { checksBudget, Exit, EXIT_BITS, IMPORTS, Local, Mark, WIDE_LOCALS, type Mode } from "./mode.ts";
import type { Region } from "./region.ts";

export interface Compiled {
  module: WebAssembly.Module;
  /** The EIPs at which it can be entered. Its parameter is an index into these. */
  entries: number[];
}

export function compileRegion(region: Region, mode: Mode, markAt: (eip: number) => number): Compiled {
  return new RegionCompiler(region, mode, markAt).compile();
}

const LEFT = get(Local.left);
const OUT_OF_BUDGET = leS(LEFT, 0);

/**
 * Lays a region out as nested blocks inside one loop. A forward jump leaves a block; a backward jump goes
 * round the loop, through the same table as an entry from outside.
 */
class RegionCompiler implements Flow {
  readonly exit = Symbol();
  private readonly top = Symbol();
  private readonly region: Region;
  private readonly mode: Mode;
  private readonly markAt: (eip: number) => number;
  private readonly emitter: Emitter;
  private readonly labels = new Map<number, Label>();
  private readonly entries = new Map<number, number>();

  constructor(region: Region, mode: Mode, markAt: (eip: number) => number) {
    this.region = region;
    this.mode = mode;
    this.markAt = markAt;
    this.emitter = new Emitter(mode, this);
  }

  compile(): Compiled {
    this.placeLabels();
    const entries = [...this.entries.keys()];
    let code: Code = branchTable(
      get(Local.entry),
      entries.map((eip) => this.labels.get(eip)!),
    );
    for (const run of this.straightRuns()) {
      const label = this.labels.get(run[0].eip);
      if (label) this.emitter.flags.forgetSource();
      code = [label ? block(label, code) : code, this.emitter.capture(() => this.emitRun(run))];
    }
    const words = this.wordsInLocals(this.emitter.usedRegisters);
    const changed = [...this.wordsInLocals(this.emitter.changedRegisters), [CpuWord.eip, Local.eip]];
    const body = [
      words.map(([word, local]) => set(local, load(4 * word))),
      set(Local.exit, Exit.aborted),
      block(this.exit, loop(this.top, code), unreachable),
      changed.map(([word, local]) => store(4 * word, 0, get(local))),
      get(Local.exit),
    ];
    const plan = { parameters: 1, locals: Local.wide - 1, wideLocals: WIDE_LOCALS, imports: IMPORTS, body };
    return { module: compileModule(plan), entries };
  }

  jump(target: number): Code {
    const from = this.emitter.instruction.eip;
    const checks = this.mode.stepping || checksBudget(from, target);
    const label = this.labels.get(target);
    if (!label) return this.leave(target, checks ? select(OUT_OF_BUDGET, Exit.budget, Exit.elsewhere) : 0);
    const isForward = target >>> 0 > from >>> 0;
    return [
      checks ? when(OUT_OF_BUDGET, this.leave(target, Exit.budget)) : [],
      isForward ? branch(label) : [set(Local.entry, this.entries.get(target)!), branch(this.top)],
    ];
  }

  jumpIndirect(target: Expression): Code {
    return this.leave(target, select(OUT_OF_BUDGET, Exit.budget, Exit.elsewhere));
  }

  private leave(eip: Value, reason: Value): Code {
    return [set(Local.eip, eip), set(Local.exit, reason), branch(this.exit)];
  }

  private wordsInLocals(registers: number): number[][] {
    const pairs: number[][] = [
      [CpuWord.flagResult, Local.flagResult],
      [CpuWord.flagCarries, Local.flagCarries],
      [RunWord.left, Local.left],
    ];
    if (this.mode.traced) pairs.push([RunWord.logEnd, Local.logEnd]);
    for (let i = 0; i < 8; i++) if (registers & (1 << i)) pairs.push([i, Local.registers + i]);
    return pairs;
  }

  /** Whether the host may stop just before or after it, or it runs again, so that both sides need an entry. */
  private standsAlone(instruction: Instruction): boolean {
    const { standsAlone, execute } = meaningOf(instruction, this.mode);
    const isSpecial = standsAlone === true || execute !== undefined || isAtomic(instruction);
    return this.mode.stepping || isSpecial || this.markAt(instruction.eip) !== 0;
  }

  private placeLabels(): void {
    const { instructions, entry } = this.region;
    const inside = new Set(instructions.map(({ eip }) => eip));
    const label = (eip: number, isEntry: boolean): void => {
      if (!inside.has(eip)) return;
      if (!this.labels.has(eip)) this.labels.set(eip, Symbol());
      if (isEntry && !this.entries.has(eip)) this.entries.set(eip, this.entries.size);
    };
    label(entry, true);
    instructions.forEach((instruction, i) => {
      const { eip, next, target, flow } = instruction;
      const alone = this.standsAlone(instruction);
      if (alone) label(eip, true);
      if (target !== undefined) label(target, checksBudget(eip, target));
      if (alone || flow === "call" || checksBudget(eip, next)) label(next, true);
      else if (instructions[i + 1]?.eip !== next) label(next, false);
    });
  }

  /** Stretches that are entered only at the start and left only at the end, and so are counted at once. */
  private straightRuns(): Instruction[][] {
    const runs: Instruction[][] = [];
    let previous: Instruction | undefined;
    for (const instruction of this.region.instructions) {
      const continues = previous?.flow === "next" && previous.next === instruction.eip;
      if (continues && !this.labels.has(instruction.eip)) runs.at(-1)!.push(instruction);
      else runs.push([instruction]);
      previous = instruction;
    }
    return runs;
  }

  private emitRun(run: Instruction[]): void {
    this.emitStops(run[0]);
    this.emitter.emit(set(Local.left, sub(LEFT, run.length)));
    run.forEach((instruction, i) => this.emitInstruction(instruction, run.length - i));

    const { eip, flow, next } = run.at(-1)!;
    if (flow !== "next" && flow !== "conditional") return;
    const following = this.region.instructions[this.region.instructions.indexOf(run.at(-1)!) + 1];
    const fallsThrough = following?.eip === next && !this.mode.stepping && !checksBudget(eip, next);
    if (!fallsThrough) this.emitter.emit(this.jump(next));
  }

  private emitStops(instruction: Instruction): void {
    const isBreakpoint = (this.markAt(instruction.eip) & Mark.breakpoint) !== 0;
    if (!isBreakpoint && !isAtomic(instruction)) return;
    const stop = this.leave(instruction.eip, isBreakpoint ? Exit.breakpoint : Exit.atomic);
    const isWanted = isBreakpoint || this.mode.traced;
    if (isWanted) this.emitter.emit(when(ne(LEFT, load(4 * RunWord.passAt)), stop));
  }

  private emitInstruction(instruction: Instruction, unretired: number): void {
    const { emitter: e, mode, region } = this;
    const atomic = isAtomic(instruction);
    const watched = !atomic && (this.markAt(instruction.eip) & Mark.watched) !== 0;
    region.overhang.forEach((byte, i, { length }) => {
      e.begin(instruction, unretired, 0);
      const fetched = e.fetch(mode.codeBase + instruction.eip + instruction.length - length + i);
      e.emit(when(ne(fetched, byte), e.exitBefore(Exit.staleCode)));
    });
    e.begin(instruction, unretired, (atomic ? Access.atomic : 0) | (watched ? Access.watched : 0));

    const { translate } = meaningOf(instruction, mode);
    if (!translate) {
      const memory = instruction.operands.find((operand) => operand.kind === "memory");
      if (memory) e.emit(store(4 * RunWord.operandOffset, 0, e.offset(memory)));
      return e.emit(e.exitBefore(Exit.hosted | (hostedNumber(instruction, mode) << EXIT_BITS)));
    }
    translate(e);
  }
}
