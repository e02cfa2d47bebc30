import { html, render, useEffect, useLayoutEffect, useRef, useState } from "./vendor/htm-preact.min.js";
import { get, useConnection, useFailure } from "./data.js";
import { settings, t } from "./format.js";
import { FarmPage } from "./pages/farm.js";

const SUBJECT_PAGES = ["lateral", "zone", "station"];

function route() {
  const [, page = "", name = ""] = location.hash.split("/");
  try {
    return { page, name: decodeURIComponent(name) };
  } catch {
    return { page: "", name: "" };
  }
}

const script = (src) => new Promise((onload, onerror) => document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror })));
let otherPages;
const loadOtherPages = () => (otherPages ??= Promise.all([import("./pages/others.js"), script("static/vendor/uPlot.iife.min.js")]));

// The farm's page does not wait for the others' code, which follows while the server can still be reached.
function usePage(page) {
  const [others, setOthers] = useState(null);
  useLayoutEffect(() => {
    const later = setTimeout(() => loadOtherPages().then(([{ PAGES }]) => setOthers(PAGES)), page ? 0 : 3000);
    return () => clearTimeout(later);
  }, [page]);
  if (page && !others) return () => null;
  return page && Object.hasOwn(others, page) ? others[page] : FarmPage;
}

async function loadWords(language) {
  if (language === "zh") settings.words = await (await fetch("static/zh.json")).json();
}

function Header({ site, page, choose }) {
  const tabs = { "": t("Farm"), alerts: t("Alerts"), test: t("Field test"), system: t("System"), report: t("Report") };
  const isChinese = settings.language === "zh", isUs = settings.units === "us";
  return html`<header>
    <img src="static/icon.svg" alt="Dripwatch" /><strong>${site.name}</strong>
    <nav>${Object.entries(tabs).map(([key, label]) => html`
      <a href="#/${key}" aria-current=${key === (SUBJECT_PAGES.includes(page) ? "" : page) ? "page" : null}>${label}</a>`)}
      ${site.has_setup && html`<a href="setup/">${t("Set-up")}</a>`}
    </nav>
    <div class="settings">
      <button onClick=${() => choose("units", isUs ? "metric" : "us")}>${isUs ? t("Metric") : t("US units")}</button>
      <button lang=${isChinese ? "en" : "zh-CN"} onClick=${() => choose("language", isChinese ? "en" : "zh")}>${isChinese ? "English" : "中文"}</button>
    </div>
  </header>`;
}

function App({ site, reloadIfEdited }) {
  const [{ page, name }, setRoute] = useState(route);
  const connected = useConnection(reloadIfEdited), failure = useFailure(), main = useRef();
  const Page = usePage(page);
  const toContent = () => main.current.focus({ preventScroll: true });
  useEffect(() => addEventListener("hashchange", () => (setRoute(route()), scrollTo(0, 0), toContent())), []);
  // A browser keeps only a choice that differs from the site's, so that it follows the site's next one.
  async function choose(key, value) {
    if (key === "language") await loadWords(value);
    settings[key] = value;
    if (value === site[key]) localStorage.removeItem(key);
    else localStorage.setItem(key, value);
    setRoute(route());
  }
  document.documentElement.lang = settings.language === "zh" ? "zh-CN" : "en";
  document.title = [name, site.name, "Dripwatch"].filter(Boolean).join(" · ");
  const trouble = connected ? failure : t("No connection. What you see is old.");
  return html`
    <button class="skip" onClick=${toContent}>${t("Skip to the content")}</button>
    <${Header} site=${site} page=${page} choose=${choose} />
    <main ref=${main} tabindex="-1" class=${trouble ? "stale" : null}>
      ${trouble && html`<p role="alert" class="banner old">${trouble}</p>`}
      <${Page} key=${[page, name, settings.language, settings.units].join()} site=${site} name=${name} connected=${!trouble} />
    </main>`;
}

if (route().page) loadOtherPages();
const site = await get("site");
const asLoaded = JSON.stringify(site);
const reloadIfEdited = () => get("site").then((now) => JSON.stringify(now) === asLoaded || location.reload(), () => {});
Object.assign(settings, {
  timezone: site.timezone,
  watchAbove: site.verdicts.watch_above,
  units: localStorage.getItem("units") || site.units,
  language: localStorage.getItem("language") || site.language || (navigator.language.startsWith("zh") ? "zh" : "en"),
});
await loadWords(settings.language);
site.design = Object.fromEntries(SUBJECT_PAGES.map((level) => [level, new Map(site[`${level}s`].map((found) => [found[level], found]))]));
render(html`<${App} site=${site} reloadIfEdited=${reloadIfEdited} />`, document.getElementById("app"));
