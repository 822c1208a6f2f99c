// One series: its summary, charts, decisions and capability.

import { capabilityCard } from "./capability.js";
import { button, html, icon, render } from "./dom.js";
import { explorer } from "./explorer.js";
import { count, when, zoneName } from "./format.js";
import { labelList, metricName, selectorOf } from "./labels.js";
import { adjust, chooseSpan, chosenSpan, wholeNumber } from "./route.js";
import { clamp } from "./scales.js";
import { decisionList, summary } from "./story.js";
import { badge, emptyState, stateBadge, workerLinks } from "./words.js";

const WINDOW_SIZES = [50, 120, 500];
const FEWEST_POINTS = 10;
const CHART_NAMES = {
  xmr: "X chart",
  c: "c chart",
  c_prime: "c′ chart",
  p: "p chart",
  p_prime: "p′ chart",
  mr: "Moving-range chart",
};

function seriesHead(series, actions, chosen) {
  const match = selectorOf(series.metric, series.labels);
  return [
    html(
      "div",
      { class: "identity" },
      html("h1", {}, metricName(series.metric)),
      html(
        "span",
        { class: "states" },
        series.firing && badge("alarm solid", "alert", "Firing"),
        stateBadge(series),
      ),
      labelList(series.labels),
      series.monitor !== "default" &&
        html("span", { class: "muted" }, "monitor ", html("bdi", {}, series.monitor)),
    ),
    html(
      "div",
      { class: "actions" },
      actions && [
        actions.opener("mute", { match }),
        actions.opener("mark", { match, time: chosen?.from }),
        actions.opener("forget", series),
        button(
          { onclick: () => adjust({ dialog: "lock" }), "aria-haspopup": "dialog" },
          icon("lock"),
          "Lock limits…",
        ),
      ],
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
      html("h2", {}, CHART_NAMES[series.chart], series.per_second && ", per second"),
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

const zoomTo = ([first, last]) =>
  adjust({ points: Math.max(FEWEST_POINTS, last.index - first.index + 1), until: last.index });

const spanOf = ([first, last]) => ({ from: Date.parse(first.time), to: Date.parse(last.time) + 1 });

// Returns the first and the last of the points in a span of time, if there are any.
function stretchOf(points, span) {
  const within = points.filter(({ time }) => Date.parse(time) >= span?.from && Date.parse(time) < span.to);
  return within.length ? [within[0], within.at(-1)] : undefined;
}

export function seriesView({ source, id, back, refresh }) {
  let shown, revealed;
  const [actions, changes] = [source.actionDialog?.(refresh), source.changesPanel?.()];
  const charts = explorer(changes ? (stretch) => chooseSpan(spanOf(stretch)) : zoomTo, Boolean(changes));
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
    changes?.element,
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
    const chosen = chosenSpan(query);
    const stretch = stretchOf(series.points, chosen);
    document.title = `${series.firing ? "Firing: " : ""}${series.name} · shiftwatch`;
    body.hidden = false;
    render(missing);
    render(head, seriesHead(series, actions, chosen));
    render(verdicts, summary(series, source.live, reveal));
    render(controls, windowControls(series, windowOf(query), source.mostPoints));
    render(decisions, decisionList(series, source.live, reveal, charts.pointAt));
    render(capability, series.capability && capabilityCard(series));
    charts.show(series, stretch);
    const latest = series.points.slice(-FEWEST_POINTS);
    changes?.show({
      chosen,
      suggested: latest.length > 1 && {
        ...spanOf([latest[0], latest.at(-1)]),
        text: "Look at its last points",
      },
      shownAlready: [series.id],
      tools: stretch && button({ onclick: () => zoomTo(stretch) }, "Zoom in"),
    });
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

  const backLink = html("a", { class: "back", href: back.href }, icon("left"), back.name);
  const element = html("div", {}, backLink, missing, body, dialog?.element, actions?.element);
  return { element, load: (query) => source.series(id, windowOf(query)), show, refuse };
}
