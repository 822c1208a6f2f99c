// The list of series: firing first and then by score, with search and paging.

import { button, html, icon, render } from "./dom.js";
import { count, plural } from "./format.js";
import { adjust, link, wholeNumber } from "./route.js";
import { seriesTable } from "./rows.js";
import { emptyState, headline, workerLinks } from "./words.js";

const PAGE_SIZE = 50;
const TYPING_PAUSE_MS = 200;

function pager({ series, total, offset }) {
  const turn = (to) => () => (adjust({ offset: Math.max(0, to) }), scrollTo(0, 0));
  const end = offset + series.length;
  return html(
    "nav",
    { class: "pager", "aria-label": "Pages" },
    html("span", { class: "muted" }, `${count(offset + 1)}–${count(end)} of ${count(total)}`),
    button({ disabled: offset === 0, onclick: turn(offset - PAGE_SIZE) }, icon("left"), "Previous"),
    button({ disabled: end >= total, onclick: turn(end) }, "Next", icon("right")),
  );
}

export function firstPointHint() {
  const address = new URL("api/v1/points", location.href);
  return emptyState(
    "Waiting for the first point",
    html("p", {}, "A series appears here as soon as it has one. To try it:"),
    html("pre", { tabindex: 0 }, `curl ${address} -d '{"metric": "latency_ms", "value": 182.5}'`),
  );
}

const searchHint = () =>
  html(
    "p",
    {},
    "Search for words, or with a selector such as ",
    html("code", {}, 'latency{route=~"/api/.*"}'),
    ".",
  );

function nothingFound(query, live) {
  if (!live) return emptyState("No series matches");
  if (query.q)
    return emptyState(query.firing ? "No firing series matches" : "No series matches", searchHint());
  return query.firing ? emptyState("No series here has an open alert") : firstPointHint();
}

// Only a list of all series can say that all is well. A search, or one worker of several, cannot.
function listHeadline({ total, firing, workers }, query) {
  const scope = `${query.q ? "matching " : ""}series${workers.length ? " of this worker" : ""}`;
  const among = !query.firing && `${firing ? "of" : "among"} ${count(total)} ${scope}`;
  if (firing) return headline("alarm", `${count(firing)} firing`, among || (query.q && "among the matches"));
  if (!total && (query.q || !query.firing)) return headline(null, "Series");
  if (query.q || workers.length)
    return headline(
      null,
      query.firing ? "Series" : `${count(total)} ${scope}`,
      among && "none of them firing",
    );
  return headline("good", "Nothing is firing", among);
}

function reportHeadline({ alerts, alerted, among }, query) {
  const scope = `${count(among)} ${query.q ? "matching " : ""}series`;
  const some = alerted && alerted < among ? `${count(alerted)} of ` : "";
  return headline(null, `${alerts ? plural(alerts, "alert") : "No alert"} in ${some}${scope}`);
}

// Keeps what is typed in the address, as the setting `name`.
export function searchBox(name, attributes) {
  let typing;
  const input = html("input", {
    type: "search",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    ...attributes,
    oninput() {
      clearTimeout(typing);
      typing = setTimeout(
        () => input.isConnected && adjust({ [name]: input.value, offset: 0 }),
        TYPING_PAUSE_MS,
      );
    },
  });
  const show = (text = "") => document.activeElement === input || (input.value = text);
  return { element: html("label", { class: "search" }, icon("search"), input), show };
}

export function overviewView({ source }) {
  const search = searchBox("q", {
    placeholder: 'Words or {job="api"}',
    "aria-label": "Search series",
    "aria-describedby": "search-problem",
  });
  const head = html("div", { class: "headline" });
  const filter = html("div", { class: "segments", role: "group", "aria-label": "Show" });
  const problem = html("p", { id: "search-problem", class: "problem", role: "status" });
  const list = html("div");
  const tools = html("div", { class: "tools" }, search.element, filter);

  function load({ q = "", firing, offset }) {
    search.show(q);
    const choice = (text, only) =>
      button(
        {
          "aria-pressed": String(Boolean(firing) === only),
          onclick: () => adjust({ firing: only, offset: 0 }),
        },
        text,
      );
    render(filter, choice("All", false), choice(source.live ? "Firing" : "With alerts", true));
    return source.list({ q, firing: Boolean(firing), offset: wholeNumber(offset) ?? 0, limit: PAGE_SIZE });
  }

  function show(page, query) {
    if (page.offset && !page.series.length) return adjust({ offset: 0 });
    document.title =
      page.firing && source.live ? `(${count(page.firing)}) firing · shiftwatch` : "shiftwatch";
    render(problem);
    render(head, (source.live ? listHeadline : reportHeadline)(page, query));
    render(
      list,
      html(
        "div",
        { class: "card" },
        page.series.length ? seriesTable(page.series, source.live) : nothingFound(query, source.live),
      ),
      page.total > PAGE_SIZE && pager(page),
      page.note && html("p", { class: "workers" }, page.note),
      workerLinks(page.workers, link("series", null, { q: query.q })),
    );
  }

  function refuse(error) {
    render(head, headline(null, "Series"));
    render(problem, error.message);
    render(list, html("div", { class: "card" }, emptyState("This search cannot be read", searchHint())));
  }

  const element = html(
    "div",
    { class: "overview" },
    html("div", { class: "masthead" }, head, tools),
    problem,
    list,
  );
  return { name: "All series", element, load, show, refuse };
}
