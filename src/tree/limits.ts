// What is taken from a stranger. docs/submissions.md states each of these.

export const LIMITS = {
  /** In one archive or folder, which may hold a class. Clutter does not count. */
  entries: 250_000,
  /** In one archive, with its clutter. */
  headers: 1_000_000,
  nameBytes: 32 << 20,
  folderDepth: 40,
  /** Archives within archives, a bulk download included. */
  nesting: 4,
  /** How many are opened in one submission. */
  innerArchives: 20,
  /** An archive within another is held in memory. */
  innerArchiveBytes: 256 << 20,
  /** One submission in an archive, with all that is never unpacked. */
  unpackedBytes: 1 << 30,
  /** A .tar.gz may unpack to `unpackedBytes`, and this many times its own size. */
  gzipRatio: 100,
  /** In a tar, between its files or after them. */
  paddingBytes: 16 << 20,
  inputFiles: 20_000,
  inputBytes: 128 << 20,
  patchBytes: 32 << 20,
  /** A trace holds no larger disk. */
  imageBytes: 256 << 20,
  /** Of all the files that a build leaves, without their runs of zeros. */
  builtBytes: 256 << 20,
};

export function inWords(bytes: number): string {
  return bytes % (1 << 30) === 0 ? `${bytes / (1 << 30)} GiB` : `${Math.floor(bytes / (1 << 20))} MiB`;
}
