// Pieces that several screens use.
import { button, h, number } from "./page.js";

export const VIEWS = {
  waiting: ["Waiting", "for better partners"],
  planned: ["Planned", "for the next pickers"],
  picking: ["Being picked", "on a list"],
  at_risk: ["At risk", "of a cut-off"],
  held: ["Held", "and cannot be planned"],
};

export const tile = (label, value, note, tag = "div", properties = {}) =>
  h(`${tag}.card.tile`, properties, h("span", {}, label), h("b", {}, value), h("span.small", {}, note));

export const waveTiles = (counts, chosen) =>
  Object.entries(VIEWS).map(([view, [label, note]]) =>
    tile(label, number(counts[view]), note, counts[view] && ["at_risk", "held"].includes(view) ? "a.warn" : "a", { href: `#wave/${view}`, ...(view === chosen && { "aria-current": "true" }) }));

/** Buttons of which one is pressed. */
export function toggle(labels, chosen, onchange) {
  const choose = (label) => buttons.forEach((one) => one.setAttribute("aria-pressed", one.textContent === label));
  const buttons = labels.map((label) => button(label, () => (choose(label), onchange(label))));
  choose(chosen);
  return h(".toggle", { role: "group" }, buttons);
}

export const table = (headings, rows) =>
  h(".scroll", {}, h("table", {}, h("tr", {}, headings.map((text) => h(`th${text[0] === "~" ? ".wide" : ""}`, {}, text.replace("~", "")))), rows));
