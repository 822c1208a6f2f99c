// Works out, from a series' decisions, which limits belong on the chart at each point.

import { isLocked } from "./words.js";

// Each change of limits, oldest first. Where the last is not on record, the state stands in for it.
function limitChanges({ decisions, period, limits, state, index }) {
  const changes = decisions
    .filter(({ type }) => type.startsWith("limits."))
    .map((decision) =>
      decision.type === "limits.unlocked"
        ? { start: decision.index + 1, running: true }
        : {
            start: decision.end_index ? decision.start_index : decision.index + 1,
            end: decision.end_index ?? 0,
            decided: decision.index,
            limits: decision.limits,
            locked: decision.type === "limits.locked",
            excluded: new Set(decision.excluded?.map((point) => point.index)),
          },
    );
  if (period && state !== "running" && changes.at(-1)?.start !== period.start_index) {
    const excluded = new Set(period.points.filter((point) => point.excluded).map((point) => point.index));
    const [start, end] = [period.start_index, period.end_index];
    changes.push({ start, end, decided: index, limits, locked: isLocked(state), excluded });
  }
  // A change replaces all earlier ones from its start on.
  return changes.reduce((kept, change) => [...kept.filter(({ start }) => start < change.start), change], []);
}

// Returns the points with their `period` and the `limits` to draw. New limits reach back to the start of
// their calculation period, so a point that arrived before the decision also has those that `judged` it.
export function withPeriods(series) {
  const changes = limitChanges(series);
  let place = -1;
  return series.points.map((point, position) => {
    while (changes[place + 1]?.start <= point.index) place++;
    const period = changes[place]?.running ? undefined : changes[place];
    const own = point.center == null ? null : { center: point.center, lower: point.lower, upper: point.upper };
    const replaced = period && (point.index <= period.decided || !own) && !series.varying_limits;
    const before = series.points[position - 1];
    // Under a trend or seasonality, the moving range is that of what is left after it.
    const drift = series.varying_limits && own && before?.center != null ? own.center - before.center : 0;
    const ranged = before?.index === point.index - 1 && before.value != null && point.value != null;
    return {
      ...point,
      period,
      limits: replaced ? period.limits : own,
      judged: replaced && own?.upper !== period.limits.upper ? own : null,
      calculation: point.index <= period?.end,
      excluded: Boolean(period?.excluded.has(point.index)),
      range: ranged ? Math.abs(point.value - before.value - drift) : null,
    };
  });
}
