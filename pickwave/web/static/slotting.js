// The night's proposal: what it changes, what it brings, and the decision.
import { FloorMap } from "./map.js";
import { address, button, count, h, metres, number, refresh } from "./page.js";
import { tile, toggle } from "./parts.js";

const SHADES = ["#fbe9c6", "#f8cd83", "#f2a04e", "#e26a35", "#bb3427", "#74142a"];
const GROUPS_SHOWN = 100, ARROWS = 12, MOVES_SHOWN = 40;
const sum = (items, of) => items.reduce((total, item) => total + of(item), 0);
// A stored proposal may have no range.
const likely = (low, high) => (low == null ? "" : ` (likely ${metres(low)} to ${metres(high)})`);

/** The tiles of a proposal's saving and payback, each with its likely range. */
function promiseTiles({ groups, walking_m_per_day, saving_low_percent, saving_high_percent }) {
  const [saving, low, high, cost] = ["saving_m_per_day", "saving_low_m_per_day", "saving_high_m_per_day", "cost_m"].map((field) => sum(groups, (group) => group[field]));
  const paybackAt = (metresADay) => (cost / metresADay).toFixed(1);
  const notes = { saving: "of walking", share: "of the walking", payback: "of picking" };
  if (saving_low_percent != null) {
    notes.saving = `likely ${metres(low)} to ${metres(high)}`;
    notes.share = `likely ${saving_low_percent.toFixed(1)}% to ${saving_high_percent.toFixed(1)}%`;
    notes.payback = low > 0 ? `likely ${paybackAt(high)} to ${paybackAt(low)} days` : "but possibly never";
  }
  return [
    tile("Saving a day", metres(saving), notes.saving),
    tile("Walking saved", `${((100 * saving) / walking_m_per_day).toFixed(1)}%`, notes.share),
    tile("Payback", `${paybackAt(saving)} days`, notes.payback),
  ];
}

