// Talking to the API, and keeping pages live.

import { useEffect, useLayoutEffect, useState } from "./vendor/htm-preact.min.js";
import { settings, t } from "./format.js";

const changes = new EventTarget();
export const refresh = () => changes.dispatchEvent(new Event("change"));
export const query = (values) => new URLSearchParams(values).toString();
export const styled = (values = {}) => query({ ...values, language: settings.language, units: settings.units });

async function call(path, options) {
  const reply = await fetch(`api/v1/${path}`, options).catch(() => {
    throw new Error(t("No connection. What you see is old."));
  });
  const body = await reply.json().catch(() => ({}));
  if (!reply.ok) throw new Error(body.detail || reply.statusText || `HTTP ${reply.status}`);
  return body;
}

export const get = (path) => call(path);

export async function post(path, body = {}) {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  const result = await call(path, { method: "POST", headers, body: isFile ? body : JSON.stringify(body) });
  refresh();
  return result;
}

const failures = new Map();
const health = new EventTarget();

function noteFailure(path, message) {
  if (failures.get(path) === message) return;
  if (message) failures.set(path, message);
  else failures.delete(path);
  health.dispatchEvent(new Event("change"));
}

// Why some of the page could not be fetched, if so. What it shows is then old.
export function useFailure() {
  const [failure, setFailure] = useState();
  useLayoutEffect(() => health.addEventListener("change", () => setFailure([...failures.values()][0])), []);
  return failure;
}

// The latest reply for a path, fetched again after each change, but no more often than `everyMs`. No path, no fetch.
export function useLive(path, everyMs = 300) {
  const [state, setState] = useState({});
  useLayoutEffect(() => {
    if (!path) return undefined;
    let active = true, busy = false, again = false;
    async function load() {
      again = busy;
      if (busy || !active) return;
      busy = true;
      const { data, failure } = await get(path).then((found) => ({ data: found }), (error) => ({ failure: error.message }));
      if (active) noteFailure(path, failure);
      if (active && !failure) setState({ data });
      await new Promise((done) => setTimeout(done, everyMs));
      busy = false;
      if (again) load();
    }
    load();
    changes.addEventListener("change", load);
    return () => {
      active = false;
      noteFailure(path);
      changes.removeEventListener("change", load);
    };
  }, [path]);
  return state.data;
}

// Whether the server is still heard from. A hidden tab lets go, since a browser allows only six connections.
export function useConnection(onReturn) {
  const [connected, setConnected] = useState(true);
  useEffect(() => {
    let source, silence, isFirst = true;
    function listen() {
      source?.close();
      clearTimeout(silence);
      if (document.hidden) return;
      const heard = () => {
        setConnected(true);
        clearTimeout(silence);
        silence = setTimeout(() => (setConnected(false), listen()), 25000);
      };
      source = new EventSource("api/v1/changes");
      source.onmessage = () => (heard(), refresh());
      source.onopen = () => {
        if (!isFirst) onReturn();
        isFirst = false;
      };
      source.onerror = () => setConnected(false);
      silence = setTimeout(listen, 25000);
    }
    listen();
    document.addEventListener("visibilitychange", listen);
  }, []);
  return connected;
}
