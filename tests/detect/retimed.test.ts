import { expect, test } from "vitest";
import { replayTrace } from "../../dist/api/replay.js";
import { needs } from "../support/tools.ts";
import { countingKernel } from "./counting-kernel.ts";
import { explore } from "./support.ts";

test.runIf(needs("gcc", "make", "patch"))(
  "a trace that ends at the call of a counting kfree, as those of the first release do, replays to its finding",
  async () => {
    const system = await countingKernel("default", "-DIN_KFREE -DJUNK");
    const result = await explore(system, "share free_own_directory", { depth: 0 });
    const { trace, player } = result.played();
    const { machine, guest } = player;
    player.seek(player.end);
    while (machine.cpu.pc >>> 0 !== guest.functionNamed("kfree").address) player.seek(player.position - 1);
    expect(player.position).toBeLessThan(trace.at);

    const replayed = replayTrace({ ...trace, at: player.position, digest: machine.digest() });
    expect(replayed).toMatchObject({ findings: [result.findings[0]], warnings: [] });
  },
);
