export const CONSOLE_STYLE = `
.bar, main { max-width: 72rem; margin: 0 auto; padding: 1.25rem 1.5rem; }
.bar { display: flex; align-items: center; gap: 1rem; }
.bar h1 { margin-right: auto; }
.bar button { padding: 0.3rem 0.75rem; font-size: 0.875rem; }
main { display: grid; gap: 1rem; padding-top: 0; padding-bottom: 4rem; }
h2 { font-size: 1rem; }
.card > header { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0.5rem 0.6rem; }
.card > header > :last-child:not(h2) { margin-left: auto; }
section.card > header { padding: 1rem 1rem 0.5rem; }
.endpoints { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(19rem, 100%), 1fr)); gap: 1rem; }
.endpoints article { display: grid; gap: 0.7rem; align-content: start; padding: 1rem; font-size: 0.875rem; }
.endpoints h2 { font-size: 1.25rem; }
.endpoints .notice { padding: 0.45rem 0.7rem; }
dl { display: grid; grid-template-columns: 4.75rem 1fr; gap: 0.25rem 0.5rem; }
dt { color: var(--soft); }
td { overflow-wrap: anywhere; }
summary { padding: 0.6rem 1rem; border-top: 1px solid var(--line); color: var(--soft); font-size: 0.875rem; }
.remark { padding: 0.5rem 1rem 1rem; font-size: 0.875rem; }
nav { display: flex; padding: 2px; border-radius: 8px; background: var(--sunk); font-size: 0.8125rem; }
nav a { padding: 0.2rem 0.7rem; border-radius: 6px; color: var(--soft); text-decoration: none; }
nav [aria-current="true"] { background: var(--card); color: var(--ink); font-weight: 600; }
.tools { display: flex; flex-wrap: wrap; align-items: center; gap: 0.6rem 1rem; margin-top: 0.75rem; }
.tools form { flex: 0 1 24rem; }
.tools nav { margin-left: auto; }
.partner { color: inherit; text-decoration: none; }
.partner:hover { text-decoration: underline; }
.verdict { display: grid; gap: 0.3rem; padding: 0.75rem 1rem; border-top: 1px solid var(--line); font-size: 0.875rem; }
.verdict small { margin-left: 0.5rem; }
blockquote { padding-left: 0.75rem; border-left: 3px solid var(--line); }
@media (max-width: 40rem) {
  .bar, main { padding-inline: 0.75rem; }
  .bar small { display: none; }
}
`;
