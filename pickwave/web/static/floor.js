// The floor, with its pickers and their routes.
import { COLOURS, FloorMap } from "./map.js";
import { address, button, count, h, metres, refresh } from "./page.js";
import { table, toggle, waveTiles } from "./parts.js";

const lists = new Map(); // by id; they outlive the screen

/** An order may have several totes, and a tote several orders. */
function ordersOn({ totes }) {
  const [orders, positions] = ["order_id", "tote"].map((field) => new Set(totes.map((entry) => entry[field])).size);
  return orders === positions ? count(orders, "order") : `${count(orders, "order")} in ${count(positions, "tote")}`;
}

export function floorScreen(app, chosen) {
  let before = false, painted = 0;
  const map = new FloorMap(paint, "The floor, with pickers and their routes");
  const [tiles, side, caption] = [h(".tiles"), h(".card.side.stack"), h("span.soft.small")];
  const aisle = h("input.short", { type: "number", min: 1, placeholder: "Aisle", required: true, "aria-label": "Aisle" });
  const block = (number, stretch, blocked) => app.send("aisle.blocked", { aisle: number, block: stretch, blocked }, `Aisle ${number} is ${blocked ? "blocked" : "open"}.`);
  const onsubmit = (event) => (event.preventDefault(), block(Number(aisle.value), null, true), (aisle.value = ""));
  const [blocking, closed] = [h("form.row", { onsubmit, hidden: true }, aisle, h("button", {}, "Block")), h(".row")];
  const showing = toggle(["Before", "After"], "After", (label) => ((before = label === "Before"), update(1)));
  const element = h(".screen", {}, tiles, h(".split", {}, h(".card.stage", {}, h(".row.spread", {}, h(".row", {}, showing, caption), h(".row", {}, closed, blocking)), map.element), side));
  const live = () => (app.overview?.lists ?? []).map((row) => lists.get(row.list_id)).filter((list) => list?.stops);

  map.onclick = ([x, y]) => {
    const near = live().find(({ here }) => here && Math.hypot(here[0] - x, here[1] - y) * map.view.scale < 16);
    choose(near?.list_id);
  };

  function choose(id) {
    chosen = id;
    update(1);
  }

  async function fetchList(row) {
    const old = lists.get(row.list_id);
    if (old?.wanted === row.revision) return;
    lists.set(row.list_id, { ...old, wanted: row.revision });
    const list = await app.get("list", { list_id: row.list_id }).catch(() => null);
    if (!list) return lists.delete(row.list_id);
    const path = list.path.map((point) => map.flat(point));
    const along = path.reduce((sums, [x, y], i) => (sums.push(i && sums[i - 1] + Math.hypot(x - path[i - 1][0], y - path[i - 1][1])), sums), []);
    let at = 0;
    for (const stop of list.stops) stop.along = along[(at = Math.max(at, list.path.findIndex((point, i) => i >= at && String(point) === String(stop.at))))];
    lists.set(row.list_id, { ...list, path, along, wanted: row.revision, walked: old?.walked });
    if (element.isConnected) update(1);
  }

  async function update(tick) {
    if (!app.overview) return;
    if (tick % 30 === 0) {
      map.show(await app.get("floor"), { keepView: Boolean(map.floor) });
      aisle.max = map.floor?.plan.aisles_x.length ?? 0;
      blocking.hidden = !(app.mayAct && map.floor?.plan.aisles_x.length);
    }
    if (map.floor === undefined) return;
    const { overview } = app;
    for (const id of lists.keys()) if (!overview.lists.some((row) => row.list_id === id)) lists.delete(id);
    overview.lists.forEach((row, i) => {
      fetchList(row);
      const [list, reported] = [lists.get(row.list_id), new Set(row.reported)];
      const done = (list.stops ?? []).findLastIndex((stop) => stop.lines.some((line) => reported.has(line.line_id))) + 1;
      Object.assign(list, { reported, done, who: row.picker ?? (row.taken ? "Started" : "Not started"), taken: row.taken, colour: COLOURS[i % COLOURS.length] });
    });
    const list = live().find(({ list_id }) => list_id === chosen);
    const shown = (list ? [list] : live()).filter((one) => one.before);
    const [now, then] = [(one) => one.distance_m, (one) => one.before.distance_m].map((of) => shown.reduce((sum, one) => sum + of(one), 0));
    caption.textContent = !shown.length ? "" : before ? `The same carts in serpentine bin order: ${metres(then)}` : `${metres(now)}, against ${metres(then)} in serpentine bin order`;
    refresh(tiles, overview.counts, () => waveTiles(overview.counts));
    refresh(closed, overview.closed, () => overview.closed.map(([number, stretch]) =>
      button(`Open aisle ${number}${stretch ? `, block ${stretch}` : ""}`, () => block(number, stretch, false), "danger", { disabled: !app.mayAct })));
    const facts = [chosen, !map.floor, overview.outlook?.pickers_waiting, live().map((one) => [one.list_id, one.revision, one.reported.size, one.who])];
    refresh(side, facts, () => (list ? detail(list) : summary(overview)));
    map.redraw();
  }

  const summary = (overview) => [
    h(".row.spread", {}, h("h2", {}, count(overview.lists.length, "list")), h("span.soft.small", {}, `${count(overview.outlook?.pickers_waiting ?? 0, "picker")} waiting`)),
    !map.floor && h("p.soft", {}, "This site has no floor yet. ", h("a", { href: "#editor" }, "Draw one.")),
    !overview.lists.length && h("p.soft", {}, "Nothing is being picked. ", h("a", { href: "#wave" }, "The wave"), " says what each order waits for."),
    h(".entries", {}, live().map((list) => h("button.entry", { onclick: () => choose(list.list_id) },
      h(".row.spread", {}, h("b", {}, h("i.dot", { style: { background: list.colour } }), list.who), h("span.soft.small", {}, `${ordersOn(list)} · ${metres(list.distance_m)} · ${list.done}/${list.stops.length}`)),
      h(".meter", {}, h("i", { style: { width: `${(100 * list.done) / list.stops.length}%`, background: list.colour } }))))),
  ];

  function detail(list) {
    const step = (by) => () => choose(live().at((live().indexOf(list) + by) % live().length).list_id);
    return [
      h(".row.spread", {}, button("All lists", () => choose()), h(".row", {}, button("‹", step(-1), "", { "aria-label": "Previous list" }), button("›", step(1), "", { "aria-label": "Next list" }),
        h("a.button", { href: address("print", { site: app.site, list_id: list.list_id }), target: "_blank" }, "Print"))),
      h("h2", {}, h("i.dot", { style: { background: list.colour } }), list.who),
      h("p.soft.small", {}, `${list.list_id} · revision ${list.revision} · ${ordersOn(list)} · about ${count(Math.ceil(list.duration_s / 60), "minute")}`),
      table(["Bin", "SKU", "Quantity", "Tote"], list.stops.flatMap((stop) => stop.lines.map((line) =>
        h(list.reported.has(line.line_id) ? "tr.done" : "tr", { title: `Order ${line.order_id}` }, [stop.bin, line.sku, line.quantity, line.tote].map((cell) => h("td", {}, String(cell))))))),
    ];
  }

  /** Pickers glide along their paths to the last stop that they have confirmed. */
  function paint() {
    const { plan } = map.floor ?? {};
    const share = 1 - Math.exp((painted - (painted = performance.now())) / 350);
    for (const [number, stretch] of (plan?.aisles_x.length && app.overview?.closed) || []) {
      const ys = stretch ? plan.crossings_y.slice(stretch - 1, stretch + 1) : plan.crossings_y;
      map.line(ys.map((y) => [plan.aisles_x[number - 1], y]), "#d0202b66", 1.6 * map.view.scale);
    }
    const all = live().filter((list) => list.path.length && list.colour);
    const focus = all.find(({ list_id }) => list_id === chosen);
    all.forEach((list, i) => {
      const target = list.stops[list.done - 1]?.along ?? 0;
      list.walked = list.walked === undefined ? target : list.walked + (target - list.walked) * share;
      if (Math.abs(target - list.walked) > 0.05) map.redraw();
      const next = Math.max(1, list.along.findIndex((sum) => sum >= list.walked - 1e-6));
      const [a, b = a] = list.path.slice(next - 1);
      const part = (list.walked - list.along[next - 1]) / (list.along[next] - list.along[next - 1]) || 0;
      list.here = [a[0] + (b[0] - a[0]) * part, a[1] + (b[1] - a[1]) * part];
      if (focus && focus !== list) return;
      // Routes that share an aisle lie side by side in it.
      const shift = focus ? 0 : ((i % 5) - 2) * 0.3;
      const shifted = (points) => points.map(([x, y]) => [x + shift, y + shift]);
      const colour = list.colour + (focus ? "" : all.length > 12 ? "70" : "c0");
      if (focus && !before) map.line(list.path, `${list.colour}40`, 3);
      map.line(shifted(before ? (list.before?.path ?? []).map((point) => map.flat(point)) : [list.here, ...list.path.slice(next)]), colour, focus ? 3 : all.length > 12 ? 1 : 1.7);
      if (focus || all.length <= 12) map.dots(shifted(list.stops.slice(before ? 0 : list.done).filter(({ at }) => at).map(({ at }) => map.flat(at))), colour, focus ? 9 : 5);
    });
    for (const list of all.filter(({ taken }) => taken && !before)) {
      map.dots([list.here], "#fff", 27);
      map.dots([list.here], focus && focus !== list ? "#aab5bc" : list.colour, 23);
      map.text([...list.who].length > 3 ? [...list.who].slice(0, 2).join("") : list.who, list.here, "#fff", 10);
    }
  }

  return { element, update };
}
