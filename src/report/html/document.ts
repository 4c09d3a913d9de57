// A page that needs nothing else: it has no script, and may load nothing.
import { createHash } from "node:crypto";
import { version } from "../../version.ts";
import { markup, trusted, type Markup } from "./markup.ts";

export function renderDocument(title: string, style: string, body: Markup): string {
  const policy = [
    "default-src 'none'",
    `style-src 'sha256-${createHash("sha256").update(style).digest("base64")}'`,
    "base-uri 'none'",
    "form-action 'none'",
  ].join("; ");
  return markup`<!doctype html>
    <html lang="en"><head><meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="${trusted(policy)}">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta name="generator" content="xv6-explore ${version()}">
    <title>${title}</title>
    <style>${trusted(style)}</style></head><body>
    ${body}</body></html>`.text;
}
