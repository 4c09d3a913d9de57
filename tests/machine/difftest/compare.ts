import { createHash } from "node:crypto";
import { hex } from "../../../src/machine/unmodelled.ts";
import { buildImage, In, RESULT_FIELDS, type Batch } from "./harness.ts";
import { MODES, runOnMachine, runOnQemu, type Outcome } from "./run.ts";

const bytesOf = (words: Uint32Array) => Buffer.from(words.buffer, words.byteOffset, words.byteLength);

/** Describes the first case of each snippet that disagrees. */
function differences(batch: Batch, expected: Outcome, actual: Outcome) {
  const found = batch.snippets.flatMap(({ name, source, ring, first }, i) => {
    const [theirs, ours] = [expected.results[i], actual.results[i]];
    if (bytesOf(theirs).equals(bytesOf(ours))) return [];
    const index = Math.floor(theirs.findIndex((word, at) => word !== ours[at]) / RESULT_FIELDS.length);
    const fields = RESULT_FIELDS.flatMap((field, offset) => {
      const at = index * RESULT_FIELDS.length + offset;
      return theirs[at] === ours[at] ? [] : [`${field} is ${hex(ours[at])}, in QEMU ${hex(theirs[at])}`];
    });
    const record = batch.records
      .subarray((first + index) * In.count)
      .subarray(0, batch.hasFpu ? In.count : In.fpu);
    const input = [...record].map((word) => word.toString(16)).join(" ");
    return [`${name}, ring ${ring}: ${source}\n  on ${input}\n  ${fields.join("; ")}`];
  });
  if (Buffer.compare(expected.data, actual.data) !== 0) found.push("the data pages differ at the end");
  return found;
}

/** Runs a batch on QEMU and in each of the machine's modes, and describes what disagrees. */
export function compareWithQemu(batch: Batch, modes = MODES) {
  const image = buildImage(batch);
  const expected = runOnQemu(batch, image);
  return modes.flatMap((mode) =>
    differences(batch, expected, runOnMachine(batch, image, mode)).map((text) => `(${mode}) ${text}`),
  );
}

/** An outcome as a short digest for each form or scenario. */
export function digests({ snippets }: Batch, { results, data }: Outcome) {
  const hashes = new Map([["data pages", createHash("sha256").update(data)]]);
  snippets.forEach(({ name }, i) =>
    hashes.set(name, (hashes.get(name) ?? createHash("sha256")).update(results[i])),
  );
  return Object.fromEntries([...hashes].map(([name, hash]) => [name, hash.digest("hex").slice(0, 8)]));
}
