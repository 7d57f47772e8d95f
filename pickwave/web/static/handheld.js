// The handheld: one task at a time, with everything within reach of a thumb.
import { ask, button, count, fill, follow, h, refresh, signOut } from "./page.js";
import { Reports, stored } from "./reports.js";
import { linesOf, tasksOf, whatChanged } from "./walk.js";

const REASONS = ["Not there", "Damaged", "Wrong goods", "Cannot reach"];
const [top, news, unsent, main, keys] = ["top", "news", "unsent", "task", "keys"].map((id) => document.getElementById(id));
const who = stored("who", {});
navigator.serviceWorker?.register("static/offline.js", { scope: "handheld" });

function show(body, buttons, centred = false) {
  fill(main, body).className = centred ? "centred" : "";
  fill(keys, buttons);
}

function tell(words, isBad = false) {
  fill(news, words && button(words, () => tell(), isBad ? "notice.bad" : "notice"));
  if (words) navigator.vibrate?.(isBad ? [120, 60, 120] : 80);
}

async function chooseWho() {
  const me = await ask("me");
  const [sites, pickers] = ["Site", "Picker"].map((label) => h("select", { "aria-label": label }));
  const options = (names) => names.map((name) => h("option", { value: name }, name));
  sites.onchange = async () => fill(pickers, options(await ask("pickers", { site: sites.value })));
  if (me.sites.length) await fill(sites, options(me.sites)).onchange();
  const begin = () => (pickers.value ? (Object.assign(who, { site: sites.value, picker: pickers.value, role: me.role }).save(), work()) : tell("The WMS has not defined a picker for you.", true));
  fill(top, h("b", {}, "pickwave"));
  show([h("p.large", {}, "Who is picking?"), sites, pickers], button("Begin", begin, "primary"), true);
}

