// The parts of the handheld's page that every screen has: the header, the notices and the keys.
import { button, count, fill, h, refresh, signOut } from "./page.js";
import { linesOf, tasksOf } from "./walk.js";

const part = (id) => document.getElementById(id);

/** Fills the screen, with its buttons at the bottom within reach of a thumb. */
export function show(body, buttons, { centred = false } = {}) {
  fill(part("task"), body).className = centred ? "centred" : "";
  fill(part("keys"), buttons);
}

export const buzz = (isBad) => navigator.vibrate?.(isBad ? [120, 60, 120] : 80);

/** Shows a message until it is tapped. Without words, it clears the last one. */
export function tell(words, isBad = false) {
  fill(part("news"), words && button(words, () => tell(), isBad ? "notice.bad" : "notice"));
  if (words) buzz(isBad);
}

export const warn = (words) => tell(words, true);

export const showTitle = (...content) => fill(part("top"), content);

/** Shows who is picking and how far they are, and any reports that have not got through. */
export function drawStatus(shift) {
  const { state, reports } = shift;
  const lines = state.list ? linesOf(state.list) : [];
  const done = lines.length - tasksOf(state).filter((task) => task.kind === "pick").length;
  const offline = reports.waiting ? `Offline · ${reports.waiting} to send` : "Offline";
  showTitle(
    h("b", {}, shift.picker),
    !shift.isOnline && h("span.offline", {}, offline),
    h("span", {}, lines.length ? `${done} of ${lines.length}` : shift.site),
  );
  part("meter").firstChild.style.width = `${lines.length ? (100 * done) / lines.length : 0}%`;
  const facts = [reports.refused, reports.obstacle, reports.obstacle && reports.waiting];
  refresh(part("unsent"), facts, () => [refusedNotice(shift), obstacleNotice(shift)]);
}

const notice = (kind, title, action, details) =>
  h(kind, { role: "status" }, h("b", {}, title), action, h(".details", {}, details));

function refusedNotice(shift) {
  const { refused } = shift.reports;
  if (!refused.length) return null;
  const byReason = [...new Set(refused.map((one) => one.reason))].map((reason) => {
    const items = refused.filter((one) => one.reason === reason).map((one) => h("li", {}, one.what));
    return [h("p", {}, reason), h("ul", {}, items)];
  });
  const dismiss = button("Dismiss", () => {
    shift.reports.dismissRefused();
    drawStatus(shift);
  });
  const title = `${count(refused.length, "report")} refused and not recorded. Tell your supervisor.`;
  return notice(".notice.bad", title, dismiss, byReason);
}

function obstacleNotice({ reports, role }) {
  const { kind, reason } = reports.obstacle ?? {};
  const some = count(reports.waiting, "report");
  if (kind === "delayed") {
    return notice(".notice", `${some} delayed. Carry on: nothing is lost.`, null, reason);
  }
  if (kind !== "blocked") return null;
  const title = `${some} cannot be sent, and will wait on this device.`;
  return notice(".notice.bad", title, role && button("Sign in again", signOut), reason);
}