export function slottingScreen(app) {
  let latest, heat, chosen, when = "before";
  const map = new FloorMap(paint, "Where the picks are, and the moves");
  const [tiles, side] = [h(".tiles"), h(".card.side.stack")];
  const legend = h(".row.soft.small", {}, "fewer picks", h(".scale", {}, SHADES.map((background) => h("i", { style: { background } }))), "more");
  const showing = toggle(["Before", "After"], "Before", (label) => ((when = label.toLowerCase()), map.redraw()));
  const element = h(".screen", {}, tiles, h(".split", {}, h(".card.stage", {}, h(".row.spread", {}, showing, legend), map.element), side));
  const statesOf = (group) => [...new Set(group.moves.map((move) => latest.states[move.move_id]))];

  function paint() {
    if (!heat) return;
    const size = Math.max(5, Math.min(22, map.view.scale * 1.9));
    SHADES.forEach((shade, i) => map.dots(heat[when].filter(([, , picks]) => Math.min(5, Math.floor(6 * (picks / heat.top) ** 0.7)) === i), shade, size, true));
    const { groups } = latest.proposal;
    const moves = chosen ? groups[chosen - 1].moves : groups.flatMap((group) => group.moves).slice(0, ARROWS);
    for (const [from, to] of moves.map((move) => [heat.at[move.from_bin], heat.at[move.to_bin]])) {
      if (!from || !to) continue;
      map.arrow(from, to, chosen ? "#0b7268" : "#0b7268a0", chosen ? 2.5 : 1.5);
      map.dots([from], "#0b7268", 7);
    }
  }

  function decisions(groups, label) {
    const open = groups.flatMap(statesOf);
    const decide = (approved) => async (event) => {
      event.stopPropagation();
      const which = label ? null : groups.map(({ group }) => group);
      await app.send("proposal.decided", { proposal_id: latest.proposal.proposal_id, approved, groups: which }, approved ? "Approved. The moves go to the WMS." : "Rejected.");
      load();
    };
    return app.mayAct && [
      open.includes("proposed") && button(`Approve${label}`, decide(true), label && "primary"),
      (open.includes("proposed") || open.includes("approved")) && button(`Reject${label}`, decide(false), "danger"),
    ];
  }

  const entry = (group) => h(`.entry${group.group === chosen ? ".chosen" : ""}`, { onclick: () => ((chosen = chosen === group.group ? undefined : group.group), load()) },
    h(".row.spread", {}, h("button.plain", {}, `Group ${group.group}`), h(".row", {}, statesOf(group).filter((state) => state !== "proposed").map((state) =>
      h(`span.chip.${["approved", "released", "done"].includes(state) ? "good" : "bad"}`, {}, state)), decisions([group], ""))),
    h("span.soft.small", {}, `${count(group.moves.length, "move")} · ${metres(group.saving_m_per_day)} a day${likely(group.saving_low_m_per_day, group.saving_high_m_per_day)} · pays back in ${group.payback_days} days`),
    group.group === chosen && [
      group.moves.slice(0, MOVES_SHOWN).map((move) => h("p.small", {}, h("b", {}, move.sku), move.owner && ` of ${move.owner}`, ` ${move.from_bin} → ${move.to_bin}`)),
      [...new Set(group.moves.map((move) => latest.details[move.move_id]))].map((detail) => detail && h("p.small.soft", {}, detail)),
    ]);

  async function load() {
    const found = await app.get("slotting");
    const isNew = found.latest?.proposal.proposal_id !== latest?.proposal.proposal_id;
    latest = found.latest;
    if (isNew) heat = chosen = undefined;
    const groups = latest?.proposal.groups ?? [];
    const done = Object.values(latest?.states ?? {}).filter((state) => state === "done").length;
    tiles.hidden = !groups.length;
    refresh(tiles, [latest?.proposal.proposal_id, done], () => groups.length && [
      tile("Moves", number(sum(groups, (group) => group.moves.length)), `${number(done)} made`),
      tile("Labour", `${number(sum(groups, (group) => group.minutes))} min`, "to make them all"),
      ...promiseTiles(latest.proposal),
    ]);
    refresh(side, [latest?.states, latest?.proposed_at, found.run, chosen], () => [
      h("h2", {}, latest ? `Proposal of ${new Date(latest.proposed_at).toLocaleDateString("en-GB", { day: "numeric", month: "long", timeZone: app.overview.timezone })}` : "No proposal yet"),
      found.run?.state === "running" && h("p.notice.good", {}, "A run is under way."),
      found.run?.state === "failed" && h("p.notice.bad", {}, `The last run failed: ${found.run.error}`),
      h("p.soft", {}, latest?.proposal.reason ?? "Slotting runs each night. To run it now, use pickwave slot."),
      found.realised.map((past) => h("p.notice.good.small", {}, `${count(past.moves, "earlier move")} promised ${metres(past.promised_m_per_day)} a day${likely(past.promised_low_m_per_day, past.promised_high_m_per_day)}, and saved ${metres(past.realised_m_per_day)}.`)),
      groups.length > 0 && h(".row", {}, decisions(groups, " all"), h("a.button", { href: address("slotting/moves.csv", { site: app.site }) }, "CSV")),
      h(".entries", {}, groups.slice(0, GROUPS_SHOWN).map(entry)),
      groups.length > GROUPS_SHOWN && h("p.soft.small", {}, `The CSV has all ${number(groups.length)} groups.`),
    ]);
    if (isNew && latest) {
      const fetched = await app.get("slotting/map");
      const all = [...fetched.before, ...fetched.after].map(([, , picks]) => picks).sort((a, b) => a - b);
      heat = { ...fetched, top: all[Math.floor(all.length * 0.98)] };
    }
    map.redraw();
  }

  app.get("floor").then((floor) => map.show(floor && { ...floor, stops: [] }));
  return { element, update: (tick) => tick % 3 || load() };
}
