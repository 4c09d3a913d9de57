import { homedir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";

/** The folder for files that can be made again. It may not exist yet. */
export function cacheDir(): string {
  const { XV6_EXPLORE_CACHE, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  if (XV6_EXPLORE_CACHE) return resolve(XV6_EXPLORE_CACHE);
  // The XDG specification says to ignore a relative path.
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return join(XDG_CACHE_HOME, "xv6-explore");
  if (process.platform === "darwin") return join(homedir(), "Library", "Caches", "xv6-explore");
  if (process.platform === "win32") {
    return join(LOCALAPPDATA || join(homedir(), "AppData", "Local"), "xv6-explore", "Cache");
  }
  return join(homedir(), ".cache", "xv6-explore");
}
