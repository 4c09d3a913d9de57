import { brotliCompressSync, constants } from "node:zlib";
import { Packr } from "msgpackr/pack";
import { UserError } from "../../errors.ts";
import type { Action, Decision } from "../../explore/decision.ts";
import type { Trace } from "../trace.ts";
import type { Manifest } from "./decode.ts";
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

/** Quick, with a window wide enough to see that the disks repeat the ELF files. */
const COMPRESSION = { [constants.BROTLI_PARAM_QUALITY]: 2, [constants.BROTLI_PARAM_LGWIN]: 24 };
const ZEROS = Buffer.alloc(4096);

export function encodeTrace(trace: Trace): Buffer {
  const { system, cpus, judgement } = trace.setup;
  const parts: Uint8Array[] = [];
  const part = (bytes: Uint8Array): number => {
    parts.push(bytes);
    return bytes.length;
  };
  const texts: string[] = [];
  const manifest: Manifest = {
    machine: trace.machineVersion,
    name: system.name,
    command: trace.command,
    cpus,
    expect: judgement.expect ?? null,
    failOn: judgement.failOn ?? null,
    ignore: judgement.ignore,
    pass: judgement.pass ?? null,
    trapsIn: judgement.trapsIn ?? null,
    only: judgement.only ?? null,
    crashes: judgement.crashes ?? null,
    end: trace.at,
    digest: trace.digest,
    finding: trace.finding ?? null,
    meta: Object.entries(trace.meta).filter(([, value]) => value !== undefined),
    texts,
    fileDiskSize: system.fileDisk.length,
    decisions: part(encodeDecisions(trace.decisions, texts)),
    kernel: part(system.kernel),
    bootDisk: part(system.bootDisk),
    fileDisk: part(withoutTrailingZeros(system.fileDisk)),
    programs: Object.entries(system.programs).map(([name, elf]) => [name, part(elf)]),
    sources: Object.entries(system.sources).map(([name, text]) => [name, part(Buffer.from(text))]),
  };
  const content = joinContent(manifest, parts);
  const file = seal(content);
  const sizes = {
    fileBytes: file.length,
    unpackedBytes: content.length,
    manifestBytes: content.readUInt32LE(),
    diskBytes: system.fileDisk.length,
    files: Math.max(manifest.programs.length, manifest.sources.length),
    decisions: trace.decisions.length,
    instructions: trace.at,
  };
  for (const [name, most] of Object.entries(LIMITS)) {
    if (sizes[name as keyof typeof LIMITS] > most)
      throw new UserError(`This run is too large for a trace, whose limit on ${name} is ${most}.`);
  }
  return file;
}

export function joinContent(manifest: unknown, parts: Uint8Array[]): Buffer {
  const packed = new Packr({ useRecords: false }).pack(manifest);
  const length = Buffer.alloc(4);
  length.writeUInt32LE(packed.length);
  return Buffer.concat([length, packed, ...parts]);
}

/** Compresses the content, and puts the header before it. */
export function seal(content: Uint8Array): Buffer {
  const body = brotliCompressSync(content, { params: COMPRESSION });
  const header = Buffer.alloc(Header.size);
  MAGIC.copy(header);
  header.writeUInt32LE(FORMAT_VERSION, Header.version);
  header.writeUInt32LE(body.length, Header.bodyLength);
  checksumOf(body).copy(header, Header.checksum);
  return Buffer.concat([header, body]);
}

function encodeDecisions(decisions: Decision[], texts: string[]): Buffer {
  const operandOf = (action: Action): number => {
    if ("cpu" in action) return action.cpu;
    if ("text" in action) return texts.push(action.text) - 1;
    return "ending" in action ? ENDINGS.indexOf(action.ending) : 0;
  };
  const bytes = Buffer.alloc(decisions.length * Stored.size);
  decisions.forEach(({ action, reason, at, check }, i) => {
    const start = i * Stored.size;
    bytes.writeUInt8(ACTIONS.indexOf(action.kind), start + Stored.action);
    bytes.writeUInt8(REASONS.indexOf(reason), start + Stored.reason);
    bytes.writeUInt32LE(operandOf(action), start + Stored.operand);
    bytes.writeUIntLE(at - (decisions[i - 1]?.at ?? 0), start + Stored.gap, 6);
    bytes.writeInt32LE(check, start + Stored.check);
  });
  return bytes;
}

function withoutTrailingZeros(disk: Uint8Array): Uint8Array {
  let end = disk.length;
  while (end >= ZEROS.length && ZEROS.equals(disk.subarray(end - ZEROS.length, end))) end -= ZEROS.length;
  return disk.subarray(0, end);
}
