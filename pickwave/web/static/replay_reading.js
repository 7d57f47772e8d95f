// What was understood of the dropped files: the floor, the questions, and the replay's settings.
import { button, h } from "./page.js";

const SETTINGS = {
  cart_orders: ["Orders on a cart", { min: 1, max: 500 }],
  cart_units: ["Units on a cart", { min: 1 }],
  pickers: ["Pickers", { min: 1, max: 1000 }],
  max_wait_minutes: ["Minutes an order may wait", { min: 0, max: 1440 }],
};

// The options for reading files that have no place of their own on the page.
const OPTIONS = {
  "--bin-pattern": ["Pattern of bin codes", "(?P<aisle>\\w+)-(?P<bay>\\d+)"],
  "--skip-status": ["Status to leave out", "On hold"],
  "--dates": ["Order of dates", "dmy, mdy or ymd"],
  "--decimal": ["Decimal mark", "point or comma"],
  "--encoding": ["Encoding", "cp1251"],
  "--coordinate-unit": ["Unit of coordinates", "cm"],
  "--aisles-along": ["Direction of the aisles", "x or y"],
};

/** The drawing is shown as an image, in which nothing can run. */
export function floorPicture({ floor_svg, is_floor_made_up }) {
  const src = `data:image/svg+xml,${encodeURIComponent(floor_svg)}`;
  const caption = `${is_floor_made_up ? "A generated floor. " : ""}Each dot is a bin. The square is where carts start and end.`;
  return h("figure", {}, h("img", { src, alt: "The floor and its bins" }), h("figcaption.soft.small", {}, caption));
}

/** Returns a doubt with a button for each answer. With `isAssumed`, the first is in use now. */
export function question(doubt, isAssumed, correct) {
  const subject = doubt.flag.slice(2).replaceAll("-", " ");
  const answer = (value, label) => correct([{ flag: doubt.flag, value, label: `${subject}: ${label}` }]);
  const typed = h("input", { required: true, placeholder: "Other", "aria-label": `Another ${subject}` });
  const onsubmit = (event) => {
    event.preventDefault();
    answer(typed.value.trim(), typed.value.trim());
  };
  const buttons = doubt.answers.map(({ label, value }, index) => button(isAssumed && index === 0 ? `${label} (assumed)` : label, () => answer(value, label)));
  const isTyped = doubt.takes_any_value && doubt.flag !== "--column";
  return h(
    ".question",
    {},
    h(isAssumed ? "p" : "p.notice", {}, doubt.text),
    h(".row", {}, buttons, isTyped && h("form.row", { onsubmit }, typed, h("button", { "aria-label": `Set ${subject}` }, "Set"))),
  );
}

/** Returns a form for what pickwave did not ask about, and for the options that its messages name. */
export function otherOptions(correct) {
  const value = h("input", { required: true, "aria-label": "Value" });
  const onchange = () => {
    [, value.placeholder] = OPTIONS[flag.value];
  };
  const flag = h("select", { onchange, "aria-label": "Option" }, Object.entries(OPTIONS).map(([name, [label]]) => h("option", { value: name }, `${label} (${name})`)));
  const onsubmit = (event) => {
    event.preventDefault();
    correct([{ flag: flag.value, value: value.value.trim(), label: `${OPTIONS[flag.value][0]}: ${value.value}` }]);
  };
  onchange();
  return h("details", {}, h("summary.soft", {}, "Correct something else"), h("form.row", { onsubmit }, flag, value, h("button", {}, "Apply")));
}

/** Returns the answers that were given, each with a button that takes it back. */
export function answers(corrections, takeBack) {
  const given = corrections.filter(({ label }) => label);
  const chip = (correction) => h("span.file", {}, correction.label, button("×", () => takeBack(correction), "", { "aria-label": `Take back ${correction.label}` }));
  return given.length > 0 && h(".row", {}, h("span.soft", {}, "You said"), given.map(chip));
}

/** Returns a form that edits `settings`. Its empty fields show what was worked out. */
export function settingsForm(understood, settings, run) {
  const oninput = ({ target }) => {
    if (target.type === "checkbox") settings.all_days = target.checked;
    else settings[target.name] = target.value === "" ? null : Number(target.value);
  };
  const inputs = Object.entries(SETTINGS).map(([name, [label, limits]]) => {
    const input = h("input", { type: "number", name, value: settings[name] ?? "", placeholder: understood.settings[name], ...limits });
    return h("label.setting", {}, label, input);
  });
  const allDays = h("input", { type: "checkbox", checked: settings.all_days });
  const onsubmit = (event) => {
    event.preventDefault();
    run();
  };
  return h(
    "form.stack",
    { oninput, onsubmit },
    h("p.soft", {}, "Fill in any figure that is different at your site."),
    h(".row", {}, inputs),
    (understood.is_sampled || settings.all_days) && h("label.row", {}, allDays, "Replay every day, which takes much longer than a sample"),
    h(".row", {}, h("button.primary", {}, "Replay my orders")),
  );
}
