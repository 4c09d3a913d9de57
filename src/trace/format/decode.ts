import { brotliDecompressSync } from "node:zlib";
import { Unpackr } from "msgpackr/unpack";
import { z } from "zod";
import { FINDING_KINDS, type FindingKind } from "../../detect/finding.ts";
import { UserError } from "../../errors.ts";
import { countPreemptions, type Action, type Decision } from "../../explore/decision.ts";
import { Elf } from "../../formats/elf.ts";
import { MAX_CPUS } from "../../machine/layout.ts";
import type { Trace } from "../trace.ts";
import {
  ACTIONS,
  checksumOf,
  ENDINGS,
  FORMAT_VERSION,
  Header,
  LIMITS,
  MAGIC,
  REASONS,
  Stored,
} from "./layout.ts";

const upTo = (most: number): z.ZodNumber => z.number().int().min(0).max(most);
const length = upTo(LIMITS.unpackedBytes);
// The length is checked first, so that a long list of wrong items is not gone through.
const listOf = <T extends z.ZodType>(item: T, most: number): z.ZodType<z.output<T>[]> =>
  z
    .custom<unknown[]>((list) => Array.isArray(list) && list.length <= most)
    .pipe(z.array<z.ZodType>(item)) as z.ZodType<z.output<T>[]>;
const namedParts = listOf(z.tuple([z.string().max(4096), length]), LIMITS.files);
const pattern = z.string().refine(isPattern).nullable();

const MANIFEST = z.object({
  machine: upTo(2 ** 31),
  name: z.string(),
  command: z.string(),
  cpus: upTo(MAX_CPUS).min(1),
  expect: pattern,
  failOn: pattern,
  ignore: listOf(z.string(), 100),
  // Version 1 lacks these four.
  pass: z.enum(["test", "usual"]).nullish(),
  trapsIn: listOf(z.string(), 100).nullish(),
  only: listOf(z.string(), 100).nullish(),
  crashes: z.boolean().nullish(),
  end: upTo(LIMITS.instructions),
  digest: z.string().regex(/^[0-9a-f]{32}$/),
  finding: z
    .object({
      kind: z.string().regex(/^[a-z0-9-]{1,64}$/),
      message: z.string(),
      function: z.string().nullable(),
      file: z.string().nullable(),
      line: z.number().nullable(),
    })
    .nullable(),
  meta: listOf(z.tuple([z.string(), z.union([z.string(), z.number(), z.boolean()])]), 100),
  texts: listOf(z.string(), 100_000),
  fileDiskSize: upTo(LIMITS.diskBytes),
  // The lengths of the parts that follow the manifest, in their order.
  decisions: upTo(LIMITS.decisions * Stored.size).multipleOf(Stored.size),
  kernel: length,
  bootDisk: length,
  fileDisk: length,
  programs: namedParts,
  sources: namedParts,
});

export type Manifest = z.infer<typeof MANIFEST>;

/** What is wrong with a file, worded to follow its name. */
class Refusal extends Error {}

const damaged = (how: string): Refusal => new Refusal(`is damaged: ${how}`);

/** Trusts nothing in `file`. Whatever is wrong with it is a `UserError` that begins with `name`. */
export function decodeTrace(file: Uint8Array, name: string): Trace {
  try {
    return readContent(unseal(Buffer.from(file.buffer, file.byteOffset, file.length)));
  } catch (error) {
    throw error instanceof Refusal ? new UserError(`${name} ${error.message}.`) : error;
  }
}

