const SECTOR = Buffer.alloc(512);

/** A disk image up to its last sector that holds anything. The rest, which is most of it, need take no memory. */
export function usedPart(image: Uint8Array): Uint8Array {
  let end = image.length;
  while (end >= SECTOR.length && SECTOR.equals(image.subarray(end - SECTOR.length, end)))
    end -= SECTOR.length;
  return image.subarray(0, end);
}
