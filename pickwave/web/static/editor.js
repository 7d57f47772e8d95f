// The floor editor. The service checks each change, and says which bins it would cut off.
import { FloorMap } from "./map.js";
import { Refused, ask, button, count, fill, h } from "./page.js";
import { toggle } from "./parts.js";

const why = (error) => (error instanceof Refused ? error.message : "The service cannot be reached.");
const EMPTY = { kind: "polygons", obstacles: { features: [] }, start: [0, 0], one_way: [] };
const HINTS = {
  Move: "Drag to move the view; scroll to zoom.",
  Rack: "Drag a rectangle. Pickers walk round it.",
  "One-way": "Drag a rectangle, in the direction that pickers may walk.",
  Start: "Click where walks begin.",
  End: "Click where walks end.",
  Erase: "Click a rack or a one-way area.",
};
const snap = (point) => point.map((value) => Math.round(value * 4) / 4);
const ring = ([x0, y0], [x1, y1]) => [[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]];
const polygon = (coordinates) => ({ type: "Polygon", coordinates });
const closed = (corners) => (String(corners[0]) === String(corners.at(-1)) ? corners : [...corners, corners[0]]);

function contains([outline], [x, y]) {
  const crosses = ([ax, ay], [bx, by]) => ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay);
  return outline.filter((corner, i) => crosses(corner, outline.at(i - 1))).length % 2 === 1;
}

