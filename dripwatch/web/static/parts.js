// Pieces that several pages use. Preact writes every value as text, never as markup.

import { html, useState } from "./vendor/htm-preact.min.js";
import { t } from "./format.js";

const SIGNS = { good: "✓", info: "●", warning: "▲", critical: "✖", old: "?" };
const MOST_ROWS = 5000;

export const pageOf = (level, name) => `#/${level}/${encodeURIComponent(name)}`;
export const Link = ({ level, name }) => html`<a href=${pageOf(level, name)}>${name}</a>`;
export const listed = (items) => items.flatMap((item, index) => (index ? [t(", "), item] : [item]));
export const withCode = (advice) => advice.split("`").map((part, index) => (index % 2 ? html`<code>${part}</code>` : part));
export const Badge = ({ tone, text }) => html`<span class="badge ${tone}"><span aria-hidden="true">${SIGNS[tone]}</span> ${text}</span>`;

export function Figures({ items }) {
  const known = items.filter(Boolean);
  return known.length > 0 && html`<dl class="figures">${known.map(([label, value]) => html`<div><dt>${label}</dt><dd>${value}</dd></div>`)}</dl>`;
}

// A wide table scrolls, and so takes the keyboard's focus.
export const Table = ({ title, headers, rows }) => rows.length === 0 ? html`<p class="soft">${t("None")}</p>` : html`
  <div class="scroll" tabindex="0" role="region" aria-label=${title}><table>
    <thead><tr>${headers.map((header) => html`<th scope="col">${header}</th>`)}</tr></thead>
    <tbody>${rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody>
  </table></div>`;

// Returns how many rows to ask for, and `more(rows)`: a button, if there may be more than these.
export function useLimit(first) {
  const [limit, setLimit] = useState(first);
  const button = html`<button onClick=${() => setLimit(Math.min(MOST_ROWS, limit * 4))}>${t("Show more")}</button>`;
  return [limit, (rows) => rows.length === limit && limit < MOST_ROWS && button];
}

export const NumberField = ({ label, ...input }) => html`<label>${label}<input type="number" inputmode="decimal" step="any" ...${input} /></label>`;

// Returns `run(work, saidWhenDone)`, and the element that reports how it went.
export function useAction() {
  const [outcome, setOutcome] = useState(null);
  async function run(work, done) {
    try {
      await work();
      setOutcome(done && html`<p role="status" class="done">✓ ${done}</p>`);
    } catch (error) {
      setOutcome(html`<p role="alert" class="banner critical">${error.message}</p>`);
    }
  }
  return [run, outcome];
}

// Its content is made only once it is opened.
export function Fold({ title, children }) {
  const [opened, setOpened] = useState(false);
  return html`<details onToggle=${() => setOpened(true)}><summary>${title}</summary>${opened && html`<div class="stack">${children}</div>`}</details>`;
}
