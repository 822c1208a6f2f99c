// An incident or an alert at its own time: its sentence, its charts, and what else happened then.
//
// `read()` gives the episode: `title`, `labels`, `standing`, `badges`, `open`, `start_time`, `end_time`,
// `message`, `end_message`, `annotations`, a `match` for its series, and those as its `members`.
// An incident also has a selector for its `group`, and a `memberCount` that may be more than are drawn.

import { between, get, getPoints, listIncidents } from "./api.js";
import { button, html, icon, render, svg } from "./dom.js";
import {
  count,
  duration,
  HOUR,
  moment,
  momentIn,
  spanText,
  valueWriter,
  writeScore,
  zoneName,
} from "./format.js";
import { labelList, metricName, selectorOf, tellingLabels } from "./labels.js";
import { adjust, chosenSpan, link } from "./route.js";
import { extent } from "./scales.js";
import { incidentRow, lasting } from "./severity.js";
import { stripCharts, withExpected } from "./strips.js";
import { annotationLines, badge, emptyState, missingWorkers, silenceOf } from "./words.js";

// In points of the first series.
const [BEFORE, AFTER, ONSET, LONGEST_SILENCE] = [80, 20, 40, 500];
const SAME_TIME = HOUR / 2;
const POINTS_DRAWN = 800;
// They come latest first, so the nearest in time can be far down the list.
const [OTHERS_ASKED, OTHERS_SHOWN] = [1000, 6];
const ZOOMS = { start: "Start", "": "Whole", wider: "Wider" };

// Returns when it began and ended, the usual step between its points, and the stretch to draw.
async function timesOf({ open, start_time, end_time, members }, zoom) {
  const start = Date.parse(start_time);
  const { series, points, total } = await getPoints(
    members[0].series,
    { from: start - HOUR, to: start + HOUR },
    2,
  );
  const step = Math.max(1, 1000 * series?.interval || (total > 2 ? HOUR / total : HOUR / 60));
  const heard = Date.parse(series?.time ?? points.at(-1)?.time ?? start_time);
  // Data that stopped long ago must not be squeezed into a corner.
  const present = Date.now() - Math.max(heard, start) < LONGEST_SILENCE * step ? Date.now() : start;
  const end = Math.max(start + step, open ? Math.max(heard, present) : Date.parse(end_time ?? start_time));
  const first = Math.min(start, heard);
  const last = zoom === "start" ? Math.min(end, start + ONSET * step) : end;
  const [before, after] = [
    Math.max(BEFORE * step, (last - first) / 2),
    Math.max(AFTER * step, (last - start) / 4),
  ];
  const reach = zoom === "wider" ? 8 : 1;
  const span = {
    from: first - reach * before,
    to: open && last === end ? end : last + reach * after,
  };
  return { start, end, step, span };
}

function memberRow(member, kept, place, { episode, times, actions }) {
  const { open, members, labels } = episode;
  const points = withExpected(kept, Date.parse(member.since), open ? Infinity : times.end);
  const series = kept.series ?? {};
  // To the precision of their difference, as in the sentence above.
  const gap = member.expected == null ? undefined : Math.abs(member.value - member.expected);
  const write = (value) => valueWriter({ ...series, limits: null })(value, 10 * gap);
  const name = selectorOf(member.metric, member.labels);
  const there = link("series", member.series, { until: !open && points.at(-1)?.index });
  const silence = open && silenceOf(series);
  const head = [
    html(
      "h3",
      {},
      kept.series ? html("a", { href: there, "aria-label": name }, metricName(member.metric)) : member.metric,
      !place && members.length > 1 && html("span", { class: "badge alarm" }, "Likeliest cause"),
      !kept.series && !kept.missing.length && html("span", { class: "badge quiet" }, "No longer watched"),
      silence > 0 && badge("warn", "clock", `No data for ${duration(silence)}`),
      tellingLabels(member, members, labels),
    ),
    kept.series &&
      actions.opener(
        "forget",
        { id: member.series, name },
        { class: "plain square", "aria-label": `Forget ${name}`, title: "Forget this series" },
      ),
  ];
  const facts = [
    member.value != null && [
      html("strong", {}, write(member.value)),
      gap != null && `, expected ${write(member.expected)}`,
      " · ",
    ],
    `since ${Date.parse(member.since) < times.span.from ? moment(member.since) : momentIn(times.span, member.since)}`,
    member.score >= 1 && html("span", { class: "spare" }, ` · score ${writeScore(member.score)}`),
  ];
  return { key: member.series, head, facts, series, points, since: Date.parse(member.since) };
}

