import { html, render, useEffect, useLayoutEffect, useRef, useState } from "../static/vendor/htm-preact.min.js";
import { settings, t } from "../static/format.js";
import { DevicesPage } from "./pages/devices.js";
import { FarmPage } from "./pages/farm.js";
import { FieldPage } from "./pages/field.js";
import { NoticesPage } from "./pages/notices.js";
import { StartPage } from "./pages/start.js";
import { TapePage } from "./pages/tape.js";
import { stepOf } from "./steps.js";
import { adopt, call, change, store } from "./store.js";

const steps = () => [
  ["farm", t("Farm"), t("Your farm"), FarmPage],
  ["devices", t("Devices"), t("Gauges and meters"), DevicesPage],
  ["tape", t("Tape"), t("Your drip tape"), TapePage],
  ["field", t("Field"), t("What is in the field"), FieldPage],
  ["notices", t("Notices"), t("Being told"), NoticesPage],
  ["start", t("Start"), t("Check and start"), StartPage],
];

function App() {
  const [, redraw] = useState();
  const heading = useRef();
  store.redraw = () => redraw({});
  useEffect(() => addEventListener("hashchange", store.redraw), []);
  const all = steps(), { state } = store;
  const index = Math.max(0, all.findIndex(([key]) => location.hash === `#/${key}`));
  const [key, , title, Page] = all[index];
  useLayoutEffect(() => (scrollTo(0, 0), heading.current.focus({ preventScroll: true })), [key]);
  const isChinese = settings.language === "zh";
  document.documentElement.lang = isChinese ? "zh-CN" : "en";
  document.title = `${title} · Dripwatch`;
  function switchLanguage() {
    localStorage.setItem("language", (settings.language = isChinese ? "en" : "zh"));
    store.redraw();
  }
  const isWrong = (step) => state.problems.some(({ place }) => stepOf(place) === step);
  return html`
    <header>
      <img src="../static/icon.svg" alt="Dripwatch" /><strong>${t("Set-up")}</strong>
      <div class="settings">
        ${state.is_watching && html`<button onClick=${() => location.assign("../")}>${t("Dashboard")}</button>`}
        <button onClick=${switchLanguage}>${isChinese ? "English" : "中文"}</button>
      </div>
    </header>
    <main>
      <div role="navigation" aria-label=${t("Steps")}><ol class="steps">${all.map(([step, label], number) => html`
        <li><a href="#/${step}" class=${isWrong(step) ? "wrong" : ""} aria-current=${step === key ? "step" : null}>
          <b>${number + 1}${isWrong(step) && " !"}</b> ${label}
        </a></li>`)}
      </ol></div>
      <h1 ref=${heading} tabindex="-1">${title}</h1>
      <${Page} />
      <div class="row spread">
        ${index > 0 ? html`<a class="button" href="#/${all[index - 1][0]}">${t("Back")}</a>` : html`<span />`}
        ${key !== "start" && html`<a class="button primary" href="#/${all[index + 1][0]}">${t("Next")}</a>`}
      </div>
      ${!state.is_saved && key !== "start" && html`<p class="soft">${t("Nothing takes effect until you save it on the last page.")}</p>`}
    </main>`;
}

const root = document.getElementById("app");
try {
  const [state, choices, words] = await Promise.all([call("state"), call("choices"), fetch("zh.json").then((reply) => reply.json())]);
  const language = localStorage.getItem("language") || state.document.dashboard?.language || navigator.language;
  Object.assign(settings, { words, language: language.startsWith("zh") ? "zh" : "en" });
  store.choices = choices;
  adopt(state);
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  if (state.is_new && !state.document.timezone && choices.timezones.includes(timeZone)) await change([["timezone"], timeZone]);
  render(html`<${App} />`, root);
} catch (error) {
  render(html`<main><p role="alert" class="banner critical">${error.message}</p></main>`, root);
}
