// What the console and the handheld share: building elements, asking the service, signing in.

/** Children that are strings become text nodes, so users' text is never markup. */
export function h(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name || "div");
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (key === "style") Object.assign(element.style, value);
    else if (key.includes("-") || key === "role") element.setAttribute(key, value);
    else element[key] = value;
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** Draws again only if `facts` differ, so that focus and a press in progress survive. */
export function refresh(element, facts, draw) {
  const key = JSON.stringify(facts);
  if (element.drawn !== key) fill(element, draw()).drawn = key;
}

export const button = (label, onclick, kind = "", more = {}) =>
  h(`button${kind && "." + kind}`, { type: "button", onclick, ...more }, label);
export const number = (value) => Math.round(value).toLocaleString("en");
export const metres = (value) => (Math.abs(value) >= 2000 ? `${(value / 1000).toFixed(1)} km` : `${number(value)} m`);
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const address = (path, query = {}) => `ui/${path}?${new URLSearchParams(query)}`;

export class Refused extends Error {}

export async function ask(path, query, body, timeoutMs = 30_000) {
  const [type, bytes] = body instanceof Blob ? ["application/octet-stream", body] : ["application/json", JSON.stringify(body)];
  const posted = body === undefined ? {} : { method: "POST", headers: { "Content-Type": type }, body: bytes };
  const response = await fetch(address(path, query), { ...posted, signal: AbortSignal.timeout(timeoutMs) });
  if (response.status === 401) {
    await signIn();
    return ask(path, query, body, timeoutMs);
  }
  const content = await response.json();
  if (response.ok) return content;
  const detail = typeof content.detail === "string" ? content.detail : "The service refused that.";
  throw Object.assign(new Refused(detail), { status: response.status });
}

/** Calls `onNews` with each message and `onLink` with whether the service is heard. Returns a stop. */
export function follow(path, query, onNews, onLink) {
  let source, timer, stopped = false;
  const wait = (ms) => {
    clearTimeout(timer);
    timer = setTimeout(reconnect, ms);
  };
  const lost = () => {
    source.close();
    onLink(false);
    wait(1000);
  };
  // A stream cannot say why it failed, so a plain request finds out whether to sign in.
  const reconnect = () => {
    source.close();
    ask("me").then(open, () => stopped || lost());
  };
  function open() {
    if (stopped) return;
    source = new EventSource(address(path, query));
    source.onerror = lost;
    source.onmessage = ({ data }) => {
      wait(12_000); // Wi-Fi can drop without closing anything
      onLink(true);
      if (data !== "null") onNews(JSON.parse(data));
    };
    wait(12_000);
  }
  open();
  addEventListener("offline", lost);
  return () => {
    stopped = true;
    clearTimeout(timer);
    source.close();
    removeEventListener("offline", lost);
  };
}

let signingIn;

function signIn() {
  signingIn ??= new Promise((resolve) => {
    const token = h("input", { type: "password", required: true, autocomplete: "current-password", "aria-label": "Token" });
    const fault = h("p.notice.bad", { hidden: true, role: "alert" });
    const onsubmit = async (event) => {
      event.preventDefault();
      const headers = { "Content-Type": "application/json" };
      const response = await fetch("v1/session", { method: "POST", headers, body: JSON.stringify({ token: token.value.trim() }) }).catch(() => null);
      if (!response?.ok) return void (fill(fault, response ? "That token is not valid." : "The service cannot be reached.").hidden = false);
      dialog.remove();
      signingIn = undefined;
      resolve();
    };
    const dialog = h("dialog.card", { oncancel: (event) => event.preventDefault() },
      h("form.stack", { onsubmit }, h("h2", {}, "Sign in to pickwave"), h("p.soft", {}, "Paste or scan your token."), token, fault, h("button.primary", {}, "Sign in")));
    document.body.append(dialog);
    dialog.showModal();
  });
  return signingIn;
}

export async function signOut() {
  await fetch("v1/session", { method: "DELETE" });
  location.reload();
}