function episodeHead(episode, actions, { mutes }, chosen) {
  const { match } = episode;
  const mute = mutes.find((each) => each.active && each.match === match);
  return [
    html("div", { class: "identity" }, html("h1", {}, metricName(episode.title)), labelList(episode.labels)),
    html(
      "div",
      { class: "actions" },
      mute && badge("quiet", "mute", `Muted until ${moment(mute.end)}`),
      mute ? actions.opener("unmute", mute) : actions.opener("mute", { match }),
      actions.opener("mark", { match, time: chosen?.from }),
      episode.acceptable && actions.opener("accept", episode),
    ),
  ];
}

function episodeVerdict(episode) {
  const [tone, symbol, state] = episode.standing;
  return html(
    "section",
    { class: `card verdict episode-verdict ${tone}` },
    html(
      "h2",
      {},
      html("span", { class: "lamp" }, icon(symbol)),
      state,
      html("span", { class: "muted" }, lasting(episode, episode.open)),
      episode.badges,
    ),
    html("p", { class: "lead" }, episode.message ?? "What it said when it fired is no longer kept."),
    episode.end_message && html("p", {}, `Ended at ${moment(episode.end_time)}. `, episode.end_message),
    annotationLines(episode.annotations),
  );
}

function chartsTitle({ members: { length }, memberCount }) {
  if (memberCount > length) return `The first ${length} series`;
  return length > 1 ? `${length} series` : "Its series";
}

function groupLink({ group, members, memberCount }) {
  const href = link("series", null, { q: group });
  return memberCount > members.length && html("a", { class: "rest", href }, "All series of this group");
}

function stripKey(name, hasMarkers) {
  const entry = (text, sample) =>
    html(
      "li",
      {},
      svg("svg", { class: "chart", width: 22, height: 16, "aria-hidden": "true" }, sample),
      text,
    );
  const area = (style) => svg("rect", { class: style, y: 2, width: 22, height: 12 });
  return [
    entry("Expected range", area("expected")),
    entry(name, area("alert-shade")),
    entry("Outside the range", svg("path", { class: "outside", d: "M11 8h0" })),
    hasMarkers && entry("Marker", svg("path", { class: "marker", d: "M11 0v16" })),
  ];
}

function otherIncidents({ incidents, total }, id, start) {
  const apart = (incident) => Math.abs(Date.parse(incident.start_time) - start);
  const others = incidents.filter((incident) => incident.id !== id);
  const rest = total - (incidents.length - others.length) - OTHERS_SHOWN;
  return [
    html("div", { class: "card-head" }, html("h2", {}, "At the same time")),
    others.length
      ? html(
          "ol",
          { class: "incidents brief" },
          others
            .toSorted((one, other) => apart(one) - apart(other))
            .slice(0, OTHERS_SHOWN)
            .map(incidentRow),
        )
      : html("p", { class: "muted" }, "No other incident was open within half an hour of its start."),
    rest > 0 && html("p", { class: "muted" }, `And ${count(rest)} more.`),
  ];
}

