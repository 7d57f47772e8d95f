// Whether events are flowing, what was rejected, and what has been saved.
import { ask, button, count, h, metres, number, refresh } from "./page.js";
import { table, tile } from "./parts.js";
import { wmsCard, wmsTile } from "./wms.js";

const SIDES = [["before_m", "First-come carts, serpentine", "#dba25f"], ["walked_m", "pickwave", "#0b7268"]];

export function healthScreen(app) {
  const [tiles, chart, letters, waiting, unknown] = [h(".tiles"), h(".card.stack"), h(".card.stack"), h(".card.stack"), h(".card.stack")];
  const problems = h(".card.stack", { hidden: true });
  const element = h(".stack", {}, tiles, problems, chart, letters, waiting, unknown);
  const saved = (before, walked) => `${Math.round(100 * (1 - walked / before))}%`;

  async function retry({ id }) {
    const { reason } = await ask("retry", { dead_letter_id: id }, {});
    app.say(reason ? `It was rejected again: ${reason}` : "It was accepted.");
    loadHealth();
  }

  async function loadSavings() {
    const all = await app.get("savings");
    const hours = all.slice(Math.min(all.findIndex((hour) => hour.lines), all.length - (innerWidth > 860 ? 12 : 6)));
    const [before, walked] = SIDES.map(([key]) => hours.reduce((total, hour) => total + hour[key], 0));
    const top = Math.max(...hours.flatMap((hour) => [hour.before_m, hour.walked_m]));
    refresh(chart, hours, () => [
      h(".row.spread", {}, h("h2", {}, before ? `${saved(before, walked)} less walking: ${metres(before - walked)} in the last ${count(hours.length, "hour")}` : "Savings"),
        h(".row.small.soft", {}, SIDES.map(([, label, background]) => h("span", {}, h("i.dot", { style: { background } }), label)))),
      before ? h(".chart", {}, hours.map((hour) => h(".hour", { title: `${count(hour.lines, "line")}: ${metres(hour.walked_m)} against ${metres(hour.before_m)}` },
        h("b", {}, hour.before_m ? saved(hour.before_m, hour.walked_m) : ""),
        h(".bars", {}, SIDES.map(([key, , background]) => h("i", { style: { height: `${(100 * hour[key]) / top}%`, background } }))),
        h("span.soft", {}, app.clock(hour.at))))) : h("p.soft", {}, "They show here once a list has been finished."),
      before > 0 && h("p.soft.small", {}, "The same lines on full carts, filled in order of arrival and walked in serpentine bin order."),
    ]);
  }

  async function loadHealth() {
    const health = await ask("health").catch(() => null); // refused to a token for some sites only
    const wms = app.overview.wms && (await app.get("wms"));
    const { outlook } = app.overview;
    const site = health?.sites.find((one) => one.site === app.site);
    const figure = (value) => (value === null ? "–" : number(value));
    refresh(tiles, [health, wms, outlook?.walking_speed_m_s], () => [
      wms && wmsTile(app, wms),
      health && [
        tile("Lag", figure(health.consumer_lag), health.consumer_lag === null ? "Kafka is not being read" : "events not yet read from Kafka"),
        tile("Outbox", figure(health.kafka_backlog), health.kafka_backlog === null ? "Kafka is not in use" : "events not yet in Kafka"),
        tile("Dead letters", number(health.dead_letters), "events that were rejected", health.dead_letters ? "div.warn" : "div"),
      ],
      tile("Planner", outlook ? "Running" : "Stopped", `${app.overview.mode} mode`, outlook ? "div" : "div.warn"),
      outlook && tile("Pace", `${outlook.walking_speed_m_s} m/s`, `${outlook.seconds_per_stop} s a stop, ${outlook.seconds_per_line} s a line`),
    ]);
    problems.hidden = !wms;
    refresh(problems, [wms?.url, wms?.error, wms?.problems, wms?.total], () => wms && wmsCard(app, wms));
    letters.hidden = !health;
    refresh(letters, health?.latest_dead_letters, () => health && [
      h("h2", {}, "Dead letters"),
      health.dead_letters ? table(["Id", "~From", "Reason", ""], health.latest_dead_letters.map((letter) =>
        h("tr", {}, h("td", {}, String(letter.id)), h("td.wide", {}, letter.origin), h("td", {}, letter.reason), h("td.number", {}, app.mayAct && button("Retry", () => retry(letter)))))) : h("p.soft", {}, "There are none."),
    ]);
    const missing = Object.entries(site?.waiting_for_data ?? {});
    waiting.hidden = !missing.length;
    refresh(waiting, missing, () => [h("h2", {}, "Waiting for data from the WMS"),
      missing.map(([kind, facts]) => h("p", {}, `${kind[0].toUpperCase()}${kind.slice(1).replaceAll("_", " ")}: ${number(facts.count)}, such as ${facts.example}.`))]);
    const fields = site?.unknown_fields ?? [];
    unknown.hidden = !fields.length;
    refresh(unknown, fields, () => [h("h2", {}, "Fields that are ignored"),
      fields.map(({ event_type, field, nearest }) => h("p", {}, `${event_type}: ${field}${nearest ? `. Did you mean ${nearest}?` : ""}`))]);
  }

  return { element, update: (tick) => tick % 3 || Promise.all([loadHealth(), loadSavings()]) };
}
