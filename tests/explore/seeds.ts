// What a seed stands for: a system, a command and a number of CPUs.
import type { Shape } from "../support/kernels.ts";
import { startOracle, type Subject } from "./compare.ts";
import { diceFor } from "./dice.ts";
import { generateKernelProgram } from "./kernel-code.ts";
import { pickMutant } from "./mutants.ts";
import { generateProgram, type Program } from "./programs.ts";
import { Workshop } from "./workshop.ts";

/** Seeds are built a batch at a time, and always in the same batch, so that one behaves the same when run alone. */
const BATCH = 20;
const CPUS = [1, 1, 1, 2, 2, 2, 2, 2, 2, 3];
const REACHES = [0, 0, 0, 25];
const PLACES = 70;
const MOST_DRAWS = 30;
const Stream = { program: 0, setting: 1 };

export const KINDS = ["user program", "kernel code", "mutant"] as const;

export const kindOf = (seed: number) => KINDS[seed % 10 === 0 ? 2 : seed % 2 === 0 ? 1 : 0];
const shapeOf = (seed: number): Shape => (Math.floor(seed / BATCH) % 6 === 3 ? "classic" : "default");

function programOf(seed: number): Program & { mistake?: string } {
  const generate = kindOf(seed) === "kernel code" ? generateKernelProgram : generateProgram;
  return generate(diceFor(seed, Stream.program));
}

function describe({ threads, before, kernel }: Program): string {
  const parts = (kernel?.slice(0, -1) ?? threads).map((body, t) => `thread ${t}:\n  ${body.trim()}`);
  return [...(before?.trim() ? [`before: ${before}`] : []), ...parts].join("\n");
}

export class Seeds {
  private readonly workshops = new Map<Shape, Workshop>();
  private batch: { first: number; system: object } | undefined;

  subject(seed: number): Subject & { about: string; source: string } {
    const { pick } = diceFor(seed, Stream.setting);
    const cpus = pick(CPUS);
    const { mistake, ...rest } = kindOf(seed) === "mutant" ? this.mutant(seed, cpus) : this.inBatch(seed);
    const about = [kindOf(seed), `${shapeOf(seed)} shape`, `CPUs: ${cpus}`, mistake]
      .filter(Boolean)
      .join(", ");
    const samplesDepth1 = kindOf(seed) !== "mutant" && seed % 3 !== 0;
    return { ...rest, about, cpus, seed, samplesDepth1, reach: pick(REACHES), places: PLACES };
  }

  close(): void {
    for (const workshop of this.workshops.values()) workshop.close();
  }

  private inBatch(seed: number) {
    const first = seed - (seed % BATCH);
    if (this.batch?.first !== first) {
      const programs = Array.from({ length: BATCH }, (_, i) => programOf(first + i));
      this.batch = { first, system: this.workshop(seed).build(programs) };
    }
    const program = programOf(seed);
    const command = `generated ${seed - first}`;
    return { system: this.batch.system, command, mistake: program.mistake, source: describe(program) };
  }

  /** Draws until one builds and boots, since any other says nothing about the search. */
  private mutant(seed: number, cpus: number) {
    const dice = diceFor(seed, Stream.program);
    const workshop = this.workshop(seed);
    for (let draws = 0; draws < MOST_DRAWS; draws++) {
      const { path, text, changed, what, topics } = pickMutant(dice, (file) => workshop.kernelFile(file));
      const program = generateProgram(dice, topics);
      const system = workshop.tryBuild([program], { [path]: text });
      const subject = { system, command: "generated 0", cpus };
      if (system && startOracle(subject))
        return { ...subject, suspects: [changed], mistake: what, source: describe(program) };
    }
    throw new Error(`no mutant of seed ${seed} boots`);
  }

  private workshop(seed: number): Workshop {
    const shape = shapeOf(seed);
    if (!this.workshops.has(shape)) this.workshops.set(shape, new Workshop(shape));
    return this.workshops.get(shape);
  }
}
