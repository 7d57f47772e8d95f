// What the console shows of the site's connection to its WMS.
import { count, h, number } from "./page.js";
import { table, tile } from "./parts.js";

const STATES = { up: "Connected", failing: "Failing", unserved: "Not served" };

function dayAndTime(app, at) {
  const format = { dateStyle: "medium", timeStyle: "short", timeZone: app.overview.timezone };
  return new Date(at).toLocaleString("en-GB", format);
}

const lastHeard = (app, { heard_at }) =>
  heard_at ? `last answered ${dayAndTime(app, heard_at)}` : "has never answered";

function whyNotUp(app, wms) {
  const { name, state, error } = wms;
  const effect = `No transfer comes in, and no pick is booked. ${name} ${lastHeard(app, wms)}.`;
  if (state === "failing") return [h("b", {}, `The connection to ${name} is failing.`), effect, error];
  return [h("b", {}, `No process serves the connection to ${name}.`), effect];
}

/** The notices above every screen. */
export function wmsNotices(app, wms) {
  if (!wms) return [];
  const [latest] = wms.problems;
  return [
    wms.state !== "up" && whyNotUp(app, wms),
    latest && [
      h("a", { href: "#health" }, h("b", {}, `${count(wms.total, "problem")} in ${wms.name}.`)),
      `${wms.total > 1 ? "The latest: " : ""}${latest.problem}`,
    ],
  ].map((parts) => parts && h("p.notice.bad.brief", {}, parts.map((part) => [part, " "])));
}

export function wmsTile(app, wms) {
  return tile(wms.name, STATES[wms.state], lastHeard(app, wms), wms.state === "up" ? "div" : "div.warn");
}

/** The Health screen's account of what needs a person. */
export function wmsCard(app, { name, url, error, problems, total }) {
  const row = ({ at, problem }) =>
    h("tr", {}, h("td.wide", {}, dayAndTime(app, at)), h("td", {}, problem));
  return [
    h(".row.spread", {}, h("h2", {}, `Problems in ${name}`), h("p.soft.small", {}, url)),
    error && h("p", {}, error),
    total > 0 && table(["~Since", "Problem"], problems.map(row)),
    total > problems.length && h("p.soft.small", {}, `The latest ${number(problems.length)} are shown.`),
    !error && !total && h("p.soft", {}, "There are none."),
  ];
}
