// The link to a list that a WMS shows: `handheld?site=SITE&list=LIST_ID`.
import { tell, warn } from "./display.js";
import { Refused } from "./page.js";

export class Link {
  /** Whether the picker has been told that the link waits for a connection. */
  isWaiting = false;

  isAsking = false;

  constructor() {
    const query = new URLSearchParams(location.search);
    this.site = query.get("site");
    this.listId = query.get("list");
  }

  /** Takes the link out of the page's address, so that a reload does not follow it again. */
  forget() {
    this.site = this.listId = null;
    history.replaceState(null, "", location.pathname);
  }

  /** Offers the list to the picker, or says why they cannot have it. Offline, it waits. */
  async follow(shift) {
    const { listId } = this;
    if (!listId || this.isAsking) return;
    const answer = shift.isOnline && (await this.ask(shift));
    const isOpen = shift.state.list?.list_id === listId;
    if (!answer) {
      if (!isOpen && !this.isWaiting) tell(`List ${listId} will open when there is a connection.`);
      this.isWaiting = true;
      return;
    }
    this.forget();
    if (this.isWaiting && !isOpen) tell();
    if (isOpen || answer.holder === shift.picker) return;
    if (answer.refusal) warn(answer.refusal);
    else shift.open({ name: "linked", listId, holder: answer.holder });
  }

  /** Returns `{ holder }` or `{ refusal }`, or null if the service could not say. */
  async ask(shift) {
    this.isAsking = true;
    try {
      await shift.reports.flush(); // the end of the picker's own list may still be waiting
      return await shift.ask("takeover", { list_id: this.listId });
    } catch (error) {
      return error instanceof Refused && error.status < 500 ? { refusal: error.message } : null;
    } finally {
      this.isAsking = false;
    }
  }
}
