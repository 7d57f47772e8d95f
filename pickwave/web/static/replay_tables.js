// The preview of each dropped table, on which the user says what it holds and what its columns are.
import { count, h } from "./page.js";

const KINDS = {
  orders: "Order lines",
  picks: "Picks, by pick list",
  "order-headers": "Orders, without their lines",
  stock: "Stock",
  locations: "Locations",
  skus: "SKUs",
  "": "Nothing to use",
};
// The fields whose names are not already plain words.
const FIELDS = {
  sku: "SKU",
  variant: "Size or variant",
  date: "Order date",
  time: "Order time",
  list: "Pick list",
  point: "Coordinates",
  x: "x",
  y: "y",
  abc_class: "ABC class",
  max_volume_l: "Largest volume",
  max_weight_kg: "Largest weight",
  volume_l: "Volume",
  weight_kg: "Weight",
};
const ROWS_SHOWN = 5;

const labelOf = (field) => FIELDS[field] ?? field[0].toUpperCase() + field.slice(1).replaceAll("_", " ");
const option = (value, label, chosen) => h("option", { value, selected: value === chosen }, label);

/** Tables with the same columns, such as an export for each day, are shown and corrected as one. */
function alike(tables) {
  const groups = new Map();
  for (const table of tables) {
    const key = JSON.stringify([table.kind, table.headers, table.columns, table.problem]);
    groups.set(key, [...(groups.get(key) ?? []), table]);
  }
  return [...groups.values()];
}

/** Returns the field that a header gives. Two columns that make one field are named `A+B`. */
function fieldOf(table, header) {
  const fields = Object.entries(table.columns);
  const found = fields.find(([, name]) => name === header) ?? fields.find(([, name]) => name.split("+").some((part) => part.trim() === header));
  return found?.[0] ?? "";
}

function columnChoice(tables, header, correct) {
  const [table] = tables;
  const field = fieldOf(table, header);
  const column = (name, value) => tables.map(({ key }) => ({ flag: "--column", value: `${key}:${name}=${value}` }));
  const onchange = ({ target }) => correct([...(field ? column(field, "") : []), ...(target.value ? column(target.value, header) : [])]);
  return h(
    field ? "select.used" : "select",
    { onchange, disabled: !header, "aria-label": `${header} in ${table.key}` },
    option("", "Not used", field),
    table.fields.map((name) => option(name, labelOf(name), field)),
  );
}

function preview(tables, correct) {
  const [table] = tables;
  if (table.problem) return h("p.notice.bad", {}, table.problem);
  const onchange = ({ target }) => correct(tables.map(({ key }) => ({ flag: "--table", value: `${key}=${target.value}` })));
  const kinds = Object.entries(KINDS).map(([kind, label]) => option(kind, label, table.kind ?? ""));
  const cell = (text, index) => h(table.kind && fieldOf(table, table.headers[index]) ? "td" : "td.unused", {}, text);
  return h(
    ".stack",
    {},
    h(
      ".row",
      {},
      h("h3", {}, table.key, tables.length > 1 && ` and ${count(tables.length - 1, "other")} like it`),
      h("span.soft", {}, "holds"),
      h("select", { onchange, "aria-label": `What ${table.key} holds` }, kinds),
      table.system && h("span.chip.good", {}, `An export from ${table.system}`),
    ),
    table.kind && table.missing.length > 0 && h("p.notice", {}, `Choose the column for: ${table.missing.map(labelOf).join(", ")}.`),
    h(
      ".scroll",
      {},
      h(
        "table.preview",
        {},
        h("tr", {}, table.headers.map((header) => h("th", {}, header))),
        table.kind && h("tr", {}, table.headers.map((header) => h("td", {}, columnChoice(tables, header, correct)))),
        table.rows.slice(0, ROWS_SHOWN).map((row) => h("tr", {}, row.map(cell))),
      ),
    ),
  );
}

/** Returns the previews. `correct` is called with the options that a change amounts to. */
export const previews = (tables, correct) => alike(tables).map((group) => preview(group, correct));
