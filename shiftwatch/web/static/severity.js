// How an incident is named and ranked, and its line in a list.

import { html, icon } from "./dom.js";
import { duration, moment, writeScore } from "./format.js";
import { selectorOf } from "./labels.js";
import { link } from "./route.js";
import { openRow } from "./rows.js";
import { badge } from "./words.js";

// By the monitor's `severity` label. Any other, or none, counts as critical, as it does for a pager.
const LESSER = ["error", "warning", "info"];
const ENDINGS = {
  recovered: ["good", "check", "Recovered"],
  accepted: ["warn", "shift", "Accepted as normal"],
  new_level: ["warn", "shift", "Stayed at a new level"],
  gone: ["quiet", "close", "Series gone"],
};

// A row has a badge for that.
const ESCALATION = /^The incident has got worse\. /;

const rankOf = (incident) => LESSER.indexOf(incident.alert_labels?.severity);

export const bySeverity = (one, other) => rankOf(one) - rankOf(other) || other.score - one.score;

// Returns the tone, the icon and the words for how an incident or an alert ended.
export const endingOf = (reason) =>
  ENDINGS[reason === "resumed" ? "recovered" : reason] ?? ["quiet", "close", "Closed"];

export const standingOf = (incident) =>
  incident.open ? [rankOf(incident) > 0 ? "warn" : "alarm", "alert", "Open"] : endingOf(incident.reason);

// Says `web-1` for `instance="web-1"`.
export const placeName = ({ group }) => group.match(/^[^=]+="([^"\\]+)"$/)?.[1] ?? group;

export function groupSelector({ group, labels, series }) {
  if (group === "all series") return "{}";
  const own = Object.entries(labels).filter(([name]) => `, ${group}`.includes(`, ${name}=`));
  if (own.length) return selectorOf("", Object.fromEntries(own));
  return selectorOf(series[0].metric, group.startsWith("metric=") ? {} : series[0].labels);
}

export function lasting({ start_time, end_time }, open) {
  const length = (open ? Date.now() : Date.parse(end_time)) - Date.parse(start_time);
  if (open) return `Since ${moment(start_time)}${length > 0 ? `, for ${duration(length)}` : ""}`;
  return `Began at ${moment(start_time)}${end_time ? `, closed after ${duration(length)}` : ""}`;
}

export const severityBadges = ({ alert_labels, escalations }) => [
  alert_labels?.severity && html("span", { class: "badge quiet" }, alert_labels.severity),
  escalations > 0 && badge("warn", "rise", escalations > 1 ? `Escalated ${escalations} times` : "Escalated"),
];

export function incidentRow(incident) {
  const [tone, symbol, state] = standingOf(incident);
  return html(
    "li",
    { class: `incident ${tone}${incident.open ? " open" : ""}`, "data-key": incident.id, onclick: openRow },
    html("span", { class: "lamp" }, icon(symbol)),
    html(
      "h3",
      {},
      html("a", { href: link("incidents", incident.id) }, placeName(incident)),
      !incident.open && html("span", { class: `badge ${tone}` }, state),
      severityBadges(incident),
    ),
    html(
      "span",
      { class: "severity", title: "The mean of its three highest scores" },
      "score ",
      html("strong", {}, writeScore(incident.score)),
    ),
    // The heading says where.
    html("p", {}, incident.message.replace(`On ${placeName(incident)}, `, "").replace(ESCALATION, "")),
    html("p", { class: "muted" }, lasting(incident, incident.open)),
  );
}
