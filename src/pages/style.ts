/** What every page shares. Layouts that belong to one page stand beside it. */
export const BASE_STYLE = `
:root {
  color-scheme: light dark;
  --page: #f7f7f4; --card: #fff; --sunk: #f1f1ec; --line: #e0e0d9;
  --ink: #18211f; --soft: #56615e; --accent: #0a6b5e; --on-accent: #fff;
  --good: #17663c; --good-fill: #e0f2e6; --warn: #7d4e00; --warn-fill: #fcefd0;
  --bad: #a8261d; --bad-fill: #fde6e2;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "Liberation Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0e1413; --card: #151d1c; --sunk: #1d2725; --line: #2a3634;
    --ink: #e4ebe9; --soft: #9aa9a5; --accent: #5fd0bb; --on-accent: #06201b;
    --good: #7ddba3; --good-fill: #14311f; --warn: #f0c46a; --warn-fill: #382b0d;
    --bad: #ff9d92; --bad-fill: #401a17;
  }
}
* { box-sizing: border-box; margin: 0; min-width: 0; }
body {
  background: var(--page); color: var(--ink); overflow-wrap: break-word;
  font: 0.9375rem/1.55 -apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Liberation Sans", sans-serif;
}
h1, h2, h3 { line-height: 1.25; letter-spacing: -0.015em; }
a { color: var(--accent); text-underline-offset: 0.2em; text-decoration-thickness: 1px; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
code { font: 0.9em var(--mono); }
p code, li code, td p code { background: var(--sunk); border-radius: 4px; padding: 0.1em 0.3em; }
small, .soft { color: var(--soft); }
summary { cursor: pointer; }
.brand { display: flex; align-items: center; gap: 0.6rem; font-weight: 700; font-size: 1.0625rem; }
.brand svg { flex: none; width: 1.6rem; height: 1.6rem; }
.brand .soft { margin-left: -0.25rem; font-weight: 400; }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 12px; }
.button, button {
  display: inline-block; padding: 0.5rem 0.9rem; border: 1px solid var(--accent); border-radius: 8px;
  background: var(--accent); color: var(--on-accent); cursor: pointer; text-decoration: none;
  font: inherit; font-weight: 600; white-space: nowrap;
}
button.quiet { background: none; border-color: var(--line); color: var(--ink); font-weight: 400; }
.badge {
  display: inline-block; padding: 0.05rem 0.55rem; border-radius: 1rem; white-space: nowrap;
  font-size: 0.75rem; font-weight: 600; letter-spacing: 0; vertical-align: 0.08em;
}
.notice { padding: 0.7rem 1rem; border-radius: 10px; }
.notice a { color: inherit; }
.notice code { background: none; }
.plain { background: var(--sunk); color: var(--soft); }
.good { background: var(--good-fill); color: var(--good); }
.warn { background: var(--warn-fill); color: var(--warn); }
.bad { background: var(--bad-fill); color: var(--bad); }
table { width: 100%; border-collapse: collapse; font-size: 0.875rem; }
th, td { padding: 0.55rem 1rem; text-align: left; vertical-align: baseline; }
th { color: var(--soft); font-size: 0.75rem; font-weight: 600; white-space: nowrap; }
tbody tr { border-top: 1px solid var(--line); }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
time { white-space: nowrap; }
.dialog { max-width: 27rem; margin: 14vh auto 2rem; padding: 0 1rem; }
.dialog .card, .dialog form { display: grid; gap: 1rem; }
.dialog .card { margin-top: 1.25rem; padding: 1.75rem; }
.dialog h1 { font-size: 1.375rem; }
input:focus-visible { outline-offset: -1px; }
label { display: grid; gap: 0.35rem; font-weight: 600; }
input {
  padding: 0.55rem 0.7rem; border: 1px solid var(--soft); border-radius: 8px;
  background: var(--page); color: inherit; font: 1rem var(--mono);
}
[role="search"] { display: flex; gap: 0.4rem; }
[role="search"] input { flex: 1; width: 100%; padding: 0.35rem 0.6rem; border-color: var(--line); background: var(--card); font: inherit; }
[role="search"] button { flex: none; padding: 0.35rem 0.7rem; }
@media (max-width: 40rem) {
  /* A row becomes a block, whose cells carry their own headings. */
  thead { position: absolute; clip-path: inset(50%); width: 1px; height: 1px; overflow: hidden; }
  tbody tr { display: flex; flex-wrap: wrap; gap: 0.15rem 1.1rem; padding: 0.7rem 1rem; }
  tbody tr:first-child { border-top: 0; }
  td { padding: 0; overflow-wrap: anywhere; }
  td:first-child { width: 100%; }
  td:first-child, td:first-child code { font-weight: 600; }
  td + td:not(.text)::before { content: attr(data-label) " "; color: var(--soft); font-size: 0.75rem; }
}
`;
