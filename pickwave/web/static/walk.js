// What a picker has to do next, from their list and what they have reported on it.
//
// A line's progress is `{ quantity, open, taken, at }`: its total, whether more is to be picked,
// the goods and serial numbers from each place, and the time of its last report.
import { count } from "./page.js";

/** Rounds away a float's noise, to the six decimal places that a quantity may have. */
export const exact = (quantity) => Number(quantity.toFixed(6));

export const linesOf = (list) =>
  list.stops.flatMap((stop) => stop.lines.map((line) => ({ ...line, bin: stop.bin })));

/** The bin, lot and container of a line or of other goods. */
export const placeOf = ({ bin, lot, container }) => ({
  bin,
  lot: lot ?? "",
  container: container ?? "",
});

export const isSamePlace = (a, b) => JSON.stringify(placeOf(a)) === JSON.stringify(placeOf(b));

const sum = (entries) => exact(entries.reduce((total, entry) => total + entry.quantity, 0));

/** A line's goods by place. Progress that names no place is of the line's own. */
function takenOf(line, progress) {
  if (!progress?.quantity) return [];
  return progress.taken ?? [{ ...placeOf(line), quantity: progress.quantity, serials: [] }];
}

const takenAt = (taken, place) => taken.find((goods) => isSamePlace(goods, place));

/** Whether an entry of `put_back` ends its line. What the order still needs is planned afresh. */
export const isRecall = ({ reason = "not_wanted" }) => reason !== "not_wanted";

/** By how much a weighed line may miss its quantity. */
const slackOf = (quantity, sku) => exact((quantity * (sku?.tolerance_percent ?? 0)) / 100);

/** Takes in the service's record of the lines, where that is newer than the handheld's own. */
export function catchUp({ list, skus, reported }) {
  const lines = linesOf(list);
  for (const { line_id, quantity, short, recalled, taken, at } of list.reported) {
    const own = reported[line_id];
    if (own && !(Date.parse(at) > Date.parse(own.at))) continue;
    const line = lines.find((one) => one.line_id === line_id);
    const least = line ? exact(line.quantity - slackOf(line.quantity, skus[line.sku])) : 0;
    const open = !short && !recalled && quantity > 0 && quantity < least;
    reported[line_id] = { quantity, taken, at, open };
  }
}

/**
 * What must come out of the tote for one line.
 *
 * An entry of `put_back` covers both goods in the tote and goods still to be picked, as they stood
 * at the revision. So it is set against `list.reported`, which is from that time.
 */
function returnsOf({ list, reported }, line, entries) {
  const then = list.reported?.find((progress) => progress.line_id === line.line_id);
  const takenThen = takenOf(line, then);
  const toPickThen = then?.short ? 0 : Math.max(line.quantity - sum(takenThen), 0);
  const taken = takenOf(line, reported[line.line_id]);

  const returns = [];
  for (const entry of entries) {
    const goods = takenAt(taken, entry);
    if (!goods) continue;
    let quantity = goods.quantity;
    if (!isRecall(entry)) {
      const toPick = isSamePlace(entry, line) ? toPickThen : 0;
      const wanted = (takenAt(takenThen, entry)?.quantity ?? 0) + toPick - entry.quantity;
      quantity = exact(quantity - Math.max(wanted, 0));
    }
    if (quantity <= 0) continue;
    const serials = goods.serials.slice(Math.ceil((goods.quantity - quantity) / line.pack_size));
    returns.push({ ...entry, ...placeOf(entry), kind: "return", line, quantity, serials });
  }
  return returns;
}

/** What is left to pick of one line, or undefined if it is done. `quantity` is 0 to leave it. */
function pickOf({ skus, reported, source }, line, entries, returns) {
  const progress = reported[line.line_id];
  if (progress && !progress.open) return undefined;
  const wanted = entries.some(isRecall) ? 0 : Math.max(exact(line.quantity - sum(entries)), 0);
  const had = exact((progress?.quantity ?? 0) - sum(returns));
  const rest = Math.max(exact(wanted - had), 0);
  if (progress && !rest) return undefined;
  const from = rest && source?.line_id === line.line_id ? source : line;
  return {
    ...line,
    ...placeOf(from),
    kind: "pick",
    line,
    expires_on: from.expires_on,
    most: from.most ?? Infinity,
    quantity: Math.min(rest, from.most ?? Infinity),
    rest,
    had,
    slack: slackOf(wanted, skus[line.sku]),
    reason: entries[0]?.reason,
    serials: takenOf(line, progress).flatMap((goods) => goods.serials),
  };
}

