// What a picker has to do next, from their list and what they have reported on it.
import { count } from "./page.js";

export const linesOf = (list) => list.stops.flatMap((stop) => stop.lines.map((line) => ({ ...line, bin: stop.bin })));
const exact = (quantity) => Number(quantity.toFixed(6));

/** Lines in walking order, then what has to go back, then those that were skipped. */
export function tasksOf({ list, reported, skipped }) {
  const lines = linesOf(list);
  const unwanted = (id) => list.put_back.find((back) => back.line_id === id)?.quantity ?? 0;
  const picks = lines.filter((line) => !reported[line.line_id] || reported[line.line_id].open)
    .map((line) => ({ ...line, kind: "pick", total: exact(Math.max(line.quantity - unwanted(line.line_id), 0)), had: reported[line.line_id]?.quantity ?? 0 }));
  const returns = list.put_back.map((back) => {
    const asked = lines.find((line) => line.line_id === back.line_id)?.quantity ?? back.quantity;
    const found = reported[back.line_id]?.found; // a short line's put-back counts from this
    return { ...back, kind: "return", total: exact(Math.max((found >= back.quantity ? found : asked) - back.quantity, 0)), had: reported[back.line_id]?.quantity ?? 0 };
  });
  const tasks = [...picks.filter((task) => task.had <= task.total), ...returns.filter((task) => task.had > task.total)];
  const turn = (task) => (task.kind === "pick" ? skipped.indexOf(task.line_id) : -1);
  return tasks.sort((a, b) => turn(a) - turn(b)).map((task) => ({ ...task, quantity: exact(Math.abs(task.total - task.had)) }));
}

export function whatChanged(old, list) {
  const [before, after] = [old, list].map((one) => new Map(linesOf(one).map((line) => [line.line_id, line])));
  const added = [...after.values()].filter((line) => !before.has(line.line_id));
  const totes = list.totes.filter(({ order_id }) => !old.totes.some((tote) => tote.order_id === order_id));
  const dropped = [...before.keys()].filter((id) => !after.has(id)).length;
  const lowered = [...after.values()].filter((line) => line.quantity < before.get(line.line_id)?.quantity).length;
  const changes = [
    added.length && `${count(added.length, "line")} added`,
    totes.length && `a new order in tote ${totes.map(({ tote }) => tote).join(" and ")}`,
    dropped && `${count(dropped, "line")} taken off`,
    lowered && `${count(lowered, "line")} reduced`,
    list.put_back.length > old.put_back.length && "something is no longer wanted",
  ].filter(Boolean);
  return `Your list has changed: ${changes.join(", ") || "the route is new"}.`;
}
