// Keeps the handheld's own files, so that a reload without Wi-Fi still resumes.
const SCRIPTS = ["display", "handheld", "link", "page", "panels", "reports", "scanner", "scans", "screens", "shift", "walk"].map((name) => `${name}.js`);
const FILES = ["../handheld", "base.css", "handheld.css", "icon.svg", ...SCRIPTS].map((name) => new URL(name, location).href);

// The worker of an earlier version may keep fewer files than the page needs, so this replaces it at once.
addEventListener("install", (event) => event.waitUntil(caches.open("pages").then((cache) => cache.addAll(FILES)).then(() => skipWaiting())));

addEventListener("fetch", (event) => {
  const [url] = event.request.url.split(/[?#]/); // a link to a list is the same page
  if (!FILES.includes(url)) return;
  const keep = async (response) => (response.ok && (await (await caches.open("pages")).put(url, response.clone())), response);
  event.respondWith(fetch(url, { signal: AbortSignal.timeout(3000) }).then(keep, () => caches.match(url)));
});
