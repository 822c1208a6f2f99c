// The frame around the views: it follows the address, loads what a view needs and keeps it fresh.
//
// A source has `list(query)` and `series(id, window)`; a live one can also open the lock dialog.
// A view has an `element`, `load(query)`, `show(data, query)` and `refuse(error)`.

import { button, html, icon, render } from "./dom.js";
import { moment } from "./format.js";
import { overviewView } from "./overview.js";
import { currentRoute, link } from "./route.js";
import { seriesView } from "./series.js";

const REFRESH_MS = 2000;
// A slow answer lengthens the pause, so that open pages cannot burden a busy service.
const PAUSE_PER_ANSWER = 10;
const LONGEST_PAUSE_MS = 30_000;

function themeButton() {
  const root = document.documentElement;
  const remember = (use) => {
    try {
      use(localStorage);
    } catch {
      // Storage is switched off, so the choice lasts as long as the page.
    }
  };
  remember((storage) => storage.shiftwatchTheme && (root.dataset.theme = storage.shiftwatchTheme));
  function toggle() {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    root.dataset.theme = (root.dataset.theme ?? system) === "dark" ? "light" : "dark";
    // Going back to the system's theme follows the system again.
    remember(
      (storage) => (storage.shiftwatchTheme = root.dataset.theme === system ? "" : root.dataset.theme),
    );
  }
  const name = "Switch between light and dark";
  return button({ class: "plain square", "aria-label": name, title: name, onclick: toggle }, icon("theme"));
}

export function start(source) {
  const status = html("span", { class: "status", role: "status" }, source.title);
  const banner = html("div", { role: "alert" });
  const main = html("main", { class: !source.live && "report", tabindex: -1 });
  const brand = html("a", { class: "brand", href: "#/" }, icon("shift"), "shiftwatch");
  document.body.append(
    html("header", { class: "top" }, html("div", {}, brand, status, themeButton())),
    banner,
    main,
  );

  let view, viewId, timer, lastAnswer;
  let newest = 0;
  let overviewLink = "#/";

  function showConnection(error) {
    if (!source.live) return;
    if (!error) lastAnswer = new Date().toISOString();
    render(status, html("span", { class: error ? "pulse lost" : "pulse" }), error ? "Reconnecting" : "Live");
    const stale = lastAnswer ? ` This is how things stood at ${moment(lastAnswer)}.` : "";
    render(banner, error && html("p", { class: "banner" }, icon("alert"), error.message, stale));
  }

  async function refresh() {
    clearTimeout(timer);
    const [turn, began, { query }] = [++newest, performance.now(), currentRoute()];
    const { data, error } = await view.load(query).then(
      (data) => ({ data }),
      (error) => ({ error }),
    );
    if (turn !== newest) return;
    const pause = Math.min(
      LONGEST_PAUSE_MS,
      Math.max(REFRESH_MS, PAUSE_PER_ANSWER * (performance.now() - began)),
    );
    if (source.live && !document.hidden) timer = setTimeout(refresh, pause);
    const refused = error?.status < 500;
    showConnection(refused ? null : error);
    if (refused) view.refuse(error);
    else if (data) view.show(data, query);
  }

  function follow() {
    const { id, query } = currentRoute();
    if (!id) overviewLink = link(id, query);
    if (!view || id !== viewId) {
      const moved = Boolean(view);
      viewId = id;
      view = id ? seriesView(source, id, overviewLink, refresh) : overviewView(source);
      main.replaceChildren(view.element);
      if (moved) main.focus({ preventScroll: true });
      scrollTo(0, 0);
    }
    refresh();
  }

  addEventListener("hashchange", follow);
  addEventListener("keydown", (event) => {
    const search = main.querySelector("input[type=search]");
    if (event.key !== "/" || !search || event.target === search) return;
    event.preventDefault();
    search.focus();
  });
  document.addEventListener("visibilitychange", () => source.live && !document.hidden && refresh());
  follow();
}