function unseal(file: Buffer): Buffer {
  if (file.length === 0) throw new Refusal("is empty");
  if (!file.subarray(0, MAGIC.length).equals(MAGIC.subarray(0, file.length)))
    throw new Refusal("is not an xv6-explore trace");
  if (file.length > LIMITS.fileBytes)
    throw new Refusal(`is larger than a trace may be (${LIMITS.fileBytes >> 20} MiB)`);
  if (file.length < Header.size) throw new Refusal("is cut short: it ends within its header");
  const version = file.readUInt32LE(Header.version);
  if (version > FORMAT_VERSION) {
    throw new Refusal(
      `is from a newer xv6-explore: its format is version ${version}, and this release reads up to ` +
        `version ${FORMAT_VERSION}. Upgrade to open it`,
    );
  }
  const size = Header.size + file.readUInt32LE(Header.bodyLength);
  if (file.length < size) throw new Refusal(`is cut short: it has ${file.length} of its ${size} bytes`);
  const body = file.subarray(Header.size);
  if (version === 0 || file.length > size) throw damaged("its header is wrong");
  if (!checksumOf(body).equals(file.subarray(Header.checksum, Header.size)))
    throw damaged("its checksum does not match");
  try {
    return brotliDecompressSync(body, { maxOutputLength: LIMITS.unpackedBytes, chunkSize: 1 << 20 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_BUFFER_TOO_LARGE") throw damaged("it does not unpack");
    throw new Refusal(`unpacks to more than a trace may (${LIMITS.unpackedBytes >> 20} MiB)`);
  }
}

function readContent(content: Buffer): Trace {
  let position = 0;
  const take = (size: number): Buffer => {
    if (position + size > content.length) throw damaged("a part of it is missing");
    return content.subarray(position, (position += size));
  };
  // A copy is aligned, and does not keep the whole content alive.
  const copy = (size: number): Uint8Array => new Uint8Array(take(size));
  const manifest = readManifest(take(take(4).readUInt32LE()));
  const decisions = readDecisions(take(manifest.decisions), manifest);
  const kernel = checkedElf(copy(manifest.kernel));
  const bootDisk = copy(manifest.bootDisk);
  if (manifest.fileDisk > manifest.fileDiskSize) throw damaged("its disk is larger than it says");
  const fileDisk = new Uint8Array(manifest.fileDiskSize);
  fileDisk.set(take(manifest.fileDisk));
  const programs = Object.fromEntries(
    manifest.programs.map(([name, size]) => [name, checkedElf(copy(size))]),
  );
  const sources = Object.fromEntries(manifest.sources.map(([name, size]) => [name, take(size).toString()]));
  return {
    machineVersion: manifest.machine,
    setup: {
      system: { name: manifest.name, bootDisk, fileDisk, kernel, programs, sources },
      cpus: manifest.cpus,
      judgement: {
        expect: manifest.expect ?? undefined,
        failOn: manifest.failOn ?? undefined,
        ignore: knownKinds(manifest.ignore),
        pass: manifest.pass ?? undefined,
        trapsIn: manifest.trapsIn ?? undefined,
        only: manifest.only ? knownKinds(manifest.only) : undefined,
        crashes: manifest.crashes ?? undefined,
      },
    },
    command: manifest.command,
    decisions,
    at: manifest.end,
    preemptions: countPreemptions(decisions),
    finding: manifest.finding ?? undefined,
    digest: manifest.digest,
    meta: Object.fromEntries(manifest.meta),
  };
}

const knownKinds = (names: string[]): FindingKind[] => FINDING_KINDS.filter((kind) => names.includes(kind));

function readManifest(packed: Buffer): Manifest {
  if (packed.length > LIMITS.manifestBytes) throw damaged("its manifest is too large");
  let value: unknown;
  try {
    value = new Unpackr({ useRecords: false, structuredClone: false, int64AsType: "number" }).unpack(packed);
  } catch {
    throw damaged("its manifest cannot be read");
  }
  const { data, error } = MANIFEST.safeParse(value);
  if (data) return data;
  throw damaged(`its ${String(error.issues[0].path[0] ?? "manifest")} field is wrong or beyond its limit`);
}

function readDecisions(bytes: Buffer, { cpus, texts, end }: Manifest): Decision[] {
  const wrong = (): never => {
    throw damaged("its decisions make no sense");
  };
  const actionOf = (kind: Action["kind"], operand: number): Action => {
    if (kind === "switch" || kind === "timer") return { kind, cpu: operand < cpus ? operand : wrong() };
    if (kind === "command" || kind === "input") return { kind, text: texts[operand] ?? wrong() };
    return kind === "end" ? { kind, ending: ENDINGS[operand] ?? wrong() } : { kind };
  };
  const decisions: Decision[] = [];
  for (let start = 0, at = 0; start < bytes.length; start += Stored.size) {
    at += bytes.readUIntLE(start + Stored.gap, 6);
    const kind = ACTIONS[bytes[start + Stored.action]] ?? wrong();
    decisions.push({
      action: actionOf(kind, bytes.readUInt32LE(start + Stored.operand)),
      reason: REASONS[bytes[start + Stored.reason]] ?? wrong(),
      at: at <= end ? at : wrong(),
      check: bytes.readInt32LE(start + Stored.check),
    });
  }
  const landmarks = decisions
    .map(({ action }) => action.kind)
    .filter((kind) => /command|root|end/.test(kind));
  // A run that went wrong during boot has no command.
  return /^(command(,root){1,2}|root)(,end)?$/.test(landmarks.join()) ? decisions : wrong();
}

function checkedElf(bytes: Uint8Array): Uint8Array {
  try {
    new Elf(bytes);
    return bytes;
  } catch (error) {
    throw error instanceof UserError
      ? damaged("it holds a program that is not a 32-bit x86 ELF file")
      : error;
  }
}

function isPattern(source: string): boolean {
  try {
    new RegExp(source, "m");
    return true;
  } catch {
    return false;
  }
}
