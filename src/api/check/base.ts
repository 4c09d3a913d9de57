// The suite on the xv6 that the course gave out. A test is searched there once, when some tree has failed it.
import { ToolError, UserError } from "../../errors.ts";
import { type SuiteTest, suiteTests } from "../../tree/suite.ts";
import type { Findings } from "../inherited.ts";
import { type Kernel, type KernelOptions, openBase } from "../kernel.ts";
import { type Search, searchOfCheck } from "../options.ts";
import type { Pool } from "./pool.ts";

type Searched = Findings & { isConcurrent: boolean };

export class Base {
  private readonly options: KernelOptions;
  private kernel: Promise<Kernel | undefined> | undefined;
  private readonly pool: Pool;
  private readonly searches = new Map<string, Promise<Searched | undefined>>();

  constructor(options: KernelOptions, pool: Pool) {
    this.options = options;
    this.pool = pool;
  }

  /** Undefined if the test says nothing of the base. */
  async findingsIn(test: SuiteTest, search: Search): Promise<Findings | undefined> {
    if (test.suite !== "threads") return this.search(test, search);
    // Stubs that are left to be filled in fail every test, and a submission that leaves them has inherited nothing.
    const simplest = suiteTests().find(({ rule }) => rule === 1)!;
    const start = await this.search(
      simplest,
      searchOfCheck({ cpus: search.cpus, out: search.out, depth: 0 }, simplest),
    );
    return start?.isConcurrent ? this.search(test, search) : undefined;
  }

  private search(test: SuiteTest, search: Search): Promise<Searched | undefined> {
    const key = JSON.stringify([test.name, search.strategy, search.depth, search.judgement.ignore]);
    if (!this.searches.has(key)) this.searches.set(key, this.searchAnew(test, search));
    return this.searches.get(key)!;
  }

  /** Every tree's marks rest on it, so no one tree's clock stops it. */
  private async searchAnew(test: SuiteTest, search: Search): Promise<Searched | undefined> {
    const kernel = await (this.kernel ??= openBase(this.options));
    const added = await kernel?.withSuiteTest(test.name);
    if (!added || "skipped" in added) return undefined;
    const { system, name } = added;
    const { result, error, failedToBoot } = await this.pool.run({
      work: "find",
      target: { system, command: name, test },
      search,
    });
    if (failedToBoot) return undefined;
    if (!result) throw new (error!.ourFault ? ToolError : UserError)(`in the base: ${error!.message}`);
    return { findings: result.findings, sources: system.sources, isConcurrent: result.concurrent };
  }
}
