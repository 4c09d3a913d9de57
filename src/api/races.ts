// The racing accesses that a search learned, in the words of the source.
import type { RacingAccess } from "../explore/points/points.ts";
import type { Binary } from "../formats/binary.ts";
import type { Guest } from "../guest/guest.ts";
import { sourceLine } from "../formats/sources.ts";
import { nameAddress } from "../formats/variables.ts";
import { PAGE_SIZE } from "../machine/layout.ts";
import type { Race, RaceSide } from "../report/result.ts";

/** Each pair of lines once for each variable, the program's own first. */
export function describeRaces(guest: Guest, program: string, accesses: RacingAccess[]): Race[] {
  const binaryOf = (user: boolean): Binary | undefined => (user ? guest.program(program) : guest.kernel);
  const sideOf = ({ pc, user, write }: RacingAccess["other"]): RaceSide => {
    const { function: name = null, file = null, line = null } = binaryOf(user)?.locate(pc >>> 0)[0] ?? {};
    const source = sourceLine(guest.system.sources, file, line)?.trim() ?? null;
    return { access: write ? "write" : "read", function: name, file, line, source };
  };

  const races = new Map<string, Race>();
  for (const access of accesses.toSorted((a, b) => Number(b.user) - Number(a.user))) {
    const sides: Race["sides"] = [sideOf(access), sideOf(access.other)];
    const binary = binaryOf(access.user || access.other.user);
    const name =
      binary === guest.kernel
        ? kernelVariable(binary, access.address)
        : binary && userVariable(binary, access.address, sides);
    // The elements of an array race in the same way, whichever slot a thread was given.
    const variable = name?.replace(/\[\d+\]/g, "[]") ?? null;
    const key = [variable, ...sides.map(({ file, line }) => `${file}:${line}`).sort()].join();
    if (!races.has(key)) races.set(key, { variable, sides });
  }
  return [...races.values()];
}

function kernelVariable(kernel: Binary, physical: number): string | undefined {
  const segment = kernel.segments.find(({ paddr, memorySize }) => (physical - paddr) >>> 0 < memorySize);
  return segment && nameAddress(kernel, segment.vaddr + physical - segment.paddr)?.name;
}

/** Only the offset in the page is known, so a variable at that offset counts if one of the lines names it. */
function userVariable(program: Binary, physical: number, sides: RaceSide[]): string | undefined {
  const words = sides.flatMap(({ source }) => source?.match(/\w+/g) ?? []);
  for (const { name, address, size } of program.variables()) {
    const offset = (physical - address) & (PAGE_SIZE - 1);
    if (offset < size && words.includes(name)) return nameAddress(program, address + offset)?.name ?? name;
  }
  return undefined;
}
