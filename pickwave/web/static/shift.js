// A picker's shift: their list and progress, which are kept on the device, and what they can do.
import { buzz, drawStatus, tell, warn } from "./display.js";
import { Refused, ask, follow, signOut } from "./page.js";
import { Reports, stored } from "./reports.js";
import {
  catchUp,
  exact,
  hasSerial,
  isRecall,
  isSamePlace,
  notPickedInFull,
  placeOf,
  progressAfter,
  tasksOf,
  whatChanged,
} from "./walk.js";

// A picker at a bin waits no longer than this for an answer before being told to go on without.
const PATIENCE_MS = 8000;
const LONGEST_SERIAL = 100;

/** `source` is the stock that the picker has chosen in place of one line's own. */
const withoutList = () => ({ list: null, skus: {}, bins: {}, reported: {}, skipped: [], source: null });

export class Shift {
  isOnline = true;

  /** The screen that is open over the picker's task, as `{ name, ...details }`, if one is. */
  panel;

  /** The last scan that took goods, as `{ code, task }`, until the picker does anything else. */
  lastScan;

  /** `draw` is called whenever the screen has to change. */
  constructor({ site, picker, role }, draw) {
    Object.assign(this, { site, picker, role, draw: () => draw(this) });
    const initial = { ...withoutList(), asking: false, finished: null };
    this.state = stored(JSON.stringify(["walk", site, picker]), initial);
    this.reports = new Reports(site, picker, (refused) => this.afterSending(refused));
  }

  /** `onContact` is called whenever the service is heard, or is found to be out of reach. */
  begin(onContact) {
    this.draw();
    const onLink = (isUp) => {
      this.isOnline = isUp;
      drawStatus(this);
      if (isUp) this.reports.flush();
      else this.leaveIfReplaced();
      onContact();
    };
    follow("picker", { site: this.site, picker: this.picker }, (news) => this.hear(news), onLink);
  }

  get task() {
    return tasksOf(this.state)[0];
  }

  /** Asks the service something about this picker's work. */
  ask(path, query, body) {
    return ask(path, { site: this.site, picker: this.picker, ...query }, body, PATIENCE_MS);
  }

  /** Asks about the task's line. */
  askAbout(task, path, query) {
    return this.ask(path, { list_id: this.state.list.list_id, line_id: task.line_id, ...query });
  }

  /** Opens a panel, or without one goes back to the task. */
  open(panel) {
    this.panel = panel;
    this.lastScan = undefined;
    tell();
    this.state.save();
    this.draw();
  }

  askForWork() {
    this.state.asking = true;
    this.reports.add("work.requested", { picker: this.picker });
    this.open();
  }

  /** `status` is "paused" or "off". */
  stop(status) {
    this.state.asking = false;
    this.reports.add("picker.status", { picker: this.picker, status });
    this.open();
  }

  /** Does the whole task as it is shown. */
  confirm(task) {
    if (task.kind === "pick") return this.take(task, task.quantity);
    const progress = this.progressWith(task, -task.quantity, task.serials);
    progress.open = this.state.reported[task.line_id].open && !isRecall(task);
    // The serial numbers of a lower total replace those that were reported.
    const serials = progress.taken.flatMap((goods) => goods.serials);
    return this.record(task, progress, "line.picked", { ...placeOf(task), serials });
  }

  /** Adds goods to the task's line. Returns false, and says why, if they do not belong in it. */
  take(task, quantity, serial) {
    const refusal = this.whyNot(task, quantity, serial);
    if (refusal) {
      warn(refusal);
      return false;
    }
    const serials = serial ? [serial] : [];
    const progress = this.progressWith(task, quantity, serials);
    progress.open = exact(task.rest - quantity) > task.slack;
    const { source } = this.state;
    if (source?.most) source.most = exact(source.most - quantity);
    if (!progress.open || source?.most <= 0) this.state.source = null;
    const place = isSamePlace(task, task.line) ? {} : placeOf(task);
    const staysOpen = progress.open && this.panel?.name === "serials";
    return this.record(task, progress, "line.picked", { ...place, serials }, staysOpen);
  }

  short(task, found, reason) {
    this.record(task, this.progressWith(task, found, []), "line.short", { reason });
  }

  skip({ line_id }) {
    this.state.skipped = [...this.state.skipped.filter((id) => id !== line_id), line_id];
    this.state.source = null;
    this.open();
  }

  /** Sends the picker to other stock for the task's line, or back to its own. */
  takeFrom(task, source) {
    this.state.source = isSamePlace(source, task.line) ? null : { ...source, line_id: task.line_id };
    this.open();
  }

