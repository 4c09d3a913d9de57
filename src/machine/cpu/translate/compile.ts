import { CpuWord, fastTlbTable, PAGE_SIZE, RunWord } from "../../layout.ts";
import { Access } from "../../memory/access.ts";
import { add, block, branch, branchTable, get, leS, load, loop, ne, or, select } from "../../wasm/code.ts";
import { set, store, sub, tee, unreachable, usually, when } from "../../wasm/code.ts";
import type { Code, Expression, Label, Value } from "../../wasm/code.ts";
import { type Encoded, encodeFunction } from "../../wasm/module.ts";
import type { Instruction } from "../decode.ts";
import { isAtomic, meaningOf } from "../instructions/table.ts";
import { Emitter, type Flow } from "./emitter.ts";
import { checksBudget, Exit, EXIT_BITS, Local, Mark, WIDE_LOCALS, type Mode } from "./mode.ts";
import { type Callee, type Outline, outlineOf, type Piece, type Region } from "./region.ts";

/** A piece of a translation's code, in the page that it is bound to or else in one fixed physical page. */
export interface Source extends Piece {
  pageAddress: number;
  physical: number | undefined;
}

/** A region as WebAssembly, with all that it was made from. Plain data. */
export interface Compiled {
  wasm: Encoded;
  modeKey: number;
  /** The EIPs at which it can be entered. Its parameter is an index into these. */
  entries: number[];
  outline: Outline;
  hasCallees: boolean;
  overhangs: boolean;
  sources: Source[];
  /** Each instruction, those of callees too, and its mark. */
  eips: number[];
  marks: number[];
  hosted: Instruction[];
}

export type MarkAt = (eip: number) => number;

const LEFT = get(Local.left);
const OUT_OF_BUDGET = leS(LEFT, 0);

export function compileRegion(region: Region, mode: Mode, markAt: MarkAt): Compiled {
  const emitter = new Emitter(mode);
  const compiler = new RegionCompiler(region, emitter, markAt, Symbol(), undefined);
  const eips = eipsOf(region);
  const code = compiler.compile();
  const changed = [...wordsInLocals(mode, emitter.changedRegisters), [CpuWord.eip, Local.eip]];
  const body = [
    wordsInLocals(mode, emitter.usedRegisters).map(([word, local]) => set(local, load(4 * word))),
    set(Local.exit, Exit.aborted),
    block(compiler.exit, code, unreachable),
    changed.map(([word, local]) => store(4 * word, 0, get(local))),
    get(Local.exit),
  ];
  return {
    wasm: encodeFunction({ locals: Local.wide - 1, wideLocals: WIDE_LOCALS, body }),
    modeKey: mode.key,
    entries: [...compiler.entries.keys()],
    outline: outlineOf(region),
    hasCallees: region.callees !== undefined,
    overhangs: region.overhang.length > 0,
    sources: sourcesOf(region, mode),
    eips,
    marks: eips.map(markAt),
    hosted: emitter.hosted,
  };
}

const calleesOf = ({ callees }: Region): Callee[] => [...(callees?.values() ?? [])];

function eipsOf(region: Region): number[] {
  return [
    ...region.instructions.map(({ eip }) => eip),
    ...calleesOf(region).flatMap((each) => eipsOf(each.region)),
  ];
}

function sourcesOf(region: Region, mode: Mode, physical?: number): Source[] {
  const pageAddress = (mode.codeBase + region.entry) & ~(PAGE_SIZE - 1);
  const inlined = calleesOf(region).flatMap((callee) =>
    sourcesOf(callee.region, mode, callee.elsewhere?.physical ?? physical),
  );
  return [...region.pieces.map((piece) => ({ ...piece, pageAddress, physical })), ...inlined];
}

function wordsInLocals(mode: Mode, registers: number): number[][] {
  const pairs: number[][] = [
    [CpuWord.flagResult, Local.flagResult],
    [CpuWord.flagCarries, Local.flagCarries],
    [RunWord.left, Local.left],
  ];
  if (mode.traced) pairs.push([RunWord.logEnd, Local.logEnd]);
  for (let i = 0; i < 8; i++) if (registers & (1 << i)) pairs.push([i, Local.registers + i]);
  return pairs;
}

