// The draft, as the server last told it, and the calls that change it.

import { useEffect, useState } from "../static/vendor/htm-preact.min.js";
import { settings, t } from "../static/format.js";

export const store = { state: null, choices: null, redraw: () => {} };

export async function call(path, body) {
  const isFile = body instanceof Blob;
  const options = body && {
    method: "POST",
    headers: { "Content-Type": isFile ? "application/octet-stream" : "application/json" },
    body: isFile ? body : JSON.stringify(body),
  };
  const reply = await fetch(`api/${path}`, options).catch(() => {
    throw new Error(t("No connection to Dripwatch."));
  });
  const answer = await reply.json().catch(() => ({}));
  if (!reply.ok) throw new Error(answer.detail || reply.statusText);
  return answer;
}

// Calls go one at a time, so that a button acts on the field that was left in order to press it.
let last = Promise.resolve();
export function inTurn(path, body) {
  const answer = last.then(() => call(path, body));
  last = answer.catch(() => {});
  return answer;
}

export const afterPending = () => last;

export function adopt(state) {
  store.state = state;
  settings.units = state.units;
  store.redraw();
}

export const act = (path, body = {}) => inTurn(path, body).then(adopt);
export const change = (...edits) => act("change", edits.map(([path, value]) => ({ path, value: value ?? null })));
export const create = (path, keys = {}) => [[path, {}], ...Object.entries(keys).map(([key, value]) => [[...path, key], value])];

export const valueAt = (path) => path.reduce((table, key) => (table && Object.hasOwn(table, key) ? table[key] : undefined), store.state.document);
export const namesAt = (...path) => Object.keys(valueAt(path) ?? {});
export const startsWith = (place, path) => path.every((key, index) => place[index] === key);
export const isUs = () => settings.units === "us";

export function freeName(stem, taken) {
  for (let number = 1; ; number++) if (!taken.includes(`${stem}-${number}`)) return `${stem}-${number}`;
}

// Problems and warnings, alike in shape.
export const remarks = () => [
  ...store.state.problems.map((each) => ({ ...each, tone: "critical", text: each.cause === "missing" ? t("This is needed.") : each.cause })),
  ...store.state.warnings.map((each) => ({ ...each, tone: "warning", text: each[settings.language] })),
];

// The latest answer of `ask`, asked again after a pause, while the page can be seen.
export function useRepeated(ask, pauseMs, wanted = true) {
  const [answer, setAnswer] = useState();
  useEffect(() => {
    let active = wanted;
    (async () => {
      while (active) {
        if (!document.hidden) {
          const found = await ask().catch(() => undefined);
          if (active) setAnswer(found);
        }
        await new Promise((done) => setTimeout(done, pauseMs));
      }
    })();
    return () => (active = false);
  }, [wanted]);
  return [answer, setAnswer];
}

// Runs a button's work, and keeps what came of it.
export function useWork() {
  const [outcome, setOutcome] = useState({});
  async function run(work) {
    setOutcome({ busy: true });
    try {
      setOutcome({ done: true, result: await work() });
    } catch (error) {
      setOutcome({ error: error.message });
    }
  }
  return [outcome, run];
}