  finish() {
    this.report("list.finished", { unpicked_line_ids: notPickedInFull(this.state) });
    Object.assign(this.state, { finished: this.state.list.list_id }, withoutList());
    this.open();
  }

  /** Asks for a list that someone else has, or that nobody has started. */
  async takeOver(listId) {
    await this.reports.flush(); // the end of the picker's own list may still be waiting
    // If that end was refused, the list is still live and must be heard of again.
    if (this.state.finished === listId && !this.reports.waiting) this.state.finished = null;
    try {
      await this.ask("takeover", { list_id: listId }, {});
    } catch (error) {
      warn(error instanceof Refused ? error.message : "Taking over a cart needs a connection.");
    }
  }

  async leave() {
    this.stop("off");
    await this.reports.flush();
    const obstacle = this.reports.obstacle?.kind;
    const unsent = "Some reports have not been sent yet.";
    if (obstacle === "offline") warn(`${unsent} Find Wi-Fi first.`);
    else if (obstacle === "delayed") warn(`${unsent} Try again in a moment.`);
    else if (obstacle === "blocked" || this.reports.refused.length) this.open({ name: "leaving" });
    else this.signOut();
  }

  signOut() {
    this.reports.dismissRefused();
    localStorage.removeItem("who");
    if (this.role) signOut();
    else location.reload();
  }

  whyNot(task, quantity, serial) {
    if (serial?.length > LONGEST_SERIAL) return "That is too long for a serial number.";
    if (serial && hasSerial(this.state, task.sku, serial)) {
      return `Serial number ${serial} is already on this cart.`;
    }
    if (task.quantity && !(quantity > 0)) return "The quantity must be more than 0.";
    const most = Math.min(exact(task.rest + task.slack), task.most);
    return quantity > most ? `${quantity} is too much. Take at most ${most}.` : undefined;
  }

  progressWith(task, change, serials) {
    return progressAfter(this.state.reported[task.line_id], task.line, task, change, serials);
  }

  /** Reports a line's new progress, and keeps it. */
  record({ line_id, sku, bin }, progress, type, data, keepsPanel = false) {
    const fields = { line_id, quantity: progress.quantity, ...data };
    const at = this.report(type, fields, `${sku} in ${bin}`);
    this.state.reported[line_id] = { ...progress, at };
    this.open(keepsPanel ? this.panel : undefined);
    return true;
  }

  report(type, data, goods) {
    const { list_id, revision } = this.state.list;
    return this.reports.add(type, { list_id, revision, ...data }, goods);
  }

  afterSending(refused) {
    this.isOnline = this.reports.obstacle?.kind !== "offline";
    if (refused) buzz(true);
    if (refused?.type === "work.requested" && this.state.asking) {
      this.state.asking = false;
      this.open();
    }
    drawStatus(this);
  }

  /** Takes in the picker's list from the service, which is null if they have none. */
  hear({ now, list, skus, bins }) {
    const { state } = this;
    this.reports.setClock(now);
    if (list && list.list_id === state.finished) return;
    const old = state.list;
    const taskBefore = JSON.stringify(this.task);
    const isAnother = old?.list_id !== list?.list_id;
    const isRevised = !isAnother && list?.revision > old?.revision;
    if (isAnother) {
      tell();
      if (old) this.explainLoss(old);
      Object.assign(state, withoutList());
    }
    if (isRevised) tell(whatChanged(old, list));
    Object.assign(state, { list, skus, bins, asking: state.asking && !list });
    if (list) {
      catchUp(state);
      // This names no picker, so it cannot take back a cart that has changed hands meanwhile.
      if (isAnother || isRevised) this.report("list.started", {});
      else list.reported = old.reported; // `put_back` counts from the revision's own time
    }
    state.save();
    if (isAnother || JSON.stringify(this.task) !== taskBefore) this.panel = undefined;
    // Drawing an open panel again would lose what is being typed into it.
    if (this.panel) drawStatus(this);
    else this.draw();
  }

  async explainLoss({ list_id }) {
    const holder = await this.ask("holder", { list_id }).catch(() => null);
    if (!holder) warn("Your list was taken back. Bring what you have picked to the depot.");
    else if (holder === this.picker) tell(`List ${list_id} has been finished elsewhere.`);
    else tell(`${holder} has taken over your cart.`);
  }

  /** Someone else may have signed in on this device. The last picker's reports wait for them. */
  async leaveIfReplaced() {
    const me = await ask("me").catch(() => null);
    if (me?.role !== "picker" || me.name === this.picker) return;
    localStorage.removeItem("who");
    location.reload();
  }
}
