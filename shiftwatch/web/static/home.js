// The first screen: open incidents, the series that stand out, mutes, and what happened before.

import { get, listIncidents, listSeries } from "./api.js";
import { button, html, icon, render } from "./dom.js";
import { clock, count, dayOf, moment, plural } from "./format.js";
import { firstPointHint, searchBox } from "./overview.js";
import { adjust, link, wholeNumber } from "./route.js";
import { seriesTable } from "./rows.js";
import { bySeverity, incidentRow } from "./severity.js";
import { emptyState, headline, missingWorkers, workerLinks } from "./words.js";

const MOST_INCIDENTS = 1000;
const [OPEN_SHOWN, PAST_SHOWN, SERIES_SHOWN] = [8, 10, 5];

const part = (title, aside, ...contents) =>
  html(
    "section",
    { class: "part" },
    html("div", { class: "part-head" }, html("h2", {}, title), aside),
    contents,
  );

const moreButton = (text, changes) => button({ class: "more", onclick: () => adjust(changes) }, text);

// It is green only when that is known of every worker.
function verdictOn({ open, series, elsewhere }) {
  const firing = Math.max(series.firing, elsewhere?.alerts.length ?? 0);
  const firingText = `${elsewhere?.more ? "at least " : ""}${plural(firing, "series is", "series are")} firing`;
  if (open.open) return headline("alarm", `${plural(open.open, "open incident")}`, firing > 0 && firingText);
  if (firing)
    return headline(
      "warn",
      open.off ? firingText.replace("at", "At") : "No open incident",
      !open.off && `but ${firingText}`,
    );
  if (elsewhere?.missing.length) return headline("warn", "No open incident", "but not every worker answers");
  if (!series.total && !elsewhere) return headline(null, "Incidents");
  return headline("good", "Nothing is firing", !open.off && "and no incident is open");
}

const hasAll = (words, ...texts) => words.every((word) => texts.join("\n").toLowerCase().includes(word));

function matching(incidents, words) {
  const labels = (incident) => Object.entries(incident.labels).map((label) => label.join("="));
  const metrics = (incident) => incident.series.map(({ metric }) => metric);
  return incidents.filter((each) => hasAll(words, each.message, ...labels(each), ...metrics(each)));
}

function openIncidents({ incidents, open }, shown, words) {
  const found = matching(incidents, words);
  const rest = found.length - shown;
  return [
    words.length > 0 &&
      html(
        "p",
        { class: "found muted", role: "status" },
        `${found.length ? count(found.length) : "None"} of them ${found.length > 1 ? "match" : "matches"}.`,
      ),
    found.length > 0 &&
      html(
        "ol",
        { class: "card incidents", "aria-label": "Open incidents" },
        found.toSorted(bySeverity).slice(0, shown).map(incidentRow),
      ),
    rest > 0 && moreButton(`Show more (${count(rest)} left)`, { open: 4 * shown }),
    open > incidents.length &&
      html("p", { class: "workers" }, `Only the latest ${count(incidents.length)} are ranked.`),
  ];
}

function standingOut({ series, total, firing, workers }) {
  const rows = series.filter((each) => each.firing || each.score >= 1);
  const all = html("a", { href: "#/series" }, `All ${count(total)} series`);
  const allFiring =
    firing > rows.length &&
    html("a", { href: link("series", null, { firing: true }) }, `All ${count(firing)} firing`);
  return part(
    rows.length ? "Most unusual series" : "Series",
    html("span", { class: "links" }, allFiring, all),
    series.length > 0 && html("div", { class: "card" }, seriesTable(rows.length ? rows : series, true)),
    workerLinks(workers, "#/series"),
  );
}

function muteList({ mutes, windows }, actions) {
  const item = (mute, when, end) =>
    html(
      "li",
      { class: "quiet" },
      html("span", { class: "lamp" }, icon("mute")),
      html(
        "p",
        {},
        html("code", {}, mute.match),
        " ",
        html("span", { class: "muted" }, when),
        mute.note && [" ", html("q", {}, mute.note)],
      ),
      end,
    );
  const items = [
    ...mutes.map((mute) =>
      item(
        mute,
        `${mute.active ? "" : `from ${moment(mute.start)} `}until ${moment(mute.end)}`,
        actions.opener("unmute", mute),
      ),
    ),
    ...windows.filter((each) => each.active).map((each) => item(each, "by the config")),
  ];
  return items.length > 0 && part("Muted", null, html("ul", { class: "card mutes" }, items));
}

