// A series in words: what is happening, why the limits are where they are, and each decision.

import { button, html, icon } from "./dom.js";
import { ago, count, duration, plural, valueWriter, when } from "./format.js";
import { decisionInForce } from "./periods.js";
import { decisionKind, sideBeyond } from "./words.js";

const FOLLOWING = {
  n: "They are narrower for a point with a larger denominator.",
  seasonality: "They rise and fall with the series' daily or weekly pattern.",
  trend: "They follow the series' trend.",
};

const lastOf = ({ decisions }, prefix) => decisions.findLast(({ type }) => type.startsWith(prefix));

const timeLink = (decision, reveal) =>
  button(
    {
      class: "inline",
      title: `Show point ${count(decision.index)} on the chart`,
      onclick: () => reveal(decision.index),
    },
    when(decision),
  );

const noteOf = ({ note }) => note && html("p", { class: "note" }, "Note: ", html("q", {}, note));

// What the monitor's config adds to an alert, such as its runbook.
function annotations(alert) {
  const shown = (text) =>
    /^https?:\/\/\S+$/.test(text) ? html("a", { href: text, rel: "noreferrer" }, text) : text;
  return Object.entries(alert.annotations).map(([name, text]) => html("p", {}, `${name}: `, shown(text)));
}

function standing(series) {
  const { value, limits } = series;
  const write = valueWriter(series);
  const side = sideBeyond(series);
  if (!limits) return `The latest value is ${write(value)}, and there are no limits to judge it by yet.`;
  const range = `${write(limits.lower)} to ${write(limits.upper)}`;
  return `The latest value, ${write(value)}, is ${side ?? "within"} the limits of ${range}.`;
}

function happening(series, live, reveal) {
  const side = sideBeyond(series);
  const show = (decision) => timeLink(decision, reveal);
  if (series.firing) {
    const { alert } = series;
    const age = Date.now() - Date.parse(alert.time);
    const title = live ? `Alert firing${age > 0 ? ` for ${duration(age)}` : ""}` : "Alert firing at the end";
    const since = html(
      "p",
      {},
      "Fired at ",
      show(alert),
      ". ",
      series.index > alert.index && standing(series),
    );
    return ["alarm", "alert", title, html("p", { class: "lead" }, alert.message), since, annotations(alert)];
  }
  const alert = lastOf(series, "alert.");
  const fired = lastOf(series, "alert.firing");
  const past =
    fired && html("p", {}, "The last alert fired at ", show(fired), ". ", alert !== fired && alert.message);
  const heard = live && html("p", {}, `The last point came ${ago(series.time)}.`);
  const now = [html("p", { class: "lead" }, standing(series)), heard];
  if (!series.limits) return ["quiet", "clock", "Warming up", now];
  if (side)
    return ["warn", "signal", `${side === "above" ? "Above" : "Below"} the limits, but no alert`, now, past];
  return ["good", "check", "Within limits", now, past];
}

// For limits that no decision on record explains.
function reasonForLimits({ state, period, index, min_points, limits_follow }) {
  if (state === "warming" && limits_follow === "seasonality")
    return "Limits appear once a whole day or week has been seen.";
  if (state === "warming")
    return `Limits need ${count(min_points)} points, and ${count(index)} ${index === 1 ? "has" : "have"} come.`;
  if (state === "running")
    return "They come from all points so far, and move with each new one until the baseline is complete.";
  if (!period) return "They were set by hand, and stay until someone changes them.";
  const excluded = period.points.filter((point) => point.excluded).length;
  const without = excluded ? `, leaving out ${count(excluded)}` : "";
  return `They were calculated from points ${count(period.start_index)} to ${count(period.end_index)}${without}.`;
}

function candidateNews({ candidate, index, time }) {
  if (!candidate) return null;
  const since = when({ time: time && candidate.start_time, index: candidate.start_index });
  const left = candidate.due_index - index;
  const verdict =
    left > 0 ? `if it lasts ${plural(left, "more point")}` : "unless the present run turns out to undo it";
  const title = html("strong", {}, `Possible shift ${candidate.direction}`);
  return html("p", {}, title, ` since ${since}. The limits will move ${verdict}.`);
}

export function summary(series, live, reveal) {
  const panel = (tone, symbol, title, ...text) =>
    html(
      "section",
      { class: `card verdict ${tone}` },
      html("h2", {}, html("span", { class: "lamp" }, icon(symbol)), title),
      text,
    );
  const decision = decisionInForce(series);
  const reason = html("p", { class: "lead" }, decision?.message ?? reasonForLimits(series));
  const since = decision && [
    noteOf(decision),
    html("p", {}, "In force since ", timeLink(decision, reveal), ". ", FOLLOWING[series.limits_follow]),
  ];
  return [
    panel(...happening(series, live, reveal)),
    panel("accent why", "limits", "Why these limits", reason, since, candidateNews(series)),
  ];
}

export function decisionList(decisions, reveal, hover) {
  if (!decisions.length) return html("p", { class: "muted" }, "None are on record yet.");
  const item = (decision) => {
    const { symbol, tone, title } = decisionKind(decision);
    return html(
      "li",
      { class: tone, onmouseenter: () => hover(decision.index), onmouseleave: () => hover() },
      html("span", { class: "lamp" }, icon(symbol)),
      html("h3", {}, title),
      timeLink(decision, reveal),
      html("p", {}, decision.message),
      noteOf(decision),
    );
  };
  return html("ol", { class: "timeline" }, decisions.toReversed().map(item));
}
