// What a file's name says of it.

export const MAKEFILE = /(^|\/)(GNUm|m|M)akefile[^/]*$|\.mk$/;
export const ARCHIVE = /\.(zip|tar|tgz|gz|rar|7z|t?xz|bz2|tbz2?|t?zst)$/i;
export const PATCH = /\.(patch|diff|mbox)$/i;
/** Reports and what goes with them. Several of these are zips inside. */
export const DOCUMENT =
  /\.(pdf|docx?|pptx?|xlsx?|od[tps]|pages|rtf|epub|png|jpe?g|gif|bmp|heic|webp|mp[34]|mov|mkv|avi|webm)$/i;
export const IMAGE = /(^|\/)(xv6|fs)\.img$/;
export const SAVED_RESULT = /\.xv6(trace|check)$/i;

/** Whether a build may read it as text. */
export function isCode(path: string): boolean {
  return /\.([chs]|inc|lds?|pl|sh|py)$/i.test(path) || MAKEFILE.test(path);
}

/** Whether it is, or lies in, what no build needs: version control, editors' state, archivers' litter. */
export function isClutter(path: string): boolean {
  return /(^|\/)(\.(?!\.?(\/|$))|(node_modules|__MACOSX|Thumbs\.db|desktop\.ini)(\/|$))/.test(path);
}