/** The lines in walking order, then what has to go back, then the lines that were skipped. */
export function tasksOf(state) {
  const { list, skipped } = state;
  if (!list) return [];
  const lines = linesOf(list);
  // A line that a revision dropped may have been picked all the same.
  for (const entry of list.put_back) {
    if (!lines.some((line) => line.line_id === entry.line_id)) {
      lines.push({ ...entry, quantity: 0, pack_size: 1, isDropped: true });
    }
  }
  const picks = [];
  const returns = [];
  for (const line of lines) {
    const entries = list.put_back.filter((entry) => entry.line_id === line.line_id);
    const ownReturns = returnsOf(state, line, entries);
    const pick = !line.isDropped && pickOf(state, line, entries, ownReturns);
    if (pick) picks.push(pick);
    returns.push(...ownReturns);
  }
  const turn = (task) => (task.kind === "pick" ? skipped.indexOf(task.line_id) : -1);
  return [...picks, ...returns].sort((a, b) => turn(a) - turn(b));
}

/** A line's total and goods after `change` more, or fewer, have come from a place. */
export function progressAfter(progress, line, place, change, serials) {
  const taken = takenOf(line, progress);
  const before = takenAt(taken, place) ?? { quantity: 0, serials: [] };
  const after = {
    ...placeOf(place),
    quantity: exact(before.quantity + change),
    serials:
      change < 0
        ? before.serials.filter((serial) => !serials.includes(serial))
        : [...before.serials, ...serials],
  };
  const all = [...taken.filter((goods) => goods !== before), after];
  return { quantity: sum(all), taken: all.filter((goods) => goods.quantity > 0) };
}

/** Whether a unit of this SKU with this serial number is on the cart. */
export function hasSerial({ list, reported }, sku, serial) {
  return linesOf(list)
    .filter((line) => line.sku === sku)
    .flatMap((line) => takenOf(line, reported[line.line_id]))
    .some((goods) => goods.serials.includes(serial));
}

/**
 * The lines that finishing the list must not count as picked in full. Those that were reported
 * with less are among them, in case that report is refused. If it arrives, it counts.
 */
export function notPickedInFull({ list, skus, reported }) {
  const isFull = ({ line_id, quantity, sku }) =>
    reported[line_id]?.quantity >= exact(quantity - slackOf(quantity, skus[sku]));
  return linesOf(list)
    .filter((line) => !isFull(line))
    .map((line) => line.line_id);
}

/** The positions of these entries of a list's `totes`, each once. */
export const positionsOf = (totes) => [...new Set(totes.map(({ tote }) => tote))];

/** Says what a revision has changed. */
export function whatChanged(old, list) {
  const byId = (one) => new Map(linesOf(one).map((line) => [line.line_id, line]));
  const [before, after] = [byId(old), byId(list)];
  const lines = [...after.values()];
  const added = lines.filter((line) => !before.has(line.line_id));
  const lowered = lines.filter((line) => line.quantity < before.get(line.line_id)?.quantity);
  const dropped = [...before.keys()].filter((id) => !after.has(id));

  const oldOrders = new Set(old.totes.map((entry) => entry.order_id));
  const newTotes = list.totes.filter((entry) => !oldOrders.has(entry.order_id));
  const newOrders = new Set(newTotes.map((entry) => entry.order_id)).size;
  const orders = newOrders === 1 ? "a new order" : count(newOrders, "new order");

  const isNew = (entry) =>
    !old.put_back.some((known) => known.line_id === entry.line_id && known.reason === entry.reason);
  const reasons = list.put_back.filter(isNew).map((entry) => entry.reason);
  const changes = [
    added.length && `${count(added.length, "line")} added`,
    newOrders && `${orders} in tote ${positionsOf(newTotes).join(" and ")}`,
    dropped.length && `${count(dropped.length, "line")} taken off`,
    lowered.length && `${count(lowered.length, "line")} reduced`,
    reasons.includes("not_wanted") && "something is no longer wanted",
    reasons.some((reason) => reason !== "not_wanted") && "something must not go out",
  ].filter(Boolean);
  return `Your list has changed: ${changes.join(", ") || "the route is new"}.`;
}
