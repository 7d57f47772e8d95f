// The staffing forecast: each coming cut-off, and a timeline of carts on pickers against them.
import { button, count, fill, h, number, refresh } from "./page.js";
import { table } from "./parts.js";

const MOST_PICKERS = 500;
const HOUR_MS = 3_600_000;
// The timeline reaches this many cut-offs ahead. Further ones would squeeze the carts to slivers.
const CUT_OFFS_DRAWN = 4;
const KINDS = { picking: "Being picked", planned: "Planned", expected: "Orders to come" };

/** Returns the card, and a function that fetches the forecast again. */
export function staffingCard(app) {
  let pickers = null;
  let asked = 0;
  const [heading, body] = [h(".row.spread"), h(".forecast")];
  const element = h("section.card.stack.staffing", { "aria-label": "Cut-offs and pickers" }, heading, body);

  function tryWith(wanted) {
    pickers = wanted;
    load();
  }

  function controls(forecast) {
    const step = (label, change, title) =>
      button(label, () => tryWith(forecast.pickers + change), "", {
        "aria-label": title,
        disabled: forecast.pickers + change < 0 || forecast.pickers + change > MOST_PICKERS,
      });
    return h(".row", {},
      pickers !== null && button(`Back to the ${forecast.pickers_on_shift} on shift`, () => tryWith(null)),
      step("−", -1, "Try one picker fewer"),
      h("b", {}, count(forecast.pickers, "picker")),
      step("+", 1, "Try one picker more"));
  }

  async function load() {
    asked += 1;
    const turn = asked;
    const forecast = await app.get("forecast", pickers === null ? {} : { pickers });
    if (turn !== asked) return;
    element.hidden = !forecast;
    if (!forecast) return;
    refresh(heading, [forecast.pickers, forecast.pickers_on_shift, pickers], () => [h("h2", {}, "Cut-offs and pickers"), controls(forecast)]);
    refresh(body, forecast, () => [
      h(".stack", {},
        forecast.overdue_orders > 0 && h("p.notice.bad", {}, `Past their cut-off already: ${count(forecast.overdue_orders, "order")}.`),
        forecast.cut_offs.length ? cutOffTable(app, forecast) : h("p.soft", {}, "No order is due in the next 12 hours."),
        forecast.notes.map((note) => h("p.soft.small", {}, note))),
      timeline(app, forecast),
    ]);
  }

  return { element, load };
}

function cutOffTable(app, forecast) {
  const finish = (outcome) => (outcome.finish_at ? app.clock(outcome.finish_at) : "–");
  const change = (outcome) => outcome && [finish(outcome), outcome.orders_at_risk > 0 && h("p.small.late", {}, `${number(outcome.orders_at_risk)} at risk`)];
  const row = (cutOff) => h("tr", {},
    h("td", {}, h("b", {}, app.clock(cutOff.at))),
    h("td.wide", {}, `${(cutOff.work_left_minutes / 60).toFixed(1)} h`, h("p.small", {}, `${number(cutOff.open_orders)} open, ${number(cutOff.expected_orders)} to come`)),
    h("td", {}, finish(cutOff), " ",
      cutOff.orders_at_risk > 0 && h("span.chip.bad", {}, `${number(cutOff.orders_at_risk)} at risk`),
      cutOff.held_orders > 0 && h("span.chip.bad", {}, `${number(cutOff.held_orders)} held`),
      !cutOff.orders_at_risk && !cutOff.held_orders && h("span.chip.good", {}, "on time")),
    h("td", {}, h("b", {}, String(cutOff.fewest_pickers))),
    h("td.wide", {}, change(cutOff.one_fewer)),
    h("td.wide", {}, change(cutOff.one_more)));
  return table(["Cut-off", "~Work left", "Done at", "Fewest pickers", "~One fewer", "~One more"], forecast.cut_offs.map(row));
}

function timeline(app, forecast) {
  const carts = forecast.timeline.flatMap((row) => row.carts);
  if (!carts.length) return null;
  const cutOffs = forecast.cut_offs.slice(0, CUT_OFFS_DRAWN);
  const ends = cutOffs.length ? cutOffs.flatMap((cutOff) => [cutOff.at, cutOff.finish_at ?? cutOff.at]) : carts.map((cart) => cart.end_at);
  const from = Date.parse(forecast.at);
  // A tenth more leaves room for the last cut-off's label.
  const span = 1.1 * ends.reduce((longest, end) => Math.max(longest, Date.parse(end) - from), HOUR_MS / 4);
  const percent = (at) => Math.min(Math.max((100 * (Date.parse(at) - from)) / span, 0), 100);

  const bar = (cart) => h(`i.${cart.kind}${cart.late_orders ? ".late" : ""}`, {
    style: { left: `${percent(cart.start_at)}%`, width: `${percent(cart.end_at) - percent(cart.start_at)}%` },
    title: `${KINDS[cart.kind]}: ${count(cart.orders, "order")}, ${app.clock(cart.start_at)} to ${app.clock(cart.end_at)}${cart.late_orders ? `, ${cart.late_orders} late` : ""}`,
  });
  const isDrawn = (cart) => percent(cart.start_at) < 100;
  const lane = (row) => h(".lane", {}, h("span", {}, row.picker ?? "free"), h(".track", {}, row.carts.filter(isDrawn).map(bar)));
  const mark = (at, label, kind) => h(`.mark${kind}`, { style: { left: `${percent(at)}%` } }, h("b", {}, label));
  const key = Object.entries({ ...KINDS, late: "Has late orders" }).map(([kind, label]) => h("span", {}, h(`i.${kind}`), label));
  return h("figure.timeline", { role: "img", "aria-label": "The carts of each picker over time, against the cut-offs" },
    fill(h(".lanes"), forecast.timeline.map(lane), h(".marks", {}, mark(forecast.at, "Now", ".now"), cutOffs.map((cutOff) => mark(cutOff.at, app.clock(cutOff.at), "")))),
    h("figcaption.row.small", {}, key));
}