export function episodeView({ source, id, refresh }, noun, read) {
  const [actions, changes, charts] = [source.actionDialog(refresh), source.changesPanel(), stripCharts()];
  const [head, verdict] = [html("header", { class: "series-head" }), html("div")];
  const [controls, key] = [
    html("div", { class: "card-head" }),
    html("ul", { class: "legend", "aria-label": "Legend" }),
  ];
  const [others, absent, missing] = [html("section", { class: "card others" }), html("div"), html("div")];
  const chartCard = html("section", { class: "card chart-card" }, controls, charts.element, key, absent);
  const aside = html("aside", {}, changes.element, others);
  const body = html(
    "div",
    { class: "episode", hidden: true },
    head,
    verdict,
    html("div", { class: "episode-columns" }, chartCard, aside),
  );

  async function load(query) {
    const episode = await read();
    const times = await timesOf(episode, query.zoom);
    const near = { from: times.start - SAME_TIME, to: times.start + SAME_TIME };
    const [mutes, nearby, ...kept] = await Promise.all([
      get("mutes"),
      listIncidents({ ...between(near), limit: OTHERS_ASKED }),
      ...episode.members.map((member) => getPoints(member.series, times.span, POINTS_DRAWN)),
    ]);
    return { episode, times, mutes, nearby, kept };
  }

  function show({ episode, times, mutes, nearby, kept }, query) {
    const { start, end, step } = times;
    const chosen = chosenSpan(query);
    const rows = episode.members.map((member, place) =>
      memberRow(member, kept[place], place, { episode, times, actions }),
    );
    // The axis leaves out a beginning and an end for which there are no points.
    const [from, to] = extent([
      start - step,
      Math.min(end, times.span.to),
      ...rows.flatMap(({ points }) => [points[0]?.at, points.at(-1)?.at]),
    ]);
    const marked = [...(episode.markers ?? []), ...kept.flatMap((each) => each.markers)].map(
      ({ time, text }) => ({ at: Date.parse(time), text }),
    );
    const markers = [
      ...new Map(marked.map((marker) => [`${marker.at} ${marker.text}`, marker])).values(),
    ].sort((one, other) => one.at - other.at);
    const zoom = ([name, text]) =>
      button(
        { "aria-pressed": String((query.zoom ?? "") === name), onclick: () => adjust({ zoom: name }) },
        text,
      );

    document.title = `${episode.open ? `${episode.standing[2]}: ` : ""}${episode.title} · shiftwatch`;
    body.hidden = false;
    render(missing);
    render(head, episodeHead(episode, actions, mutes, chosen));
    render(verdict, episodeVerdict(episode));
    render(
      controls,
      html(
        "div",
        {},
        html("h2", {}, chartsTitle(episode)),
        html("span", { class: "muted" }, `${spanText({ from, to })} ${zoneName()}`),
      ),
      html(
        "div",
        { class: "window" },
        html(
          "div",
          { class: "segments", role: "group", "aria-label": "Time shown" },
          Object.entries(ZOOMS).map(zoom),
        ),
      ),
    );
    charts.show({ rows, span: { from, to }, trouble: { from: start, to: end }, markers, chosen });
    render(key, stripKey(noun, markers.length > 0));
    render(absent, missingWorkers(kept[0].missing), groupLink(episode));
    render(others, otherIncidents(nearby, id, start));
    const suggested = {
      from: start - step / 2,
      to: Math.min(end, start + AFTER * step),
      text: "Look at its start",
    };
    const [shownAlready, { group }] = [rows.map((row) => row.key), episode];
    changes.show({ chosen, suggested, shownAlready, group, only: query.only && group });
  }

  function refuse(error) {
    body.hidden = true;
    const explanation = emptyState(`This ${noun.toLowerCase()} is not here`, html("p", {}, error.message));
    render(missing, html("div", { class: "card" }, explanation));
  }

  const back = html("a", { class: "back", href: "#/" }, icon("left"), "All incidents");
  return {
    name: `The ${noun.toLowerCase()}`,
    element: html("div", {}, back, missing, body, actions.element),
    load,
    show,
    refuse,
  };
}
