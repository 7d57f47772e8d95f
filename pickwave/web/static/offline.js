// Keeps the handheld's own files, so that a reload without Wi-Fi still resumes.
const FILES = ["../handheld", "base.css", "handheld.css", "handheld.js", "page.js", "reports.js", "walk.js", "icon.svg"].map((name) => new URL(name, location).href);

addEventListener("install", (event) => event.waitUntil(caches.open("pages").then((cache) => cache.addAll(FILES))));

addEventListener("fetch", (event) => {
  const { url } = event.request;
  if (!FILES.includes(url)) return;
  const keep = async (response) => (response.ok && (await (await caches.open("pages")).put(url, response.clone())), response);
  event.respondWith(fetch(url, { signal: AbortSignal.timeout(3000) }).then(keep, () => caches.match(url)));
});
