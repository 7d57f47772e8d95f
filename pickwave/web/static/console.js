// The console's frame: one site, one live stream, and a screen for each tab.
import { editorScreen } from "./editor.js";
import { floorScreen } from "./floor.js";
import { healthScreen } from "./health.js";
import { Refused, ask, button, fill, follow, h, refresh, signOut } from "./page.js";
import { replayScreen } from "./replay.js";
import { slottingScreen } from "./slotting.js";
import { waveScreen } from "./wave.js";
import { wmsNotices } from "./wms.js";

const SCREENS = { floor: ["Floor", floorScreen], wave: ["Wave", waveScreen], slotting: ["Slotting", slottingScreen], editor: ["Editor", editorScreen], health: ["Health", healthScreen], replay: ["Replay", replayScreen] };
const [tabs, corner, alerts, main, toast] = ["tabs", "corner", "alerts", "screen", "toast"].map((id) => document.getElementById(id));

let toastTimer;
function say(words) {
  fill(toast, words).hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toast.hidden = true), 5000);
}
addEventListener("unhandledrejection", ({ reason }) => reason instanceof Refused && say(reason.message));

let me = await ask("me");
while (!me.sites.length) {
  fill(main, h(".card.stack", {}, h("h2", {}, "No site has sent an event yet"), h("p.soft", {}, "Send the first from your WMS, or load files with pickwave import. This page will notice."), h("p", {}, h("a", { href: "replay" }, "Replay your past orders"), " to see what pickwave would save.")));
  await new Promise((resume) => setTimeout(resume, 2000));
  me = await ask("me");
}
if (me.role === "picker") location.replace("handheld");

const wanted = new URLSearchParams(location.search).get("site");
const site = me.sites.includes(wanted) ? wanted : me.sites[0];
const app = {
  site,
  say,
  mayAct: me.role === null || me.role === "supervisor",
  overview: null,
  get: (path, query = {}) => ask(path, { site, ...query }),
  async send(type, data, words) {
    try {
      await ask("events", { site }, [{ type, data }]);
      say(words);
    } catch (error) {
      say(error instanceof Refused ? error.message : "The service cannot be reached, so nothing was changed.");
    }
  },
  clock: (at) => new Date(at).toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit", timeZone: app.overview?.timezone }),
};

let screen, ticks = 0;
function route() {
  const [name, detail] = location.hash.slice(1).split("/");
  const chosen = name in SCREENS ? name : "floor";
  fill(tabs, Object.entries(SCREENS).map(([key, [label]]) => h("a", { href: `#${key}`, ...(key === chosen && { "aria-current": "page" }) }, label)));
  screen = SCREENS[chosen][1](app, detail && decodeURIComponent(detail));
  fill(main, screen.element);
  ticks = 0;
  if (app.overview) screen.update?.(ticks++);
}

const link = h("span.chip");
const onchange = ({ target }) => (location.search = new URLSearchParams({ site: target.value }));
fill(corner, link,
  me.sites.length > 1 ? h("select", { onchange, "aria-label": "Site" }, me.sites.map((name) => h("option", { value: name, selected: name === site }, name))) : h("b", {}, site),
  h("a.wide", { href: "handheld" }, "Handheld"), me.role && button("Sign out", signOut));
addEventListener("hashchange", route);
route();

follow("live", { site }, (overview) => {
  app.overview = overview;
  fill(link, `Live · ${app.clock(overview.now)}`).className = "chip good";
  const { outlook, paused, mode, wms } = overview;
  refresh(alerts, [!outlook, paused, mode, wms?.state, wms?.error, wms?.total, wms?.problems], () => [
    wmsNotices(app, wms),
    !outlook && h("p.notice.bad", {}, "No planner is running for this site, so no list will go out."),
    paused && h("p.notice", {}, "Releases are paused. Lists that are being walked go on."),
    mode === "shadow" && h("p.notice", {}, "Shadow mode: pickwave plans, and releases nothing."),
  ]);
  screen.update?.(ticks++);
}, (isUp) => isUp || (fill(link, "Reconnecting").className = "chip bad"));
