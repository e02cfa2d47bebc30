// Lists of named tables, such as the tapes or a device's points: adding, opening and removing one.

import { html, useEffect, useRef, useState } from "../static/vendor/htm-preact.min.js";
import { t } from "../static/format.js";
import { Remark } from "./fields.js";
import { afterPending, change, create, freeName, namesAt, remarks, startsWith, useWork } from "./store.js";

const OPEN_UP_TO = 3;
let justAdded = null;

export const Outcome = ({ outcome }) => outcome.error && html`<${Remark}>${outcome.error}<//>`;

export const More = ({ children }) => html`<details><summary>${t("More settings")}</summary><div class="form">${children}</div></details>`;

export function addItem(path, keys, ...more) {
  justAdded = JSON.stringify(path);
  return change(...create(path, keys), ...more);
}

// True for the table that the user has just added, whose first field then takes the focus.
export function useJustAdded(path, element) {
  const [isNew] = useState(justAdded === JSON.stringify(path));
  useEffect(() => {
    if (isNew) element.current.querySelector("input, select")?.focus();
    if (isNew) justAdded = null;
  }, []);
  return isNew;
}

export function Remove({ path }) {
  const [outcome, run] = useWork();
  function remove({ target }) {
    const heading = target.closest("section").querySelector("h2");
    run(() => change([path, null]).then(() => heading.focus()));
  }
  return html`<div class="row"><button onClick=${remove}>${t("Remove {name}", { name: path.at(-1) })}</button><${Outcome} outcome=${outcome} /></div>`;
}

export const OwnRemarks = ({ path }) =>
  remarks()
    .filter(({ place }) => place.length === path.length && startsWith(place, path))
    .map(({ tone, text }) => html`<${Remark} tone=${tone}>${text}<//>`);

function Item({ path, summary, Form }) {
  const element = useRef();
  const isNew = useJustAdded(path, element);
  const [isOpen, setOpen] = useState(isNew || namesAt(path[0]).length <= OPEN_UP_TO);
  const tone = remarks().find(({ place }) => startsWith(place, path))?.tone;
  const name = path.at(-1);
  return html`<details class="item" ref=${element} open=${isOpen} role="group" aria-label=${name} onToggle=${({ target }) => setOpen(target.open)}>
    <summary>
      <b>${name}</b> <span class="soft">${summary?.(name)}</span>
      ${tone && html` <span class="badge ${tone}">${tone === "critical" ? t("unfinished") : t("check this")}</span>`}
    </summary>
    ${isOpen && html`<div class="stack">
      <${Form} name=${name} at=${(...keys) => [...path, ...keys]} />
      <${OwnRemarks} path=${path} />
      <${Remove} path=${path} />
    </div>`}
  </details>`;
}

export function Add({ within, stem, label, button, keys = () => ({}), taken = namesAt(...within) }) {
  const [typed, setTyped] = useState(null);
  const [outcome, run] = useWork();
  const name = typed ?? freeName(stem, taken);
  function add(event) {
    event.preventDefault();
    run(async () => {
      if (taken.includes(name.trim())) throw new Error(t("That name is taken."));
      await afterPending(); // its keys follow what was typed or added just before
      await addItem([...within, name.trim()], keys());
      setTyped(null);
    });
  }
  return html`<form class="add" onSubmit=${add}>
      <label>${label}<input value=${name} required autocomplete="off" autocapitalize="none" onInput=${({ target }) => setTyped(target.value)} /></label>
      <button>${button}</button>
    </form>
    <${Outcome} outcome=${outcome} />`;
}

export const Section = ({ section, title, about, summary, Form, children }) => html`<section class="card">
  <h2 tabindex="-1">${title}</h2>
  ${about && html`<p class="soft">${about}</p>`}
  ${namesAt(section).map((name) => html`<${Item} key=${name} path=${[section, name]} summary=${summary} Form=${Form} />`)}
  ${children}
</section>`;
