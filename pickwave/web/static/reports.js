// A picker's reports, kept on the device until the service has them. A repeat changes nothing.
import { Refused, ask } from "./page.js";

export function stored(key, initial) {
  const value = { ...initial, ...JSON.parse(localStorage.getItem(key)) };
  return Object.defineProperty(value, "save", { value: () => localStorage.setItem(key, JSON.stringify(value)) });
}

export class Reports {
  constructor(site, picker, onchange) {
    Object.assign(this, { site, onchange });
    this.kept = stored(JSON.stringify(["reports", site, picker]), { queue: [], offset: 0, last: 0 });
    addEventListener("online", () => this.flush());
    setInterval(() => this.flush(), 2000);
  }

  get waiting() {
    return this.kept.queue.length;
  }

  /** Reports are timed by the service's clock, whatever the device's says. */
  setClock(now) {
    this.kept.offset = Date.parse(now) - Date.now();
  }

  add(type, data) {
    const id = Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join("-");
    this.kept.last = Math.max(Date.now() + this.kept.offset, this.kept.last + 1);
    this.kept.queue.push({ id, type, data, time: new Date(this.kept.last).toISOString() });
    this.kept.save();
    this.flush();
  }

  async flush() {
    if (this.sending || !this.waiting) return;
    const batch = (this.sending = this.kept.queue.slice(0, 500));
    let fault;
    try {
      await ask("events", { site: this.site }, batch);
    } catch (error) {
      fault = error;
    }
    this.sending = undefined;
    // What the service rejects, it keeps as dead letters.
    if (!fault || fault.status === 422) {
      this.kept.queue.splice(0, batch.length);
      this.kept.save();
      this.flush();
    }
    this.onchange(fault instanceof Refused && fault.status < 500 ? fault.message : undefined, fault && !(fault instanceof Refused));
  }
}
