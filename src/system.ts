/** A built xv6, ready to boot: everything the explorer may know about a kernel. Plain data. */
export interface System {
  /** How reports name it: "the bundled kernel", or the folder of a tree. */
  name: string;
  /** `xv6.img`. Trailing zero sectors may be left off. */
  bootDisk: Uint8Array;
  /** `fs.img`, at its full size. */
  fileDisk: Uint8Array;
  /** The kernel's ELF file, with debug information if it has any. */
  kernel: Uint8Array;
  /** ELF files of the user programs, with their debug information, by their names on the disk. */
  programs: Record<string, Uint8Array>;
  /** The text of the C, header and assembly files, by path from the top of the tree. */
  sources: Record<string, string>;
}
