// The wave: every open order, and why it is where it is.
import { button, fill, h, number, refresh } from "./page.js";
import { VIEWS, table, waveTiles } from "./parts.js";
import { replenishmentTable } from "./replenishments.js";
import { staffingCard } from "./staffing.js";

const MOST_ROWS = 200;
const STATES = { waiting: "waiting", held: "held", released: "being picked", picked: "picked", cancelled: "cancelled" };
const HOLDS = {
  site_not_ready: "Site not ready",
  unknown_sku: "Unknown SKU",
  out_of_stock: "Out of stock",
  unreachable_stock: "Stock out of reach",
  blocked_stock: "Stock blocked or too old",
  no_picker: "No picker for the zone",
  too_large: "Too large",
  by_supervisor: "Held by a supervisor",
  not_before: "Not yet",
  awaiting_reservation: "Awaits a reservation",
  awaiting_replenishment: "Awaits replenishment",
};

export function waveScreen(app, view) {
  let chosen, asked = 0;
  const [tiles, rows, side, pausing] = [h(".tiles"), h(".stack"), h(".card.side.stack.first"), h(".row")];
  const refills = h(".card.long.stack.refills");
  const search = h("input", { type: "search", placeholder: "Find an order", maxLength: 100, "aria-label": "Find an order", oninput: () => load() });
  const staffing = staffingCard(app);
  const element = h(".screen.wave", {}, tiles, staffing.element, h(".split", {}, h(".column", {}, h(".card.long.stack", {}, h(".row.spread", {}, search, pausing), rows), refills), side));
  fill(side, h("p.soft", {}, "Choose an order to see where it is, why it waits, and what would free it."));

  function reason(order) {
    const { cart } = order;
    if (order.state === "held") return [h("b", {}, HOLDS[order.hold_reason]), h("p.small", {}, order.hold_detail)];
    if (order.state === "released") return ["On list ", h("a", { href: `#floor/${order.list_id}` }, order.list_id)];
    if (order.state !== "waiting") return STATES[order.state];
    return {
      partners: () => `Waits for partners until ${app.clock(cart.go_by)} at most`,
      backlog: () => (cart.ahead ? `Waits for a picker, until about ${app.clock(cart.earliest_at)}` : "On the next cart"),
      no_picker: () => `No picker with a ${cart.cart} is on shift`,
      paused: () => "Releases are paused",
    }[cart?.waits_for]?.() ?? "Not yet on a cart";
  }

  function actions(order) {
    const steer = (word, label, done) => button(label, async (event) => {
      event.stopPropagation();
      await app.send("order.steered", { order_id: order.order_id, steer: word }, `Order ${order.order_id} is ${done}.`);
      load();
    });
    if (!app.mayAct || !["waiting", "held"].includes(order.state)) return null;
    if (order.steer === "none") return [steer("expedite", "Expedite", "expedited"), steer("hold", "Hold", "held")];
    return steer("none", order.steer === "hold" ? "Lift hold" : "Stop expediting", "planned as usual");
  }

  const row = (order) => h(`tr.link${order.order_id === chosen ? ".chosen" : ""}`, { onclick: () => ((chosen = order.order_id), load()) },
    h("td", {}, h("button.plain", {}, order.order_id), order.warned_for && !["picked", "cancelled"].includes(order.state) && [" ", h("span.chip.bad", {}, "at risk")]),
    h("td.wide", {}, String(order.lines)),
    h("td.wide", {}, app.clock(order.placed_at)),
    h("td.wide", {}, (order.due_at ?? order.warned_for) ? app.clock(order.due_at ?? order.warned_for) : "–"),
    h("td", {}, reason(order)),
    h("td", {}, h(".row", {}, actions(order))));

  async function load() {
    const [text, turn] = [search.value.trim(), ++asked];
    const [orders, open, found] = await Promise.all([app.get("orders", { view, ...(text && { text }) }), app.get("replenishments"), chosen && app.get("order", { order_id: chosen })]);
    if (turn !== asked) return;
    refresh(refills, open, () => replenishmentTable(app, open));
    refresh(rows, [orders, chosen, text], () => [
      orders.length ? table(["Order", "~Lines", "~Placed", "~Due", "Why", ""], orders.map(row)) : h("p.soft", {}, text ? "No order has that id." : `No order is ${VIEWS[view][0].toLowerCase()}.`),
      orders.length === MOST_ROWS && h("p.soft.small", {}, `The ${number(MOST_ROWS)} most urgent are shown.`),
    ]);
    if (found) refresh(side, found, () => [
      h("h2", {}, `Order ${found.order_id}`),
      h(".row", {}, h(`span.chip.${found.state === "held" ? "bad" : "good"}`, {}, STATES[found.state]), found.at_risk && h("span.chip.bad", {}, "at risk")),
      found.where.map((sentence) => h("p", {}, sentence)),
      found.why && h("", {}, h("h3", {}, "Why"), h("p", {}, found.why)),
      found.remedy && h("", {}, h("h3", {}, "What would free it"), h("p", {}, found.remedy)),
    ]);
  }

  function update(tick) {
    const { counts, paused } = app.overview;
    if (!(view in VIEWS)) view = ["at_risk", "held", "planned"].find((name) => counts[name]) ?? "waiting";
    refresh(tiles, counts, () => waveTiles(counts, view));
    refresh(pausing, paused, () => app.mayAct && button(paused ? "Resume releases" : "Pause releases",
      () => app.send("releases.paused", { paused: !paused }, paused ? "Releases go on." : "Releases are paused."), paused ? "primary" : ""));
    // Rows must not move under a pointer that is about to press one.
    if (tick % (rows.querySelector("tr.link:hover") ? 6 : 2) === 0) load();
    if (tick % 5 === 0) staffing.load();
  }

  return { element, update };
}
