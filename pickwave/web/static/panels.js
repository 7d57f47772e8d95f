// The screens that a picker opens over their task, each of which asks one thing.
import { show, warn } from "./display.js";
import { Refused, button, h } from "./page.js";
import { looksLikeGs1 } from "./scanner.js";
import { scan, takeScanned } from "./scans.js";
import { exact } from "./walk.js";

const SHORT_REASONS = ["Not there", "Damaged", "Wrong goods", "Cannot reach"];
const SVG = "http://www.w3.org/2000/svg";

/** Each is called with the shift, its task, and the panel's own details. */
export const PANELS = {
  short,
  more,
  sources,
  instead,
  serials,
  weight,
  handOver,
  takeOver,
  linked,
  leaving,
};

/** Names the lot, the container and the expiry date, as far as the stock has them. */
export function describeStock({ lot, container, expires_on }) {
  const facts = [
    lot && `Lot ${lot}`,
    container && `In ${container}`,
    expires_on && `Expires ${expires_on}`,
  ].filter(Boolean);
  return facts.length > 0 && facts.map((fact) => [h("span.fact", {}, fact), " "]);
}

const heading = (title, note) => [h("p.large", {}, title), h("p.soft", {}, note)];
const back = (shift) => button("Back", () => shift.open());
const wanted = (task) => `Wanted: ${task.quantity} of ${task.sku} in ${task.bin}`;

/** A text field, and a button that gives its text to `onText`, as Enter does. */
function entry(label, action, onText, properties = {}) {
  const common = { type: "text", autocomplete: "off", spellcheck: false, "aria-label": label };
  const field = h("input", { ...common, ...properties });
  const submit = () => {
    const text = field.value.trim();
    field.value = ""; // the next scan must not be added to this one
    if (text) onText(text);
  };
  field.addEventListener("keydown", (event) => {
    if (event.key === "Enter") submit();
  });
  return [field, button(action, submit, "primary")];
}

function short(shift, task) {
  const limits = { min: 0, max: task.quantity, step: "any", value: 0, inputMode: "decimal" };
  const found = h("input", { type: "number", ...limits, "aria-label": "Found" });
  const step = (sign, label, by) => {
    const change = () => {
      found.value = Math.min(Math.max(Number(found.value) + by, 0), Math.ceil(task.quantity) - 1);
    };
    return button(sign, change, "", { "aria-label": label });
  };
  const because = (reason) => {
    const quantity = found.valueAsNumber;
    if (quantity >= 0 && quantity < task.quantity) shift.short(task, quantity, reason);
    else warn(`Give a number below ${task.quantity}.`);
  };
  show(
    [
      heading(task.had ? "How many more did you find?" : "How many did you find?", wanted(task)),
      h(".stepper", {}, step("−", "One fewer", -1), found, step("+", "One more", 1)),
      h("p.soft.next", {}, "Why is the rest missing?"),
    ],
    [SHORT_REASONS.map((reason) => button(reason, () => because(reason), "half")), back(shift)],
  );
}

function more(shift, task) {
  const { panel } = shift;
  const findSources = async () => {
    try {
      const found = await shift.askAbout(task, "sources");
      if (shift.panel === panel) shift.open({ name: "sources", sources: found });
    } catch (error) {
      warn(error instanceof Refused ? error.message : "Finding other bins needs a connection.");
    }
  };
  show(heading(task.sku, wanted(task)), [
    button("Take from another bin", findSources),
    button("Serial numbers", () => shift.open({ name: "serials" })),
    button("Hand over the cart", () => shift.open({ name: "handOver" })),
    back(shift),
  ]);
}

function sources(shift, task, panel) {
  const choice = (source) => {
    const free = source.most !== null && h("span", {}, `${source.most} free`);
    const label = [h("b", {}, source.bin), free, h("span.note", {}, describeStock(source))];
    return button(label, () => shift.takeFrom(task, source), "source");
  };
  const title = panel.sources.length ? "Take it from" : "No other stock suits this order";
  show([heading(title, wanted(task)), panel.sources.map(choice)], back(shift));
}

function instead(shift, task, { goods, code }) {
  const accept = () => {
    shift.takeFrom(task, goods.source);
    takeScanned(shift, shift.task, code, goods);
  };
  const stock = (label, place) =>
    h("", {}, h("span.label", {}, label), h("p.large", {}, describeStock(place) || "No lot"));
  const what = goods.source.lot === task.lot ? "container" : "lot";
  show(
    [stock("The line names", task), stock("You scanned", goods.source)],
    [back(shift), button(`Take this ${what} instead`, accept, "primary")],
  );
}

function serials(shift, task) {
  const [field, add] = entry("Serial number", "Add", (text) => scan(shift, text));
  const note = `Scan or type one for each unit. ${wanted(task)}, for tote ${task.tote}.`;
  const taken = h("p.note", {}, task.serials.join(", "));
  show([heading("Serial numbers", note), field, taken], [back(shift), add]);
}

function weight(shift, task, { serial }) {
  const take = (text) => {
    const quantity = Number(text.replace(",", "."));
    if (looksLikeGs1(text)) scan(shift, text);
    else if (Number.isFinite(quantity)) shift.take(task, exact(quantity), serial);
    else warn(`${text} is not a number.`);
  };
  const [field, done] = entry("Weight", "Picked", take, { inputMode: "decimal" });
  const note = `Wanted: ${task.quantity} ± ${task.slack} of ${task.sku}, for tote ${task.tote}`;
  show([heading("What does it weigh?", note), field], [back(shift), done]);
  field.focus();
}

function bars([outline, width]) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", `0 0 ${width} 1`);
  svg.setAttribute("preserveAspectRatio", "none");
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", outline);
  return h(".bars", {}, svg);
}

function handOver(shift) {
  const { list_id, barcode } = shift.state.list;
  const note = shift.reports.waiting
    ? "First find Wi-Fi: the next picker will not see the picks that are still to be sent."
    : "The next picker scans this, or types it in.";
  show(
    [heading("Hand over the cart", note), barcode && bars(barcode), h("p.large", {}, list_id)],
    back(shift),
    { centred: true },
  );
}

function takeOver(shift) {
  const onText = (text) => scan(shift, text);
  const [field, done] = entry("List", "Take over", onText, { autocapitalize: "characters" });
  const note = "Scan its list, on paper or on the other picker's screen, or type the list's id.";
  show([heading("Take over a cart", note), field], [back(shift), done]);
}

/** Opening a link changes nothing by itself, since it may be old, or meant for someone else. */
function linked(shift, _task, { listId, holder }) {
  const note = holder ? `${holder} has this list. It would leave their handheld.` : "Nobody has this list yet.";
  const take = button(holder ? "Take over" : "Take this list", () => shift.takeOver(listId), "primary");
  show(heading(`List ${listId}`, note), [back(shift), take], { centred: true });
}

function leaving(shift) {
  show(
    h("p.large", {}, "Show this to your supervisor before you go."),
    [back(shift), button("Sign out", () => shift.signOut(), "primary")],
    { centred: true },
  );
}
