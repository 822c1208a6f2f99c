// What else changed in a stretch of time that someone chose on a chart.

import { between, get, getPoints } from "./api.js";
import { button, html, icon, render, svg } from "./dom.js";
import { count, spanText, writeScore } from "./format.js";
import { metricName, tellingLabels } from "./labels.js";
import { adjust, chooseSpan, link } from "./route.js";
import { openRow } from "./rows.js";
import { linear } from "./scales.js";
import { spanShade, stripMarks, stripScale } from "./strips.js";
import { missingWorkers } from "./words.js";

const CHANGES_SHOWN = 9;
// A move of less than this share of a series' spread is noise.
const LEAST_SCORE = 0.5;
const SKETCH = { width: 120, height: 34 };

// The chosen stretch, with twice its length before it and half after.
const surroundings = ({ from, to }) => ({ from: from - 2 * (to - from), to: to + (to - from) / 2 });

async function changesIn(span, shownAlready, q) {
  const ranking = await get("changes", { ...between(span), q, limit: CHANGES_SHOWN + shownAlready.length });
  const others = ranking.series
    .filter(({ series, score }) => score >= LEAST_SCORE && !shownAlready.includes(series))
    .slice(0, CHANGES_SHOWN);
  const withPoints = async (change) => ({
    ...change,
    points: (await getPoints(change.series, surroundings(span), 2 * SKETCH.width)).points,
  });
  return { ...ranking, series: await Promise.all(others.map(withPoints)) };
}

// The dotted line is its mean before, which may lie further back than the points drawn.
function sketch({ points: kept, before }, span) {
  const points = kept
    .filter(({ value }) => value != null)
    .map(({ time, value }) => ({ at: Date.parse(time), value }));
  const { from, to } = surroundings(span);
  const x = linear([from, to], [0, SKETCH.width]);
  const y = stripScale([...points, { value: before }], SKETCH.height - 1, 1);
  return svg(
    "svg",
    { class: "chart", ...SKETCH, "aria-hidden": "true" },
    spanShade("selection", span, x, SKETCH.height),
    before != null && svg("path", { class: "earlier", d: `M0 ${y(before)}H${SKETCH.width}` }),
    stripMarks(points, x, y),
  );
}

function changeList({ series, compared, total, missing }, span) {
  const item = (change) => {
    const then = { until: change.points.at(-1)?.index, from: span.from, to: span.to };
    return html(
      "li",
      { "data-key": change.series, onclick: openRow },
      html(
        "div",
        {},
        html(
          "a",
          { href: link("series", change.series, then), "aria-label": change.name },
          metricName(change.metric),
        ),
        tellingLabels(change, series),
      ),
      html("p", { title: `Moved by ${writeScore(change.score)} times its usual spread` }, change.message),
      sketch(change, span),
    );
  };
  const nothing = compared
    ? "No other series changed much."
    : "No series has kept points from both then and before.";
  return [
    series.length ? html("ol", { class: "change-list" }, series.map(item)) : html("p", {}, nothing),
    html(
      "p",
      { class: "muted" },
      `${count(compared)} of ${count(total)} series were compared with the time before.`,
    ),
    missingWorkers(missing),
  ];
}

function scopeChoice(only) {
  const choice = (text, isGroup) =>
    button(
      { "aria-pressed": String(Boolean(only) === isGroup), onclick: () => adjust({ only: isGroup }) },
      text,
    );
  const attributes = { class: "segments", role: "group", "aria-label": "Series compared" };
  return html("div", attributes, choice("All series", false), choice("This group", true));
}

// A ranking reads all of the history, so it is asked for once for each stretch, and not at each refresh.
export function changesPanel() {
  let asked;
  const [head, body] = [html("div", { class: "card-head" }), html("div", { "aria-live": "polite" })];
  const scope = html("div");
  const element = html("section", { class: "card changes" }, head, scope, body);

  async function ask(...question) {
    const [span, , only] = question;
    const key = (asked = JSON.stringify(question));
    render(body, html("p", { class: "muted" }, `Comparing ${only ? "its" : "all"} series…`));
    element.scrollIntoView({ block: "nearest" });
    const again = button({ onclick: () => ask(...question) }, "Try again");
    const contents = await changesIn(...question).then(
      (ranking) => changeList(ranking, span),
      (error) => [html("p", { class: "problem" }, error.message), again],
    );
    if (key === asked) render(body, contents);
  }

  // `suggested` is the stretch to offer while none is chosen. With a `group`, `only` is its selector or unset.
  function show({ chosen, suggested, shownAlready, tools, group, only }) {
    const close = button(
      { class: "plain square", "aria-label": "Clear the chosen time", onclick: () => chooseSpan() },
      icon("close"),
    );
    render(
      head,
      html(
        "div",
        {},
        html("h2", {}, "What else changed"),
        chosen && html("span", { class: "muted" }, spanText(chosen)),
      ),
      chosen && html("div", { class: "window" }, tools, close),
    );
    render(scope, chosen && group && scopeChoice(only));
    const question = [chosen, shownAlready, only];
    if (chosen) return void (asked === JSON.stringify(question) || ask(...question));
    asked = undefined;
    render(
      body,
      html("p", { class: "muted" }, "Drag over a chart to find the other series that changed at that time."),
      suggested && button({ onclick: () => chooseSpan(suggested) }, icon("search"), suggested.text),
    );
  }

  return { element, show };
}
