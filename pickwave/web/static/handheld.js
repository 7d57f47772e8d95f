// The handheld's start: find out who is picking, and begin their shift.
import { show, showTitle, warn } from "./display.js";
import { ask, button, fill, h } from "./page.js";
import { stored } from "./reports.js";
import { listenToScanner } from "./scanner.js";
import { scan } from "./scans.js";
import { draw } from "./screens.js";
import { Shift } from "./shift.js";

const who = stored("who", {});

function work() {
  const shift = new Shift(who, draw);
  listenToScanner((code) => scan(shift, code));
  shift.begin();
}

async function chooseWho() {
  const me = await ask("me");
  const sites = h("select", { "aria-label": "Site" });
  const pickers = h("select", { "aria-label": "Picker" });
  const options = (names) => names.map((name) => h("option", { value: name }, name));
  sites.onchange = async () => fill(pickers, options(await ask("pickers", { site: sites.value })));
  if (me.sites.length) await fill(sites, options(me.sites)).onchange();

  function begin() {
    if (!pickers.value) return warn("The WMS has not defined a picker for you.");
    Object.assign(who, { site: sites.value, picker: pickers.value, role: me.role }).save();
    work();
  }
  showTitle(h("b", {}, "pickwave"));
  const question = h("p.large", {}, "Who is picking?");
  show([question, sites, pickers], button("Begin", begin, "primary"), { centred: true });
}

navigator.serviceWorker?.register("static/offline.js", { scope: "handheld" });
if (who.picker) work();
else chooseWho();
