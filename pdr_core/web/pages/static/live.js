// Keeps pages up to date.
//   data-follow: ask that route until its answer differs from data-seen, then go to data-then or reload.
//   #live with data-load: after data-after-s, replace it with the #live of that page.
//   form with data-in-place: send it without leaving, so that its files stay chosen, and show the answer's #live.
(() => {
  "use strict";
  const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

  async function follow({ follow: url, seen, then }) {
    for (let seconds = 0.5; ; seconds = Math.min(1.2 * seconds, 5)) {
      await sleep(seconds);
      if (document.hidden) continue;
      const answer = await fetch(url).catch(() => null);
      if (!answer || answer.status >= 500) continue;
      const now = answer.ok && !answer.redirected ? await answer.json() : {};
      if (Object.entries(JSON.parse(seen)).some(([name, value]) => now[name] !== value)) break;
    }
    location.replace(then ?? location.pathname + location.search);
  }

  function notice(text) {
    return Object.assign(document.createElement("p"), { className: "notice bad", role: "alert", textContent: text });
  }

  async function show(request) {
    const live = document.getElementById("live");
    let answer, page;
    try {
      answer = await request;
      page = new DOMParser().parseFromString(await answer.text(), "text/html");
    } catch {
      return live.replaceChildren(notice("The service did not answer. Check the connection, and try again."));
    }
    if (answer.redirected) return location.reload();
    const fresh = page.getElementById("live");
    if (!fresh) return live.replaceChildren(notice(page.getElementById("cause")?.textContent ?? `Error ${answer.status}.`));
    // Left alone while nothing has changed, so that the keyboard keeps its place.
    if (fresh.innerHTML !== live.innerHTML) live.replaceChildren(...fresh.childNodes);
    load(fresh.dataset);
  }

  async function load({ load: url, afterS }) {
    if (!url) return;
    await sleep(afterS);
    show(fetch(url));
  }

  async function sendInPlace(event) {
    event.preventDefault();
    const form = event.target;
    const body = new FormData(form, event.submitter);
    const buttons = form.querySelectorAll("button");
    for (const button of buttons) button.disabled = true;
    await show(fetch(form.getAttribute("action"), { method: "POST", body }));
    for (const button of buttons) button.disabled = false;
    document.getElementById("live").focus();
  }

  for (const element of document.querySelectorAll("[data-follow]")) follow(element.dataset);
  load(document.getElementById("live")?.dataset ?? {});
  document.querySelector("[data-in-place]")?.addEventListener("submit", sendInPlace);
  document.querySelector("textarea")?.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) event.target.form.requestSubmit();
  });
  document.addEventListener("pdr-drawn", ({ target }) =>
    target.on("plotly_click", ({ points }) => points[0].data.meta?.url && location.assign(points[0].data.meta.url)),
  );
})();
