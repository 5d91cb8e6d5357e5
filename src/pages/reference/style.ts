export const REFERENCE_STYLE = `
body { display: grid; grid-template-columns: 16rem 1fr; }
.skip { position: absolute; z-index: 1; top: 0.5rem; left: 0.5rem; }
.skip:not(:focus) { clip-path: inset(50%); }
nav {
  position: sticky; top: 0; height: 100vh; overflow-y: auto; padding: 1.5rem 1rem 2rem 1.5rem;
  background: var(--card); border-right: 1px solid var(--line); font-size: 0.875rem;
}
nav ul { list-style: none; padding: 0; }
.pages { margin: 1.1rem 0 0.8rem; }
.pages a { margin-left: -0.6rem; padding-left: 0.6rem; border-radius: 6px; font-weight: 400; }
.pages [aria-current="page"] { background: var(--sunk); font-weight: 600; }
.wide { margin-top: 1rem; }
.narrow { display: none; }
.back { position: fixed; right: 1rem; bottom: 1rem; }
nav a { display: block; padding: 0.25rem 0; color: var(--ink); font-weight: 600; text-decoration: none; }
nav ul ul { margin: 0.1rem 0 0.6rem 0.15rem; border-left: 1px solid var(--line); }
nav ul ul a { padding: 0.14rem 0 0.14rem 0.8rem; color: var(--soft); font-weight: 400; }
nav a:hover { color: var(--accent); }
main { max-width: 70rem; padding: 3rem 3rem 6rem; }
header, section, article:not(.operation), .operation > div { display: grid; gap: 0.8rem; align-content: start; }
section { padding-top: 3rem; gap: 1rem; }
section > p:not(.notice), .lead { max-width: 46rem; }
h1 { font-size: 2.25rem; }
h1 .badge { vertical-align: middle; margin-left: 0.3rem; }
h2 { font-size: 1.5rem; }
h3 code { font-size: 1.0625rem; font-weight: 700; }
.lead { color: var(--soft); font-size: 1.0625rem; }
.endpoint { display: flex; flex-wrap: wrap; gap: 0.6rem; margin-top: 0.4rem; }
.endpoint code { padding: 0.7rem 0.9rem; border-radius: 8px; line-height: 1.25; }
article { scroll-margin-top: 1rem; }
article:target { border-color: var(--accent); }
article:not(.operation), .operation > div { padding: 1.25rem 1.4rem; }
.operation { display: grid; grid-template-columns: 1fr 1fr; overflow: hidden; }
.example { background: #111c1a; color: #dbe7e4; }
@media (prefers-color-scheme: dark) { .example { background: #0a100f; } }
figcaption { margin-bottom: 0.4rem; color: #8fa5a0; font-size: 0.75rem; font-weight: 600; }
pre { overflow-x: auto; font: 0.8125rem/1.55 var(--mono); }
.example pre { white-space: pre-wrap; overflow-wrap: anywhere; }
.example summary { color: #8fa5a0; font-size: 0.75rem; font-weight: 600; }
.example details pre { margin-top: 0.4rem; }
.example a { color: #5fd0bb; font-size: 0.8125rem; }
mark { padding: 0 0.25em; border-radius: 4px; background: #f0c987; color: #201500; }
.codes { font-size: 0.875rem; }
.codes a:has(code) { text-decoration: none; }
td code:target { outline: 2px solid var(--accent); outline-offset: 3px; scroll-margin-top: 30vh; }
main li { margin-bottom: 0.3rem; }
main ul { padding-left: 1.25rem; }
pre code { font: inherit; }
pre .keyword { color: #5fd0bb; } pre .name { color: #9cc7ff; } pre .value { color: #f0c987; }
.members > div { padding: 0.5rem 0; border-top: 1px solid var(--line); }
.members > div:last-child { padding-bottom: 0; }
.operation .members { border-bottom: 1px solid var(--line); padding-bottom: 0.5rem; }
article:not(.operation) .members > div { display: grid; grid-template-columns: 2fr 3fr; gap: 0 1.5rem; align-items: baseline; }
dd { color: var(--soft); font-size: 0.875rem; }
.member { margin-right: 0.3rem; font-weight: 700; }
code.type, code.argument { padding: 0; background: none; color: var(--soft); }
dt .badge, h3 .badge { margin-left: 0.2rem; }
.type a, a.badge { text-decoration: none; }
.type a:hover { text-decoration: underline; }
td .badge { margin-right: 0.3rem; }
.instead { color: var(--warn); }
@media (max-width: 68rem) {
  .operation, article:not(.operation) .members > div { grid-template-columns: 1fr; }
}
@media (max-width: 48rem) {
  body { display: block; }
  nav { position: static; height: auto; padding: 1rem; border-right: 0; border-bottom: 1px solid var(--line); }
  .pages { display: flex; flex-wrap: wrap; gap: 0.2rem; margin-top: 0.8rem; }
  .pages a { margin: 0; padding: 0.3rem 0.5rem; }
  .wide { display: none; }
  .narrow { display: block; }
  nav summary { padding-top: 0.8rem; font-weight: 600; }
  nav ul a, nav ul ul a { padding-block: 0.35rem; }
  main { padding: 1.75rem 1rem 4rem; }
  article:not(.operation), .operation > div { padding: 1rem; }
}
`;
