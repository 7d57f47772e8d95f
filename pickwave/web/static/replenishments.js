// The console's table of the replenishments that have been asked for and have not arrived.
import { count, h, number } from "./page.js";
import { table } from "./parts.js";

function row(app, asked) {
  const stock = [
    asked.lot && `lot ${asked.lot}`,
    asked.container && `in ${asked.container}`,
    asked.owner && `of ${asked.owner}`,
  ].filter(Boolean);
  const cells = [
    [asked.sku, " ", h("span.soft.small", {}, stock.join(", "))],
    String(asked.awaited),
    asked.from_bin,
    asked.to_bin,
    [app.clock(asked.due_at), " ", asked.is_overdue && h("span.chip.bad", {}, "overdue")],
  ];
  return h("tr", { title: `Request ${asked.request_id}` }, cells.map((cell) => h("td", {}, cell)));
}

export function replenishmentTable(app, open) {
  if (!open.length) return null;
  const { total } = open[0];
  return [
    h("h3", {}, count(total, "open replenishment")),
    table(["SKU", "Awaited", "From", "To", "Due"], open.map((asked) => row(app, asked))),
    total > open.length && h("p.soft.small", {}, `The first ${number(open.length)} are shown.`),
  ];
}
