import { html } from "../vendor/htm-preact.min.js";
import { styled, useLive } from "../data.js";
import { facts, number, percent, t, when } from "../format.js";
import { Badge, Figures, Table } from "../parts.js";
import { Unwatched } from "../unwatched.js";

// `works` is true, false, or null for not known.
const State = ({ works }) => works == null ? html`<${Badge} tone="old" text=${t("Not known")} />`
  : html`<${Badge} tone=${works ? "good" : "critical"} text=${works ? t("Working") : t("Not working")} />`;

const Part = ({ title, about, works, problems = [], children }) => html`<section class="card">
  <div class="row spread"><h2>${title}</h2><${State} works=${works} /></div>
  <p class="soft">${about}</p>
  ${problems.filter(Boolean).map((problem) => html`<p>${problem}</p>`)}
  ${children}
</section>`;

const queueFigures = (queue) => queue ? [
  [t("Waiting"), number(queue.waiting)], [t("Queue used"), percent((100 * queue.waiting) / queue.capacity)], [t("Dropped"), number(queue.dropped)],
] : [];

function DeviceNotes({ device, found }) {
  const refused = Object.entries(found.refused).map(([reason, count]) => `${reason} ${number(count)}`).join(t(", "));
  const notes = facts([found.problem, refused && t("Messages refused: {reasons}", { reasons: refused })]);
  return notes && html`<p class="soft"><b>${device}</b> ${notes}</p>`;
}

// A bus of sensors that publish for themselves has no cycle, and counts messages.
function Bus({ name, bus, live }) {
  const isPolled = !bus.port.startsWith("mqtt");
  return html`<${Part} title="${t("Bus")} ${name}" about=${bus.port} works=${live ? bus.connected : null} problems=${[bus.problem]}>
    ${isPolled && html`<${Figures} items=${[[t("Cycle"), `${number(bus.cycle_s, 2)} s`], [t("Late cycles"), `${number(bus.overruns)} / ${number(bus.cycles)}`]]} />`}
    <${Table} title=${name} headers=${[t("Device"), t("State"), isPolled ? t("Polls") : t("Messages"), t("Errors"), t("Last good")]} rows=${Object.entries(bus.devices).map(([device, found]) => [
      device,
      !live || !found.quality ? "–" : html`<${Badge} tone=${found.quality === "good" ? "good" : "critical"} text=${found.quality === "good" ? t("Working") : found.quality} />`,
      number(found.polls), percent(found.polls ? (100 * found.errors) / found.polls : null), when(found.last_good),
    ])} />
    ${Object.entries(bus.devices).map(([device, found]) => html`<${DeviceNotes} device=${device} found=${found} />`)}
  <//>`;
}

function Parts({ worker_alive: alive, health }) {
  if (!health) return html`<p class="banner old">${t("The worker has not run yet.")}</p>`;
  const { counts, gateway } = health, known = (works) => (alive ? works : null);
  return html`
    ${!alive && html`<p class="banner critical">${t("The worker is not running. This is its report of {time}.", { time: when(health.time) })}</p>`}
    <div class="columns">
      <${Part} title=${t("Gateway")} about=${t("Reads the instruments, and keeps each reading until it is stored.")} works=${known(health.gateway_online)} problems=${[gateway?.queue.problem]}>
        <${Figures} items=${queueFigures(gateway?.queue)} />
      <//>
      <${Part} title=${t("Broker")} about=${t("Carries readings from the gateway to the worker.")} works=${known(!health.broker_problem)} problems=${[health.broker_problem]}>
        <p class="soft">${health.broker_url}</p>
      <//>
      <${Part} title=${t("Worker")} about=${t("Stores and judges the readings, and sends notices.")} works=${alive} problems=${[health.catching_up && t("Working through a backlog."), ...Object.values(health.notice_problems)]}>
        <${Figures} items=${[
          [t("Readings stored"), number(counts.readings)], [t("Messages missed"), number(counts.missed_messages)],
          [t("Set aside"), number(Object.values(counts.set_aside).reduce((sum, count) => sum + count, 0))],
          [t("Disk free"), `${number(health.free_mb / 1000, 1)} GB`],
        ]} />
      <//>
      ${health.influxdb ? html`
        <${Part} title="InfluxDB" about=${t("Keeps a copy of the results, for Grafana.")} works=${known(!health.influxdb_problem)} problems=${[health.influxdb_problem, health.influxdb.problem]}>
          <${Figures} items=${[...queueFigures(health.influxdb), [t("Set aside"), number(health.influxdb_rejected)]]} />
        <//>` : html`<section class="card"><h2>InfluxDB</h2><p class="soft">${t("Not in use.")}</p></section>`}
    </div>
    ${Object.entries(gateway?.buses ?? {}).map(([name, bus]) => html`<${Bus} name=${name} bus=${bus} live=${alive && health.gateway_online} />`)}`;
}

export function SystemPage() {
  const system = useLive("system", 1000), causes = useLive(`farm/unwatched?${styled()}`, 1000) ?? [];
  return html`<h1>${t("System")}</h1><${Unwatched} causes=${causes} />${system && html`<${Parts} ...${system} />`}`;
}