/** Where an inlined function is expected to return to, and the block that ends there. */
interface Caller {
  returnAddress: number;
  returned: Label;
}

/**
 * Lays a region out as nested blocks inside one loop. A forward jump leaves a block; a backward jump goes
 * round the loop, through the same table as an entry from outside. An inlined callee is laid out likewise
 * inside its call. It has no entries: after a stop in it, its own translation takes over.
 */
class RegionCompiler implements Flow {
  readonly exit: Label;
  readonly entries = new Map<number, number>();
  private readonly top = Symbol();
  private readonly region: Region;
  private readonly mode: Mode;
  private readonly markAt: MarkAt;
  private readonly emitter: Emitter;
  private readonly caller: Caller | undefined;
  private readonly labels = new Map<number, Label>();

  constructor(region: Region, emitter: Emitter, markAt: MarkAt, exit: Label, caller: Caller | undefined) {
    this.region = region;
    this.mode = emitter.mode;
    this.markAt = markAt;
    this.emitter = emitter;
    this.exit = exit;
    this.caller = caller;
  }

  compile(): Code {
    this.placeLabels();
    const targets = [...this.entries.keys()].map((eip) => this.labels.get(eip)!);
    let code: Code = targets.length === 1 ? branch(targets[0]) : branchTable(get(Local.entry), targets);
    const runs = this.straightRuns();
    runs.forEach((run, i) => {
      const label = this.labels.get(run[0].eip);
      if (label) this.emitter.flags.forgetSource();
      const emitted = this.emitter.capture(() => this.emitRun(run, runs.at(i + 1)?.[0].eip));
      code = [label ? block(label, code) : code, emitted];
    });
    return loop(this.top, code);
  }

  jump(target: number): Code {
    const { eip, next } = this.emitter.instruction;
    const checks = this.mode.stepping || checksBudget(eip, target);
    const check = checks ? when(usually(false, OUT_OF_BUDGET), this.leave(target, Exit.budget)) : [];
    const callee = this.region.callees?.get(eip);
    if (callee) return [check, this.inline(callee, next)];
    const label = this.labels.get(target);
    if (!label) return checks ? this.leaveChecking(target) : this.leave(target, Exit.elsewhere);
    const isForward = target >>> 0 > eip >>> 0;
    return [
      check,
      isForward ? branch(label) : [set(Local.entry, this.entries.get(target)!), branch(this.top)],
    ];
  }

  jumpIndirect(target: Expression): Code {
    const { caller } = this;
    if (!caller || this.emitter.instruction.mnemonic !== "ret") return this.leaveChecking(target);
    const isUnusual = or(ne(tee(Local.eip, target), caller.returnAddress), OUT_OF_BUDGET);
    return [when(usually(false, isUnusual), this.leaveChecking(get(Local.eip))), branch(caller.returned)];
  }

  toHost(): Code {
    const { emitter: e } = this;
    const memory = e.operands.find((operand) => operand.kind === "memory");
    const exit = e.exitBefore(Exit.hosted | ((e.hosted.push(e.instruction) - 1) << EXIT_BITS));
    return [memory ? store(4 * RunWord.operandOffset, 0, e.offset(memory)) : [], exit];
  }

  private inline({ region, elsewhere }: Callee, returnAddress: number): Code {
    const returned = Symbol();
    const inner = new RegionCompiler(region, this.emitter, this.markAt, this.exit, {
      returnAddress,
      returned,
    });
    const checks: Code[] = [];
    if (elsewhere) {
      // Its page must still be where it was, and in the TLB, just as the dispatcher would ask.
      const { linear, physical } = elsewhere;
      const slot = fastTlbTable(this.mode.privilege === 3, false) + 8 * (linear >>> 12);
      const hasMoved = or(ne(load(slot), linear | (PAGE_SIZE - 1)), ne(load(slot + 4), physical - linear));
      checks.push(when(usually(false, hasMoved), this.leave(region.entry, Exit.elsewhere)));
    }
    const body = block(returned, set(Local.entry, 0), inner.compile());
    return [checks, body, branch(this.labels.get(returnAddress)!)];
  }

