import { html, render, useEffect, useState } from "./vendor/htm-preact.min.js";
import { get, useConnection } from "./data.js";
import { settings, t } from "./format.js";
import { AlertsPage } from "./pages/alerts.js";
import { FarmPage } from "./pages/farm.js";
import { FieldTestPage } from "./pages/field-test.js";
import { LateralPage } from "./pages/lateral.js";
import { ReportPage } from "./pages/report.js";
import { SystemPage } from "./pages/system.js";

const PAGES = { "": FarmPage, lateral: LateralPage, alerts: AlertsPage, test: FieldTestPage, system: SystemPage, report: ReportPage };

function route() {
  const [, page = "", name = ""] = location.hash.split("/");
  try {
    return { page: Object.hasOwn(PAGES, page) ? page : "", name: decodeURIComponent(name) };
  } catch {
    return { page: "", name: "" };
  }
}

function App({ site }) {
  const [{ page, name }, setRoute] = useState(route);
  const connected = useConnection();
  useEffect(() => addEventListener("hashchange", () => (setRoute(route()), scrollTo(0, 0))), []);
  function choose(key, value) {
    localStorage.setItem(key, (settings[key] = value));
    setRoute(route());
  }
  document.documentElement.lang = settings.language === "zh" ? "zh-CN" : "en";
  const tabs = { "": t("Farm"), alerts: t("Alerts"), test: t("Field test"), system: t("System"), report: t("Report") };
  const isChinese = settings.language === "zh", isUs = settings.units === "us";
  return html`
    <header>
      <img src="static/icon.svg" alt="Dripwatch" /><strong>${site.name}</strong>
      <nav>${Object.entries(tabs).map(([key, label]) => html`
        <a href="#/${key}" aria-current=${key === (page === "lateral" ? "" : page) ? "page" : null}>${label}</a>`)}
        ${site.has_setup && html`<a href="setup/">${t("Set-up")}</a>`}
      </nav>
      <div class="settings">
        <button onClick=${() => choose("units", isUs ? "metric" : "us")}>${isUs ? t("Metric") : t("US units")}</button>
        <button onClick=${() => choose("language", isChinese ? "en" : "zh")}>${isChinese ? "English" : "中文"}</button>
      </div>
    </header>
    <main>
      ${!connected && html`<p role="alert" class="banner old">${t("No connection. What you see is old.")}</p>`}
      <${PAGES[page]} key=${[page, name, settings.language, settings.units].join()} site=${site} name=${name} connected=${connected} />
    </main>`;
}

const [site, words] = await Promise.all([get("site"), fetch("static/zh.json").then((reply) => reply.json())]);
Object.assign(settings, {
  words,
  timezone: site.timezone,
  units: localStorage.getItem("units") || site.units,
  language: localStorage.getItem("language") || site.language || (navigator.language.startsWith("zh") ? "zh" : "en"),
});
site.byName = new Map(site.laterals.map((line) => [line.lateral, line]));
document.title = `${site.name} · Dripwatch`;
render(html`<${App} site=${site} />`, document.getElementById("app"));
