// The handheld's start: find out who is picking, and begin their shift.
import { show, showTitle, tell, warn } from "./display.js";
import { Link } from "./link.js";
import { ask, button, fill, h } from "./page.js";
import { Reports, stored } from "./reports.js";
import { listenToScanner } from "./scanner.js";
import { scan } from "./scans.js";
import { draw } from "./screens.js";
import { Shift } from "./shift.js";

const RETRY_MS = 2000;

const who = stored("who", {});
const link = new Link();

function work() {
  const shift = new Shift(who, draw);
  listenToScanner((code) => scan(shift, code));
  shift.begin(() => link.follow(shift));
  // Each link opens a new tab. Two for one picker would overwrite each other's stored reports.
  const tabs = new BroadcastChannel(JSON.stringify([who.site, who.picker]));
  tabs.postMessage("begun");
  tabs.onmessage = () => location.replace("handheld?superseded");
}

function standAside() {
  const resume = button("Go on here", () => location.replace("handheld"), "primary");
  show(h("p.large", {}, "Your work goes on in another tab."), resume, { centred: true });
}

async function chooseWho(me) {
  const sites = h("select", { "aria-label": "Site" });
  const pickers = h("select", { "aria-label": "Picker" });
  const options = (names) => names.map((name) => h("option", { value: name }, name));
  sites.onchange = async () => fill(pickers, options(await ask("pickers", { site: sites.value })));
  if (me.sites.length) await fill(sites, options(link.site ? [link.site] : me.sites)).onchange();

  function begin() {
    if (!pickers.value) return warn("The WMS has not defined a picker for you.");
    // A link has led away from another site, whose last reports may still have to be sent.
    if (who.picker) new Reports(who.site, who.picker, () => {}).flush();
    Object.assign(who, { site: sites.value, picker: pickers.value, role: me.role }).save();
    work();
  }
  const question = h("p.large", {}, "Who is picking?");
  show([question, sites, pickers], button("Begin", begin, "primary"), { centred: true });
}

/** Begins where the picker is not known yet, or a link leads to another site than theirs. */
async function arrive() {
  const me = await ask("me").catch(() => null);
  if (!me && !who.picker) {
    warn("Beginning a shift needs a connection.");
    return setTimeout(arrive, RETRY_MS);
  }
  tell();
  if (link.site && !me?.sites.includes(link.site)) {
    const why = me ? "which is not one of yours" : "and changing sites needs a connection";
    warn(`That link is for site ${link.site}, ${why}.`);
    link.forget();
    if (who.picker) return work();
  }
  return chooseWho(me);
}

navigator.serviceWorker?.register("static/offline.js", { scope: "handheld" });
showTitle(h("b", {}, "pickwave"));
if (location.search === "?superseded") standAside();
else if (who.picker && (!link.site || link.site === who.site)) work();
else arrive();
