function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (from[i] === to[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[to.length];
}

/** " Did you mean NAME?", with the name that is most like what was typed. Empty if there are no names. */
export function didYouMean(typed: string, names: readonly string[]): string {
  const word = typed.toLowerCase().slice(0, 100);
  const distance = (name: string): number => {
    const edits = editDistance(word, name.toLowerCase());
    // A part of a name beats any misspelling but the slightest.
    return name.includes(word) ? 1 - 1 / (edits + 1) : edits;
  };
  const [nearest] = names.toSorted((a, b) => distance(a) - distance(b));
  return nearest === undefined ? "" : ` Did you mean ${nearest}?`;
}
