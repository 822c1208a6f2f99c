// The list of series: firing first, with search and paging.

import { button, html, icon, render, svg } from "./dom.js";
import { ago, count, plural, valueWriter } from "./format.js";
import { adjust, link, wholeNumber } from "./route.js";
import { extent, linear, padded, polyline } from "./scales.js";
import { badge, emptyState, labelList, sideBeyond, stateBadge, workerLinks } from "./words.js";

const PAGE_SIZE = 50;
const TYPING_PAUSE_MS = 200;

function sparkline({ recent: values, limits, firing }, withLimits) {
  const recent = values.filter(Number.isFinite);
  const [width, height] = [160, 36];
  const band = withLimits && limits;
  const x = linear([0, Math.max(1, recent.length - 1)], [3, width - 3]);
  const y = linear(padded(extent([...recent, band?.lower, band?.upper].filter(Number.isFinite)), 0.1), [
    height,
    0,
  ]);
  const pairs = recent.map((value, place) => [x(place), y(value)]);
  return svg(
    "svg",
    { class: firing ? "spark alarm" : "spark", viewBox: `0 0 ${width} ${height}`, "aria-hidden": "true" },
    band &&
      svg("rect", { y: y(band.upper), width, height: Math.max(1, y(band.lower) - y(band.upper)), rx: 2 }),
    pairs.length > 0 && [
      svg("path", { d: `M${polyline(pairs)}` }),
      svg("circle", { cx: pairs.at(-1)[0], cy: pairs.at(-1)[1], r: 2.5 }),
    ],
  );
}

function seriesRow(series, live) {
  const write = valueWriter(series);
  const side = sideBeyond(series);
  const { limits } = series;
  const open = (event) =>
    event.target.closest("a") || String(getSelection()) || location.assign(link(series.id));
  return html(
    "tr",
    { class: series.firing && "firing", onclick: open },
    html(
      "td",
      { class: "name" },
      html("a", { href: link(series.id), "aria-label": series.name }, series.metric),
      series.firing && badge("alarm solid", "alert", "Firing"),
      labelList(series.labels),
    ),
    html("td", { class: "recent" }, sparkline(series, live && !series.limits_follow)),
    html(
      "td",
      { class: "latest figure" },
      side &&
        html(
          "span",
          { class: "beyond", role: "img", "aria-label": `${side} the limits` },
          side === "above" ? "▲" : "▼",
        ),
      write(series.value),
    ),
    html(
      "td",
      { class: "range figure muted" },
      limits ? `${write(limits.lower)} to ${write(limits.upper)}` : "–",
    ),
    html("td", { class: "state" }, stateBadge(series)),
    html(
      "td",
      { class: "seen figure muted" },
      live ? series.time && ago(series.time) : plural(series.alerts, "alert"),
    ),
  );
}

function seriesTable(rows, live) {
  const columns = {
    name: "Series",
    recent: live ? "Recent points" : "All points",
    "latest figure": "Latest",
    "range figure": "Limits",
    state: "State",
    "seen figure": live ? "Last point" : "Alerts",
  };
  const headings = Object.entries(columns).map(([name, text]) =>
    html("th", { class: name, scope: "col" }, text),
  );
  const body = rows.map((series) => seriesRow(series, live));
  return html(
    "table",
    { class: "series-list" },
    html("thead", {}, html("tr", {}, headings)),
    html("tbody", {}, body),
  );
}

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

function nothingFound(query, live) {
  if (!live) return emptyState("No series matches");
  if (query.firing)
    return emptyState("Nothing is firing", html("p", {}, "No series here has an open alert."));
  if (query.q) {
    const example = html("code", {}, 'latency{route=~"/api/.*"}');
    return emptyState(
      "No series matches",
      html("p", {}, "Search for words, or with a selector such as ", example, "."),
    );
  }
  const address = new URL("api/v1/points", location.href);
  return emptyState(
    "Waiting for the first point",
    html("p", {}, "A series appears here as soon as it has one. To try it:"),
    html("pre", { tabindex: 0 }, `curl ${address} -d '{"metric": "latency_ms", "value": 182.5}'`),
  );
}

function headline({ series, total, firing, alerts }, query, live) {
  const among = `${count(total)} ${query.q ? "matching " : ""}series`;
  if (!live) return [html("h1", {}, `${plural(alerts, "alert")} in ${among}`)];
  if (!series.length && !query.firing) return [html("h1", {}, "Series")];
  const title = firing ? `${count(firing)} firing` : "Nothing is firing";
  return [
    html(
      "h1",
      {},
      html("span", { class: `lamp ${firing ? "alarm" : "good"}` }, icon(firing ? "alert" : "check")),
      title,
    ),
    !query.firing && html("span", { class: "muted" }, `${firing ? "of" : "among"} ${among}`),
  ];
}

export function overviewView(source) {
  let typing;
  const search = html("input", {
    type: "search",
    placeholder: 'Words or {job="api"}',
    "aria-label": "Search series",
    "aria-describedby": "search-problem",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    oninput() {
      clearTimeout(typing);
      typing = setTimeout(
        () => search.isConnected && adjust({ q: search.value, offset: 0 }),
        TYPING_PAUSE_MS,
      );
    },
  });
  const head = html("div", { class: "headline" });
  const filter = html("div", { class: "segments", role: "group", "aria-label": "Show" });
  const problem = html("p", { id: "search-problem", class: "problem", role: "status" });
  const list = html("div");
  const tools = html(
    "div",
    { class: "tools" },
    html("label", { class: "search" }, icon("search"), search),
    filter,
  );

  function load({ q = "", firing, offset }) {
    if (document.activeElement !== search) search.value = q;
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
    render(head, headline(page, query, source.live));
    render(
      list,
      html(
        "div",
        { class: "card" },
        page.series.length ? seriesTable(page.series, source.live) : nothingFound(query, source.live),
      ),
      page.total > PAGE_SIZE && pager(page),
      page.note && html("p", { class: "workers" }, page.note),
      workerLinks(page.workers, link(null, { q: query.q })),
    );
  }

  const element = html(
    "div",
    { class: "overview" },
    html("div", { class: "masthead" }, head, tools),
    problem,
    list,
  );
  return { element, load, show, refuse: (error) => render(problem, error.message) };
}
