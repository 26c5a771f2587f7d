// The shell of the dashboard and of the report: one file, whose policy lets it run its own script and nothing else.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { packageFile } from "../package-file.ts";

export interface Page {
  readonly title: string;
  /** The name of an entry point in browser/. */
  readonly script?: "dashboard" | "report";
  /** For the script, which finds it with `pageData`. */
  readonly data?: unknown;
  /** Markup. */
  readonly body: string;
}

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path d="M1 2l6 6-6 6zM15 2L9 8l6 6z" fill="#2f6fed"/></svg>`;

export function renderPage({ title, script: name, data, body }: Page): string {
  const built = (file: string): string => readFileSync(packageFile(`dist/web/${file}`), "utf8");
  const [script, style] = [name ? built(`${name}.js`) : "", built("page.css")];
  const scripts = `<script type="application/json" id="data">${JSON.stringify(data ?? null).replaceAll("<", "\\u003c")}</script>
<script>${script}</script>`;
  const sources = [`script-src ${hashOf(script)}`, `style-src ${hashOf(style)}`, "img-src data:", "connect-src 'self'"];
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; base-uri 'none'; ${sources.join("; ")}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${escapeHtml(title)}</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(icon)}">
<style>${style}</style>
</head>
<body>
${body}
${name ? scripts : ""}
</body>
</html>
`;
}

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function hashOf(text: string): string {
  return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
}
