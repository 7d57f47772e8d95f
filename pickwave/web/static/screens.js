// The handheld's main screens: one task at a time, or what to do between lists.
import { drawStatus, show } from "./display.js";
import { button, count, h } from "./page.js";
import { PANELS, describeStock } from "./panels.js";
import { isSamePlace, positionsOf, tasksOf } from "./walk.js";

const PUT_BACK_REASONS = {
  not_wanted: "The order no longer needs it.",
  unavailable: "It must not go out: it is recalled, too old, or no longer for this order.",
  incomplete: "The rest of its kit or lot is missing.",
};

export function draw(shift) {
  drawStatus(shift);
  const { state, panel } = shift;
  const [task, next] = tasksOf(state);
  if (panel) PANELS[panel.name](shift, task, panel);
  else if (task) drawTask(shift, task, next);
  else if (state.list) drawDone(shift);
  else drawBetweenLists(shift);
}

const figure = (label, size, value, ...notes) =>
  h(
    "",
    {},
    h("span.label", {}, label),
    h(`p.${size}`, {}, String(value)),
    notes.map((note) => note && h("p.note", {}, note)),
  );

function drawTask(shift, task, next) {
  const { list, skus } = shift.state;
  const isReturn = task.kind === "return";
  const isElsewhere = !isReturn && !isSamePlace(task, task.line);
  const serials = isReturn && task.serials.length > 0 && `Serial ${task.serials.join(", ")}`;
  show(
    [
      (isReturn || !task.quantity) && whyNotWanted(task),
      figure(isElsewhere ? "Bin, as you chose" : "Bin", "huge", task.bin),
      figure("SKU", "large", task.sku, skus[task.sku]?.name, describeStock(task), serials),
      h(
        ".two",
        {},
        figure(isReturn ? "Return" : "Take", "huge", task.quantity, ...quantityNotes(task)),
        figure(isReturn ? "From tote" : "Tote", "huge", task.tote, toteNote(list, task)),
      ),
      h("p.soft.next", {}, whatFollows(task, next)),
    ],
    taskKeys(shift, task, isElsewhere),
  );
}

function whyNotWanted({ kind, reason = "not_wanted" }) {
  const leave = reason === "not_wanted" ? "No longer wanted" : "Leave it";
  const title = h("p.large", {}, kind === "return" ? "Put back" : leave);
  return h(".notice", {}, title, h("p.note", {}, PUT_BACK_REASONS[reason]));
}

function quantityNotes({ quantity, pack_size, slack, had }) {
  const isInPacks = quantity > 0 && pack_size > 1 && quantity % pack_size === 0;
  return [
    isInPacks && `${count(quantity / pack_size, "pack")} of ${pack_size}`,
    slack > 0 && `± ${slack}`,
    had > 0 && `${had} taken so far`,
  ];
}

function toteNote({ totes }, { tote, order_id }) {
  const sharing = totes.filter((entry) => entry.tote === tote);
  if (sharing.length > 1) return `shared by ${count(sharing.length, "order")}`;
  const own = positionsOf(totes.filter((entry) => entry.order_id === order_id));
  return own.length > 1 && `one of the order's ${own.length}`;
}

function whatFollows(task, next) {
  if (!next) return "This is the last line.";
  return next.bin === task.bin ? "There is more at this bin." : `Next: ${next.bin}`;
}

function taskKeys(shift, task, isElsewhere) {
  const confirm = (label) => button(label, () => shift.confirm(task), "primary");
  if (task.kind === "return") return confirm("It is back");
  if (!task.quantity) return confirm("Go on");
  const wasSkipped = shift.state.skipped.includes(task.line_id);
  return [
    // A short pick is always of the line's own bin.
    isElsewhere
      ? button("As listed", () => shift.takeFrom(task, task.line), "third")
      : button("Short", () => shift.open({ name: "short" }), "third"),
    wasSkipped
      ? button("Finish without", () => shift.finish(), "third")
      : button("Skip", () => shift.skip(task), "third"),
    button("More", () => shift.open({ name: "more" }), "third"),
    task.slack
      ? button("Enter weight", () => shift.open({ name: "weight" }), "primary")
      : confirm("Picked"),
  ];
}

function drawDone(shift) {
  const totes = count(positionsOf(shift.state.list.totes).length, "tote");
  show(
    [h("p.huge", {}, "All done"), h("p.soft", {}, `Take ${totes} to the depot.`)],
    button("Finish", () => shift.finish(), "primary"),
    { centred: true },
  );
}

function drawBetweenLists(shift) {
  const takeOver = button("Take over a cart", () => shift.open({ name: "takeOver" }), "half");
  if (shift.state.asking) {
    const why =
      "Your list appears here as soon as one is due. Orders may be waiting for better partners.";
    show(
      [h("p.large", {}, "Waiting for a cart"), h("p.soft", {}, why)],
      [takeOver, button("Take a break", () => shift.stop("paused"), "half")],
      { centred: true },
    );
    return;
  }
  show(
    h("p.large", {}, shift.state.finished ? "That list is finished." : "Ready when you are."),
    [
      takeOver,
      button("End shift", () => shift.leave(), "half"),
      button("Get work", () => shift.askForWork(), "primary"),
    ],
    { centred: true },
  );
}
