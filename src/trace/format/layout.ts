/** The stored form of a trace, as docs/traces.md describes it. Add to the lists here, but never reorder them. */
import { createHash } from "node:crypto";

export const MAGIC = Buffer.from("xv6trace");
export const FORMAT_VERSION = 2;

/** Byte offsets in the file. The checksum covers the compressed body. */
export const Header = { version: 8, bodyLength: 12, checksum: 16, size: 48 } as const;

export const LIMITS = {
  fileBytes: 32 << 20,
  unpackedBytes: 128 << 20,
  manifestBytes: 2 << 20,
  diskBytes: 256 << 20,
  files: 10_000,
  decisions: 2_000_000,
  instructions: 20_000_000_000,
} as const;

export const ACTIONS = [
  "switch",
  "timer",
  "interrupts",
  "command",
  "input",
  "root",
  "end",
  "split",
  "stall",
] as const;
export const REASONS = ["preemption", "parked", "idle", "quantum", "boot"] as const;
export const ENDINGS = ["done", "stuck", "endless", "input", "crash", "power-off"] as const;

/** Byte offsets in one decision. `operand` is a CPU, an ending or an index of `texts`; `gap` has six bytes. */
export const Stored = { action: 0, reason: 1, operand: 2, gap: 6, check: 12, size: 16 } as const;

export const checksumOf = (body: Uint8Array): Buffer => createHash("sha256").update(body).digest();