export function editorScreen(app) {
  let tool = "Move", sketch, picture, history = [], fault;
  const map = new FloorMap(() => sketch && map.areas([[sketch]], tool === "Rack" ? "#14212b66" : "#3b6fd466"), "The floor that is being edited");
  const [hint, verdict, actions, sizes] = [h("span.soft.small", {}, HINTS.Move), h(".stack", { role: "status" }), h(".row"), h(".stack")];
  const field = (label, value, onchange, step = "any") => h("label.row.spread", {}, label, h("input.short", { type: "number", step, value, onchange: ({ target }) => onchange(Number(target.value)) }));
  const tools = toggle(Object.keys(HINTS), tool, (label) => {
    hint.textContent = HINTS[(tool = label)];
    map.tool = ["Rack", "One-way"].includes(tool) ? { over: (from, to) => (sketch = ring(snap(from), snap(to))), done: draw } : undefined;
    map.element.classList.toggle("drawing", tool !== "Move");
  });
  const placing = h(".stack", { hidden: true });
  const element = h(".screen", {}, h(".split", {},
    h(".card.stage", {}, h(".row", {}, h(".scroll", {}, tools), hint), map.element),
    h(".card.side.stack", {}, h("h2", {}, "The floor"), verdict, actions, sizes, h("h3", {}, "A picture of the plan"),
      h("p.soft.small", {}, "To draw over. It stays in this browser."),
      h("input", { type: "file", accept: "image/*", "aria-label": "A picture of the plan", onchange: ({ target }) => underlay(target.files[0]) }), placing)));

  const layout = () => history.at(-1).layout;

  /** A floor of aisles has no racks of its own, so changing one makes it a drawn floor. */
  function drawn() {
    if (layout().kind === "polygons") return structuredClone(layout());
    const { plan } = map.floor;
    const features = plan.racks.map((rings) => ({ geometry: polygon(rings.map(closed)) }));
    return { ...EMPTY, obstacles: { features }, start: plan.depots[0], end: layout().end, one_way: layout().one_way };
  }

  function draw(from, to) {
    const [[x0, y0], [x1, y1]] = [snap(from), snap(to)];
    sketch = undefined;
    if (x0 === x1 || y0 === y1) return map.redraw();
    const area = polygon([ring([x0, y0], [x1, y1])]);
    if (tool === "Rack") {
      const next = drawn();
      next.obstacles.features.push({ geometry: area });
      return change(next);
    }
    const direction = Math.abs(x1 - x0) > Math.abs(y1 - y0) ? [Math.sign(x1 - x0), 0] : [0, Math.sign(y1 - y0)];
    change({ ...layout(), one_way: [...layout().one_way, { area, direction }] });
  }

  map.onclick = (point) => {
    if (tool === "Start" || tool === "End") return change({ ...layout(), [tool.toLowerCase()]: snap(point) });
    if (tool !== "Erase") return;
    const kept = layout().one_way.filter(({ area }) => !contains(area.coordinates, point));
    if (kept.length < layout().one_way.length) return change({ ...layout(), one_way: kept });
    const next = drawn();
    const hit = next.obstacles.features.findLastIndex(({ geometry: { type, coordinates } }) => (type === "Polygon" ? [coordinates] : coordinates).some((rings) => contains(rings, point)));
    if (hit >= 0 && next.obstacles.features.splice(hit, 1)) change(next);
  };

  /** The next change builds on this one at once, without waiting for its check. */
  async function change(next) {
    const entry = { ...history.at(-1), layout: next };
    history.push(entry);
    fill(verdict, h("p.soft", {}, "Checking…"));
    try {
      Object.assign(entry, await ask("floor", { site: app.site }, next));
      fault = undefined;
    } catch (error) {
      if (history.includes(entry)) history.length = history.indexOf(entry);
      fault = why(error);
    }
    if (fault || entry === history.at(-1)) show(true);
  }

  async function save() {
    const { unreachable } = map.floor;
    if (unreachable > history[0].unreachable && !confirm(`${count(unreachable, "bin")} could not be picked from. Save all the same?`)) return;
    try {
      await ask("floor", { site: app.site, save: true }, layout());
    } catch (error) {
      return app.say(`The floor is not saved. ${why(error)}`);
    }
    history = [{ ...map.floor, given_coordinates: 0 }];
    app.say("The floor is saved. Lists are planned on it from now on.");
    show(true);
  }

  function show(keepView) {
    const floor = history.at(-1);
    const isDrawable = ["aisles", "polygons"].includes(layout().kind) && app.mayAct;
    map.show(floor, { keepView });
    tools.hidden = !isDrawable;
    fill(verdict,
      fault && h("p.notice.bad", {}, `That change was not made. ${fault}`),
      floor.unreachable ? h("p.notice.bad", {}, `${count(floor.unreachable, "bin")} cannot be reached (red).`) : h("p.notice.good", {}, floor.bins ? `All ${count(floor.bins, "bin")} can be reached.` : "The site has no bins yet."),
      floor.faults.slice(0, 5).map((text) => h("p.small.soft", {}, text)),
      floor.given_coordinates > 0 && h("p.notice", {}, `This makes it a freely drawn floor. On saving, ${count(floor.given_coordinates, "bin")} get coordinates in place of their aisles; your WMS must send them so from then on.`),
      app.mayAct && !isDrawable && h("p.soft", {}, `A floor of kind ${layout().kind} is changed by event or file, not here.`));
    const unchanged = { disabled: history.length < 2 };
    fill(actions, isDrawable && [button("Save", save, "primary", unchanged), button("Undo", () => (history.pop(), (fault = undefined), show(true)), "", unchanged)]);
    const figures = { aisles: "Aisles", aisle_spacing_m: "Metres between aisles", blocks: "Blocks", block_length_m: "Metres in a block" };
    fill(sizes, isDrawable && Object.entries(figures).map(([key, label]) => typeof layout()[key] === "number" && field(label, layout()[key], (value) => change({ ...layout(), [key]: value }))));
  }

  async function underlay(file) {
    const image = await createImageBitmap(file).catch(() => null);
    if (!image) return app.say("That file is not a picture that this browser can read.");
    const [x0, y0, x1] = map.floor.plan.bounds;
    picture = { width: Math.max(Math.round(x1 - x0), 20), x: Math.round(x0), y: Math.round(y0) };
    const height = () => (picture.width * image.height) / image.width;
    map.underlay = ({ pen }) => {
      pen.save();
      pen.globalAlpha = 0.55;
      pen.scale(1, -1);
      pen.drawImage(image, picture.x, -picture.y - height(), picture.width, height());
      pen.restore();
    };
    const place = (key) => (value) => {
      picture[key] = value;
      map.bounds = [picture.x, picture.y, picture.x + picture.width, picture.y + height()];
      map.fit();
    };
    fill(placing, [["width", "Its width in metres"], ["x", "Its left edge, x"], ["y", "Its bottom edge, y"]].map(([key, label]) => field(label, picture[key], place(key)))).hidden = false;
    place("x")(picture.x);
  }

  // A site with no floor, or with one that cannot be used, starts from an empty one.
  app.get("floor").catch((error) => (error.status === 422 ? null : Promise.reject(error))).then(async (floor) => {
    history = [floor ?? (await ask("floor", { site: app.site }, EMPTY))];
    map.bounds = floor ? undefined : [-5, -5, Math.max(55, history[0].plan.bounds[2]), Math.max(35, history[0].plan.bounds[3])];
    show(false);
  }).catch((error) => fill(verdict, h("p.notice.bad", {}, `The floor could not be loaded. ${why(error)}`)));
  return { element };
}