function work() {
  const { site, picker } = who;
  const fresh = () => ({ list: null, skus: {}, reported: {}, skipped: [] });
  const state = stored(JSON.stringify(["walk", site, picker]), { ...fresh(), asking: false, finished: null });
  let isOnline = true, shorting = false, leaving = false, scanned = "", scannedAt = 0, justScanned;
  const reports = new Reports(site, picker, (refused) => {
    isOnline = reports.obstacle?.kind !== "offline";
    if (refused) navigator.vibrate?.([120, 60, 120]);
    if (refused?.type === "work.requested" && state.asking) act(() => (state.asking = false))();
    drawTop();
  });
  const report = (type, data, goods) => reports.add(type, { list_id: state.list.list_id, revision: state.list.revision, ...data }, goods);
  const act = (change) => () => {
    shorting = false;
    leaving = false;
    justScanned = undefined;
    tell();
    change();
    state.save();
    draw();
  };

  function confirm(task, quantity = task.total, reason) {
    const isWanted = !state.list.put_back.some((back) => back.line_id === task.line_id);
    state.reported[task.line_id] = { quantity, found: reason && isWanted ? quantity : state.reported[task.line_id]?.found };
    report(reason ? "line.short" : "line.picked", { line_id: task.line_id, quantity, reason }, `${task.sku} in ${task.bin}`);
  }

  const request = () => ((state.asking = true), reports.add("work.requested", { picker }));
  const stop = (status) => () => ((state.asking = false), reports.add("picker.status", { picker, status }));

  function finish() {
    report("list.finished", { unpicked_line_ids: linesOf(state.list).map((line) => line.line_id).filter((id) => !state.reported[id]) });
    Object.assign(state, { finished: state.list.list_id }, fresh());
  }

  async function leave() {
    stop("off")();
    state.save();
    await reports.flush();
    const obstacle = reports.obstacle?.kind;
    if (obstacle === "offline") return tell("Some reports have not been sent yet. Find Wi-Fi first.", true);
    if (obstacle === "delayed") return tell("Some reports have not been sent yet. Try again in a moment.", true);
    if (obstacle !== "blocked" && !reports.refused.length) return exit();
    leaving = true;
    draw();
  }

  function exit() {
    reports.dismissRefused();
    localStorage.removeItem("who");
    who.role ? signOut() : location.reload();
  }

  function hear({ now, list, skus }) {
    reports.setClock(now);
    if (list && list.list_id === state.finished) return;
    const old = state.list;
    if (old?.list_id !== list?.list_id) {
      if (old) tell("Your list was taken back. Bring what you have picked to the depot.", true);
      Object.assign(state, fresh());
      shorting = false;
    } else if (list && list.revision > old.revision) tell(whatChanged(old, list));
    Object.assign(state, { list, skus, asking: state.asking && !list });
    for (const { line_id, quantity, short } of list?.reported ?? []) {
      state.reported[line_id] ??= { quantity, found: short ? quantity : undefined, open: !short && quantity > 0 && quantity < linesOf(list).find((line) => line.line_id === line_id)?.quantity };
    }
    if (list && (old?.list_id !== list.list_id || old.revision < list.revision)) report("list.started", { picker });
    state.save();
    if (!shorting) draw();
  }

  // A keyboard-wedge scanner types the code, and then Enter or Tab.
  addEventListener("keydown", (event) => {
    if (event.target.matches("input") || event.ctrlKey || event.metaKey) return;
    if (event.timeStamp - scannedAt > 1500) scanned = "";
    scannedAt = event.timeStamp;
    if (event.key.length === 1) {
      event.preventDefault(); // a space would press the button that was last tapped
      scanned += event.key;
    } else if (["Enter", "Tab"].includes(event.key) && scanned) {
      event.preventDefault();
      scan(scanned.trim());
      scanned = "";
    }
  });

  function scan(code) {
    const [task] = state.list ? tasksOf(state) : [];
    if (!task || shorting) return;
    if (![task.bin, task.sku, ...(state.skus[task.sku]?.barcodes ?? [])].includes(code)) return tell(`Wrong scan: ${code}. You need ${task.sku} in ${task.bin}.`, true);
    // A second pull of the trigger must not confirm a second line.
    if (justScanned?.bin === task.bin && (code === task.bin || justScanned.sku === task.sku)) return tell("This is another line at the same bin. Press the button when it is done.");
    act(() => (confirm(task), (justScanned = task)))();
  }

  function drawTop() {
    const total = state.list ? linesOf(state.list).length : 0;
    const done = total && linesOf(state.list).filter((line) => state.reported[line.line_id]).length;
    fill(top, h("b", {}, picker), !isOnline && h("span.offline", {}, reports.waiting ? `Offline · ${reports.waiting} to send` : "Offline"), h("span", {}, total ? `${done} of ${total}` : site));
    document.querySelector("#meter i").style.width = `${total && (100 * done) / total}%`;
    refresh(unsent, [reports.refused, reports.obstacle, reports.obstacle && reports.waiting], () => [refusedNotice(), obstacleNotice()]);
  }

  const notice = (kind, title, action, details) => h(kind, { role: "status" }, h("b", {}, title), action, h(".details", {}, details));

  function refusedNotice() {
    const { refused } = reports;
    if (!refused.length) return null;
    const withReason = (reason) => [h("p", {}, reason), h("ul", {}, refused.filter((one) => one.reason === reason).map((one) => h("li", {}, one.what)))];
    const reasons = [...new Set(refused.map((one) => one.reason))];
    const dismiss = button("Dismiss", () => (reports.dismissRefused(), drawTop()));
    return notice(".notice.bad", `${count(refused.length, "report")} refused and not recorded. Tell your supervisor.`, dismiss, reasons.map(withReason));
  }

  function obstacleNotice() {
    const { kind, reason } = reports.obstacle ?? {};
    const some = count(reports.waiting, "report");
    if (kind === "delayed") return notice(".notice", `${some} delayed. Carry on: nothing is lost.`, null, reason);
    if (kind !== "blocked") return null;
    return notice(".notice.bad", `${some} cannot be sent, and will wait on this device.`, who.role && button("Sign in again", signOut), reason);
  }

  const figure = (label, size, value, note) => h("", {}, h("span.label", {}, label), h(`p.${size}`, {}, String(value)), note && h("p", {}, note));

  function drawTask(task, next) {
    const isBack = task.kind === "return";
    const name = [state.skus[task.sku]?.name, task.lot && `Lot ${task.lot}`].filter(Boolean).join(" · ");
    const packs = task.pack_size > 1 && task.quantity % task.pack_size === 0 && `${count(task.quantity / task.pack_size, "pack")} of ${task.pack_size}`;
    const skip = () => (state.skipped = [...state.skipped.filter((id) => id !== task.line_id), task.line_id]);
    const canFinish = state.skipped.includes(task.line_id);
    show([
      (isBack || !task.quantity) && h("p.notice.large", {}, isBack ? "Put back" : "No longer wanted"),
      figure("Bin", "huge", task.bin),
      figure("SKU", "large", task.sku, name),
      h(".two", {}, figure(isBack ? "Return" : "Take", "huge", task.quantity, packs), figure(isBack ? "From tote" : "Tote", "huge", task.tote)),
      h("p.soft.next", {}, !next ? "This is the last line." : next.bin === task.bin ? "There is more at this bin." : `Next: ${next.bin}`),
    ], [
      !isBack && task.quantity > 0 && [
        button("Short", () => ((shorting = true), drawShort(task)), "half"),
        canFinish ? button("Finish without", act(finish), "half") : button("Skip", act(skip), "half"),
      ],
      button(isBack ? "It is back" : task.quantity ? "Picked" : "Go on", act(() => confirm(task)), "primary"),
    ]);
  }

  function drawShort(task) {
    const found = h("input", { type: "number", min: 0, max: task.quantity, step: "any", value: 0, inputMode: "decimal", "aria-label": "Found" });
    const step = (by) => () => (found.value = Math.min(Math.max(Number(found.value) + by, 0), Math.ceil(task.quantity) - 1));
    const isValid = () => found.value !== "" && Number(found.value) >= 0 && Number(found.value) < task.quantity;
    const because = (reason) => () => (isValid() ? act(() => confirm(task, Number((task.had + Number(found.value)).toFixed(6)), reason))() : tell(`Give a number below ${task.quantity}.`, true));
    show([h("p.large", {}, "How many did you find?"), h("p.soft", {}, `Wanted: ${task.quantity} of ${task.sku} in ${task.bin}`),
      h(".stepper", {}, button("−", step(-1), "", { "aria-label": "One fewer" }), found, button("+", step(1), "", { "aria-label": "One more" })), h("p.soft.next", {}, "Why is the rest missing?")],
    [REASONS.map((reason) => button(reason, because(reason), "half")), button("Back", act(() => {}))]);
  }

  function draw() {
    drawTop();
    const [task, next] = state.list ? tasksOf(state) : [];
    if (task) drawTask(task, next);
    else if (state.list) show([h("p.huge", {}, "All done"), h("p.soft", {}, `Take ${count(state.list.totes.length, "tote")} to the depot.`)], button("Finish", act(finish), "primary"), true);
    else if (leaving) show(h("p.large", {}, "Show this to your supervisor before you go."), [button("Back", act(() => {})), button("Sign out", exit, "primary")], true);
    else if (state.asking) show([h("p.large", {}, "Waiting for a cart"), h("p.soft", {}, "Your list appears here as soon as one is due. Orders may be waiting for better partners.")], button("Take a break", act(stop("paused"))), true);
    else show(h("p.large", {}, state.finished ? "That list is finished." : "Ready when you are."), [button("End shift", leave), button("Get work", act(request), "primary")], true);
  }

  // Someone else may have signed in on this device. The last picker's reports stay for their return.
  async function handOver() {
    const me = await ask("me").catch(() => null);
    if (me?.role !== "picker" || me.name === picker) return;
    localStorage.removeItem("who");
    location.reload();
  }

  draw();
  follow("picker", { site, picker }, hear, (isUp) => ((isOnline = isUp), drawTop(), isUp ? reports.flush() : handOver()));
}

who.picker ? work() : chooseWho();
