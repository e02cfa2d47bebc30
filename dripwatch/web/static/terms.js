// The papers' terms and symbols, one tap away from the plain words, each with a line of explanation.

import { html } from "./vendor/htm-preact.min.js";
import { number, t } from "./format.js";

const glossary = () => ({
  reduction: [t("Flow reduction rate, Rq"), t("How far the measured flow is under the theoretical flow. Below zero, it takes more.")],
  theoretical: [t("Theoretical flow, Q0"), t("What new tape would give at the measured pressure, by its data sheet.")],
  timed: [t("2 L timing"), t("Flow from the time that a fixed volume, usually 2 L or half a gallon, takes to pass the meter.")],
  cumulative: [t("Cumulative flow"), t("The water since the pipe filled, divided by the time.")],
  baseline: [t("Baseline flow"), t("What it gave at this pressure when it was sound.")],
  emitter: [t("Emitter factor"), t("The emitters' flow when sound, as a multiple of the data sheet's.")],
  friction: [t("Friction factor"), t("The pressure lost along the pipe when sound, as a multiple of a smooth pipe's.")],
  ends: [t("Head and tail"), t("The start and the end of a line, as the site file and exports call them.")],
  cu: [t("Christiansen's uniformity, Cu"), t("1 when all get the same water. The standard asks for 0.80 in the field.")],
  du: [t("Distribution uniformity, DU"), t("What the driest quarter gets, as a share of the mean.")],
  ru: [t("Regional uniformity, Ru"), t("Falls when clogged emitters lie together, so that no neighbour makes up for them.")],
  ur: [t("Combined uniformity, UR"), t("The mean of Cu and Ru.")],
  filter: [t("Filter loss"), t("Pressure before the filter less pressure after it. It is compared with the clean filter's at the same flow.")],
  unexplained: [t("Unexplained water"), t("What the station's meter counted and no zone accounts for, such as a leak in the main or a backwash. Below zero, the zones' own meters counted more.")],
  depth: [t("Depth"), t("A zone's water spread over its area, as rain is measured.")],
});

// `items` are [key, value, how it is known]; the last two may be left out.
export function Terms({ items }) {
  const terms = glossary();
  return html`<details class="terms">
    <summary>${t("Technical terms")}</summary>
    <dl>${items.filter(Boolean).map(([key, value, how]) => html`
      <dt>${terms[key][0]}${how && ` (${how})`}${value != null && html` <b>${value}</b>`}</dt><dd>${terms[key][1]}</dd>`)}
    </dl>
  </details>`;
}

export const uniformityTerms = ({ uniformity: live, survey }) => [
  ["cu", live?.measured_cu, t("measured")], ["du", live?.measured_du, t("measured")], ["cu", live?.modelled_cu, t("modelled")],
  ["ru", live?.modelled_ru, t("modelled")], ["ur", live?.modelled_ur, t("modelled")], ["cu", survey?.cu, t("surveyed")],
].filter(([, value]) => value != null).map(([key, value, how]) => [key, number(value, 2), how]);
