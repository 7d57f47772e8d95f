// A picker's reports, kept on the device until the service has them. A repeat changes nothing.
//
// A report leaves the queue in one of two ways. Either the service accepts it, or the service refuses
// that very report, which then moves to `refused` for the picker to see. Any other failure keeps it.
import { address, ask } from "./page.js";

const BATCH_SIZE = 500; // far more than one list's reports, and far below the limit on a request's size
const RETRY_MS = 2000;
const TIMEOUT_MS = 30_000;

export function stored(key, initial) {
  const value = { ...initial, ...JSON.parse(localStorage.getItem(key)) };
  return Object.defineProperty(value, "save", { value: () => localStorage.setItem(key, JSON.stringify(value)) });
}

/** Whether the same request may succeed later: no session, a timeout, too early, too many, or a server's fault. */
const mayPass = (status) => [401, 408, 425, 429].includes(status) || status >= 500;

/** Says what a report was, in the picker's words. */
function describe({ type, data, goods = `line ${data.line_id}` }) {
  const words = {
    "line.picked": `Picked ${data.quantity} of ${goods}`,
    "line.short": `Short: found ${data.quantity} of ${goods}`,
    "list.finished": `End of list ${data.list_id}`,
    "work.requested": "Request for work",
    "picker.status": data.status === "off" ? "End of shift" : "Break",
  };
  return words[type] ?? type;
}

export class Reports {
  /**
   * Why the queue is not moving, as `{ kind, reason }`, or undefined. The kinds are:
   * - "offline": nothing answers.
   * - "delayed": something answers, but the service cannot take reports just now.
   * - "blocked": any report would be refused, until someone changes the token or the set-up.
   */
  obstacle;

  /** This many reports at the head of the queue were in a refused batch, and are sent one by one. */
  suspects = 0;

  /** `onchange` is called after each attempt to send, with the report that was refused, if one was. */
  constructor(site, picker, onchange) {
    Object.assign(this, { site, picker, onchange });
    this.kept = stored(JSON.stringify(["reports", site, picker]), { queue: [], refused: [], offset: 0, last: 0 });
    addEventListener("online", () => this.flush());
    setInterval(() => this.flush(), RETRY_MS);
  }

  get waiting() {
    return this.kept.queue.length;
  }

  /** The refused reports that the picker has not dismissed, each as `{ what, reason }`. */
  get refused() {
    return this.kept.refused;
  }

  dismissRefused() {
    this.kept.refused = [];
    this.kept.save();
  }

  /** Reports are timed by the service's clock, whatever the device's says. */
  setClock(now) {
    this.kept.offset = Date.parse(now) - Date.now();
  }

  /** Returns the report's time. `goods` names a line's SKU and bin, in case it has to be shown as refused. */
  add(type, data, goods) {
    const id = Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join("-");
    this.kept.last = Math.max(Date.now() + this.kept.offset, this.kept.last + 1);
    const time = new Date(this.kept.last).toISOString();
    this.kept.queue.push({ id, type, data, goods, time });
    this.kept.save();
    this.flush();
    return time;
  }

  /** Sends the queue. The promise resolves when it is empty, or has met an obstacle. */
  flush() {
    this.sending ??= this.sendAll().finally(() => (this.sending = undefined));
    return this.sending;
  }

  async sendAll() {
    while (this.waiting) {
      const batch = this.kept.queue.slice(0, this.suspects ? 1 : BATCH_SIZE);
      const outcome = await this.send(batch).catch(() => ({ kind: "offline" }));
      if (outcome.kind !== "accepted" && outcome.kind !== "refused") {
        this.obstacle = outcome;
        this.onchange();
        return;
      }
      this.obstacle = undefined;
      const isRefused = outcome.kind === "refused";
      // The answer to a batch does not say which of its reports are at fault.
      if (isRefused && batch.length > 1) {
        this.suspects = batch.length;
        continue;
      }
      // An acknowledgement is refused once the cart has changed hands, and nothing is lost with it.
      if (isRefused && batch[0].type !== "list.started") this.kept.refused.push({ what: describe(batch[0]), reason: outcome.reason });
      if (this.suspects) this.suspects -= 1;
      this.kept.queue.splice(0, batch.length);
      this.kept.save();
      this.onchange(isRefused ? batch[0] : undefined);
    }
  }

  /** Posts a batch. The outcome is "refused" only if the fault lies in the batch's own reports. */
  async send(batch) {
    const outcome = await this.post(batch);
    if (outcome.kind !== "refused") return outcome;
    // If a batch with nothing in it is refused too, the fault is the address's or a proxy's.
    const empty = await this.post([]);
    if (empty.kind === "delayed") return empty;
    if (empty.kind === "refused" || !(await this.hasRightToken())) return { ...outcome, kind: "blocked" };
    return outcome;
  }

  /** This does not use `ask`, which loses the status of an answer that is not JSON, such as a proxy's. */
  async post(batch, maySignIn = true) {
    const response = await fetch(address("events", { site: this.site }), {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(batch.map(({ id, type, data, time }) => ({ id, type, data, time }))),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const content = await response.json().catch(() => null);
    if (response.ok && content) return { kind: "accepted" };
    if (response.status === 401 && maySignIn) {
      await ask("me"); // waits until someone has signed in again
      return this.post(batch, false);
    }
    const reason = typeof content?.detail === "string" ? content.detail : `Unexpected answer (HTTP ${response.status})`;
    // A success that is not JSON is not the service's. A Wi-Fi network's sign-in page is one.
    return { kind: response.ok || mayPass(response.status) ? "delayed" : "refused", reason };
  }

  /** Whether whoever is signed in may report for this picker. If not, the reports wait for the picker's return. */
  async hasRightToken() {
    const { name, role, sites } = await ask("me");
    if (!role) return true; // the service asks for no token
    return sites.includes(this.site) && (role === "supervisor" || (role === "picker" && name === this.picker));
  }
}