  private leave(eip: Value, reason: Value): Code {
    return [set(Local.eip, eip), set(Local.exit, reason), branch(this.exit)];
  }

  private leaveChecking(eip: Value): Code {
    return this.leave(eip, select(OUT_OF_BUDGET, Exit.budget, Exit.elsewhere));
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
    const label = (eip: number, isResumed: boolean, isLoopedTo = false): void => {
      if (!inside.has(eip)) return;
      if (!this.labels.has(eip)) this.labels.set(eip, Symbol());
      const isEntry = isLoopedTo || (isResumed && !this.caller);
      if (isEntry && !this.entries.has(eip)) this.entries.set(eip, this.entries.size);
    };
    label(entry, true, true);
    instructions.forEach((instruction, i) => {
      const { eip, next, target, flow, repeat } = instruction;
      const alone = this.standsAlone(instruction);
      if (alone) label(eip, true, repeat !== undefined && flow === "next");
      if (target !== undefined) label(target, checksBudget(eip, target), target >>> 0 <= eip >>> 0);
      if (alone || flow === "call" || checksBudget(eip, next)) label(next, true, next >>> 0 <= eip >>> 0);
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

  private emitRun(run: Instruction[], following: number | undefined): void {
    this.emitter.flow = this;
    this.emitStop(run[0]);
    this.emitter.emit(set(Local.left, sub(LEFT, run.length)));
    run.forEach((instruction, i) => this.emitInstruction(instruction, run.length - i));

    const { eip, flow, next } = run.at(-1)!;
    if (flow !== "next" && flow !== "conditional") return;
    const fallsThrough = following === next && !this.mode.stepping && !checksBudget(eip, next);
    if (!fallsThrough) this.emitter.emit(this.jump(next));
  }

  private emitStop(instruction: Instruction): void {
    const mark = this.markAt(instruction.eip);
    // A hosted instruction cannot be abandoned at an access, so the stop for it comes before it.
    const isHosted = meaningOf(instruction, this.mode).execute !== undefined;
    const isBreakpoint = (mark & Mark.breakpoint) !== 0 || (isHosted && (mark & Mark.watched) !== 0);
    if (!isBreakpoint && !(this.mode.traced && isAtomic(instruction))) return;
    const stop = this.leave(instruction.eip, isBreakpoint ? Exit.breakpoint : Exit.atomic);
    this.emitter.emit(when(ne(LEFT, load(4 * RunWord.passAt)), stop));
  }

  private emitInstruction(instruction: Instruction, unretired: number): void {
    const { emitter: e, mode, region } = this;
    const atomic = isAtomic(instruction);
    const mark = this.markAt(instruction.eip);
    const watched = !atomic && (mark & Mark.watched) !== 0;
    const accessFlags = (atomic ? Access.atomic : 0) | (watched ? Access.watched : 0);
    if (watched) e.emit(store(4 * RunWord.attempt, 0, add(LEFT, unretired)));
    region.overhang.forEach((byte, i, { length }) => {
      e.begin(instruction, unretired, 0);
      const fetched = e.fetch(mode.codeBase + instruction.eip + instruction.length - length + i);
      e.emit(when(ne(fetched, byte), e.exitBefore(Exit.staleCode)));
    });
    for (let i = 0; mark & Mark.readsItself && !mode.split && i < instruction.length; i++) {
      e.begin(instruction, unretired, accessFlags);
      e.memory((mode.codeBase + instruction.eip + i) | 0, 1).read();
    }
    e.begin(instruction, unretired, accessFlags);

    const { translate } = meaningOf(instruction, mode);
    if (translate) translate(e);
    else e.emit(this.toHost());
  }
}
