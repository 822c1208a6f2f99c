// One series: its summary, charts, decisions and capability.

import { capabilityCard } from "./capability.js";
import { button, html, icon, render } from "./dom.js";
import { explorer } from "./explorer.js";
import { count, when, zoneName } from "./format.js";
import { adjust, wholeNumber } from "./route.js";
import { clamp } from "./scales.js";
import { decisionList, summary } from "./story.js";
import { badge, emptyState, labelList, stateBadge, workerLinks } from "./words.js";

const WINDOW_SIZES = [50, 120, 500];
const CHART_NAMES = {
  xmr: "X chart",
  c: "c chart",
  c_prime: "c′ chart",
  p: "p chart",
  p_prime: "p′ chart",
  mr: "Moving-range chart",
};

function seriesHead(series, openDialog) {
  return [
    html(
      "div",
      { class: "identity" },
      html("h1", {}, series.metric),
      labelList(series.labels),
      series.monitor !== "default" &&
        html("span", { class: "muted" }, "monitor ", html("bdi", {}, series.monitor)),
    ),
    html(
      "div",
      { class: "actions" },
      series.firing && badge("alarm solid", "alert", "Firing"),
      stateBadge(series),
      openDialog && button({ onclick: openDialog, "aria-haspopup": "dialog" }, icon("lock"), "Lock limits…"),
    ),
  ];
}

function windowControls(series, { points: size, until }, most) {
  const [first, last] = [series.points[0], series.points.at(-1)];
  const end = last?.index ?? series.index;
  const stride = Math.ceil(size / 2);
  const choice = (points, text) =>
    button({ "aria-pressed": String(size === points), onclick: () => adjust({ points }) }, text);
  const move = (name, symbol, disabled, to) =>
    button(
      {
        class: "square",
        "aria-label": name,
        title: name,
        disabled,
        onclick: () => adjust({ until: to < series.index && to }),
      },
      icon(symbol),
    );
  const cut = first?.index > 1 && first.index === series.first_index && " · earlier points are not kept";
  const earliest = Math.min(series.index, series.first_index + size - 1);
  return [
    html(
      "div",
      {},
      html("h2", {}, CHART_NAMES[series.chart]),
      first &&
        html(
          "span",
          { class: "muted" },
          `${when(first)} – ${when(last)}`,
          first.time && ` ${zoneName()}`,
          cut,
        ),
    ),
    html(
      "div",
      { class: "window" },
      html(
        "div",
        { class: "segments", role: "group", "aria-label": "Points shown" },
        WINDOW_SIZES.map((points) => choice(points, count(points))),
        choice(most, "All"),
      ),
      move("Earlier points", "left", !(first?.index > series.first_index), Math.max(earliest, end - stride)),
      move("Later points", "right", !until, end + stride),
      button({ disabled: !until, onclick: () => adjust({ until: 0 }) }, "Latest"),
    ),
  ];
}

export function seriesView(source, id, overviewLink, refresh) {
  let shown, revealed;
  const charts = explorer(adjust);
  const dialog = source.lockDialog?.(refresh);
  const head = html("header", { class: "series-head" });
  const verdicts = html("div", { class: "verdicts" });
  const controls = html("div", { class: "card-head" });
  const chartCard = html("section", { class: "card chart-card" }, controls, charts.elements);
  const decisions = html("div", {
    class: "scroller",
    tabindex: 0,
    role: "region",
    "aria-label": "Decisions",
  });
  const capability = html("div");
  const aside = html("aside", { class: "card decisions" }, html("h2", {}, "Decisions"), decisions);
  const body = html(
    "div",
    { class: "series", hidden: true },
    head,
    verdicts,
    html("div", { class: "columns" }, chartCard, aside),
    capability,
  );
  const missing = html("div");

  function windowOf(query) {
    const usual = Math.min(source.usualPoints, source.live && innerWidth < 640 ? WINDOW_SIZES[0] : Infinity);
    return {
      points: clamp(wholeNumber(query.points) ?? usual, 2, source.mostPoints),
      until: wholeNumber(query.until),
    };
  }

  function reveal(index) {
    const size = WINDOW_SIZES[1];
    const inSight =
      shown.points.length <= WINDOW_SIZES[2] && shown.points.some((point) => point.index === index);
    chartCard.scrollIntoView({ block: "nearest" });
    if (inSight) return charts.pointAt(index);
    revealed = index;
    adjust({ points: size, until: index + size / 2 < shown.index && index + size / 2 });
  }

  function show(series, query) {
    shown = series;
    document.title = `${series.firing ? "Firing: " : ""}${series.name} · shiftwatch`;
    body.hidden = false;
    render(missing);
    render(head, seriesHead(series, dialog && (() => adjust({ dialog: "lock" }))));
    render(verdicts, summary(series, source.live, reveal));
    render(controls, windowControls(series, windowOf(query), source.mostPoints));
    render(decisions, decisionList(series.decisions, reveal, charts.pointAt));
    render(capability, series.capability && capabilityCard(series));
    charts.show(series);
    if (revealed) charts.pointAt(revealed);
    revealed = undefined;
    dialog?.show(series, query.dialog === "lock");
  }

  function refuse(error) {
    body.hidden = true;
    dialog?.element.close();
    const explanation = emptyState(
      "This series is not here",
      html("p", {}, error.message),
      workerLinks(error.workers, location.hash),
    );
    render(missing, html("div", { class: "card" }, explanation));
  }

  const back = html("a", { class: "back", href: overviewLink }, icon("left"), "All series");
  const element = html("div", {}, back, missing, body, dialog?.element);
  return { element, load: (query) => source.series(id, windowOf(query)), show, refuse };
}