const markerRow = ({ id, time, text, match }) =>
  html(
    "li",
    { class: "marker-row accent", "data-key": id },
    html("span", { class: "lamp" }, icon("flag")),
    html(
      "p",
      {},
      html("strong", {}, text),
      " ",
      html("span", { class: "muted" }, clock(time), match && [" · ", html("code", {}, match)]),
    ),
  );

function pastEvents({ incidents, total }, markers, shown, words) {
  const entries = [
    ...matching(incidents, words).map((each) => ({ time: each.start_time, row: () => incidentRow(each) })),
    ...markers
      .filter(({ text, match }) => hasAll(words, text, match))
      .map((marker) => ({ time: marker.time, row: () => markerRow(marker) })),
  ].sort((one, other) => Date.parse(other.time) - Date.parse(one.time));
  const days = Map.groupBy(entries.slice(0, shown), ({ time }) => dayOf(time));
  const rows = [...days].map(([day, own]) => [
    html("li", { class: "day", "data-key": day }, day),
    own.map(({ row }) => row()),
  ]);
  const nothing = words.length
    ? "No past incident or marker matches."
    : "Past incidents and markers, such as deploys, will be listed here.";
  const isCut = words.length > 0 && total > incidents.length;
  return part(
    "Timeline",
    isCut && html("span", { class: "muted" }, `Only the latest ${count(incidents.length)} are searched.`),
    entries.length
      ? html("ol", { class: "card incidents", "aria-label": "Past incidents and markers" }, rows)
      : html("p", { class: "muted" }, nothing),
    (words.length ? entries.length : total + markers.length) > shown &&
      shown < MOST_INCIDENTS &&
      moreButton("Show earlier ones", { past: 4 * shown }),
  );
}

export function homeView({ source, refresh }) {
  const actions = source.actionDialog(refresh);
  const head = html("div", { class: "headline" });
  const body = html("div");
  const search = searchBox("find", {
    placeholder: "Host, metric or label",
    "aria-label": "Search incidents",
  });
  search.element.hidden = true;
  const tools = html(
    "div",
    { class: "actions" },
    search.element,
    actions.opener("mute", { match: "" }),
    actions.opener("mark", { match: "" }),
  );
  const pastShown = (query) => Math.min(MOST_INCIDENTS, wholeNumber(query.past) || PAST_SHOWN);

  async function load(query) {
    search.show(query.find);
    const [open, past, series, { markers }, mutes] = await Promise.all([
      listIncidents({ open: true, limit: MOST_INCIDENTS }),
      listIncidents({ open: "false", limit: query.find ? MOST_INCIDENTS : pastShown(query) }),
      listSeries({ limit: SERIES_SHOWN }),
      get("markers"),
      get("mutes"),
    ]);
    const elsewhere = series.workers.length ? await get("alerts", { firing: true }) : undefined;
    return { open, past, series, markers, mutes, elsewhere };
  }

  function show(data, query) {
    const { open, past, series, markers, mutes, elsewhere } = data;
    document.title = open.open ? `(${count(open.open)}) open · shiftwatch` : "shiftwatch";
    render(head, verdictOn(data));
    const words = query.find?.toLowerCase().match(/\S+/g) ?? [];
    // It is of no use while everything is on the screen. Once there it stays, so that it keeps the focus.
    search.element.hidden &&= !query.find && open.open <= OPEN_SHOWN && past.total <= PAST_SHOWN;
    const isEmpty = !series.total && !elsewhere;
    const parts = {
      news: [open.off && html("p", { class: "muted" }, open.off), missingWorkers(elsewhere?.missing)],
      open: open.open > 0 && openIncidents(open, wholeNumber(query.open) || OPEN_SHOWN, words),
      mutes: muteList(mutes, actions),
      past:
        (!isEmpty || past.total + markers.length > 0) && pastEvents(past, markers, pastShown(query), words),
      series: isEmpty
        ? html("div", { class: "card" }, firstPointHint())
        : !words.length && standingOut(series),
    };
    // Alerts that no incident speaks for come before the past.
    const rest = !open.open && series.firing ? ["series", "mutes", "past"] : ["mutes", "past", "series"];
    render(
      body,
      ["news", "open", ...rest].map((name) => html("div", { "data-key": name }, parts[name])),
    );
  }

  const refuse = (error) =>
    render(body, emptyState("Incidents cannot be shown", html("p", {}, error.message)));
  const element = html(
    "div",
    { class: "overview" },
    html("div", { class: "masthead" }, head, tools),
    body,
    actions.element,
  );
  return { name: "Incidents", element, load, show, refuse };
}
