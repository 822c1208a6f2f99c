// One incident: the series of its page, likeliest cause first, and then those of its group that alerted with it.

import { get } from "./api.js";
import { html } from "./dom.js";
import { episodeView } from "./episode.js";
import { writeScore } from "./format.js";
import { groupSelector, placeName, severityBadges, standingOf } from "./severity.js";

const MOST_MEMBERS = 12;
// Listing alerts reads much of the history, so the view does not wait for it, and asks seldom.
const [LEAST_REST_MS, REST_PER_ANSWER] = [10_000, 20];

function groupAlerts(refresh) {
  let [found, due] = [[], 0];
  async function ask({ start_time: from, end_time: to, ...incident }) {
    const began = performance.now();
    due = Infinity;
    const answer = await get("alerts", { q: groupSelector(incident), from, to }).catch(() => null);
    const rest = Math.max(LEAST_REST_MS, REST_PER_ANSWER * (performance.now() - began));
    due = answer && to ? Infinity : performance.now() + rest;
    // One that was open long before is another matter.
    const own = answer?.alerts.filter(({ start_time }) => Date.parse(start_time) >= Date.parse(from));
    found = own?.toReversed().map((alert) => ({ ...alert, since: alert.start_time })) ?? found;
    refresh();
  }
  return (incident) => (performance.now() >= due && ask(incident), found);
}

export function incidentView(context) {
  const alertsOf = groupAlerts(context.refresh);
  return episodeView(context, "Incident", async () => {
    const incident = await get(`incidents/${encodeURIComponent(context.id)}`);
    const members = Map.groupBy([...incident.series, ...alertsOf(incident)], ({ series }) => series);
    const score = html("span", { class: "badge quiet" }, `score ${writeScore(incident.score)}`);
    return {
      ...incident,
      title: placeName(incident),
      standing: standingOf(incident),
      badges: [score, severityBadges(incident)],
      match: groupSelector(incident),
      members: [...members.values()].map(([first]) => first).slice(0, MOST_MEMBERS),
      memberCount: members.size,
      group: groupSelector(incident),
      acceptable: incident.open,
    };
  });
}
