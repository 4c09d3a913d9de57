// The suite on the xv6 that the course gave out. A test is searched there once, when some tree has failed it.
import { ToolError, UserError } from "../../errors.ts";
import { type SuiteTest, suiteTests } from "../../tree/suite.ts";
import type { Findings } from "../inherited.ts";
import type { Kernel } from "../kernel.ts";
import type { Pool } from "./pool.ts";
import type { Task } from "./worker.ts";

type Settings = Task["settings"];
type Search = Findings & { isConcurrent: boolean };

export class Base {
  readonly kernel: Kernel;
  private readonly pool: Pool;
  private readonly searches = new Map<string, Promise<Search | undefined>>();

  constructor(kernel: Kernel, pool: Pool) {
    this.kernel = kernel;
    this.pool = pool;
  }

  /** Undefined if the test says nothing of the base. */
  async findingsIn(test: SuiteTest, settings: Settings): Promise<Findings | undefined> {
    // Stubs that are left to be filled in fail every test, and a submission that leaves them has inherited nothing.
    const simplest = suiteTests().find(({ rule }) => rule === 1)!;
    const start = await this.search(simplest, { ...settings, ignore: [], strategy: "exhaustive", depth: 0 });
    return start?.isConcurrent ? this.search(test, settings) : undefined;
  }

  private search(test: SuiteTest, settings: Settings): Promise<Search | undefined> {
    const key = JSON.stringify([test.name, settings.strategy, settings.depth, settings.ignore]);
    if (!this.searches.has(key)) this.searches.set(key, this.searchAnew(test, settings));
    return this.searches.get(key)!;
  }

  /** Every tree's marks rest on it, so no one tree's clock stops it. */
  private async searchAnew(test: SuiteTest, settings: Settings): Promise<Search | undefined> {
    const added = await this.kernel.withSuiteTest(test.name);
    if ("skipped" in added) return undefined;
    const { system, name } = added;
    const { result, error, failedToBoot } = await this.pool.run({
      target: { system, command: name, test },
      settings: { ...settings, backstop: undefined, findingsOnly: true },
    });
    if (failedToBoot) return undefined;
    if (!result) throw new (error!.ourFault ? ToolError : UserError)(`in the base: ${error!.message}`);
    return { findings: result.findings, sources: system.sources, isConcurrent: result.concurrent };
  }
}
