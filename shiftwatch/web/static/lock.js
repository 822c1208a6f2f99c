// The lock dialog: leave points out, compare the limits, set them by hand, unlock or reset.

import { sendCommand, useToken } from "./api.js";
import { button, html, icon, render } from "./dom.js";
import { count, isProportion, moment, valueWriter } from "./format.js";
import { adjust } from "./route.js";
import { isLocked, stateBadge } from "./words.js";

const LINES = { lower: "Lower", center: "Center", upper: "Upper" };
const MAX_NOTE_LENGTH = 1000;

const section = (title, hint, ...contents) =>
  html("section", {}, html("h3", {}, title), html("p", {}, hint), contents);

function periodPoints(series, asked, toggle) {
  const write = valueWriter(series);
  if (!series.period?.points.length) {
    const fixed = series.state === "manually_locked";
    return section(
      "Calculation period",
      fixed ? "These limits were given by hand, so no points lie behind them." : "There is none yet.",
    );
  }
  const row = ({ index, time, value, excluded }) => {
    const included = asked.get(index) ?? !excluded;
    const onchange = (event) => toggle(index, event.target.checked);
    const box = html("input", {
      type: "checkbox",
      checked: included,
      "aria-label": `Include point ${index}`,
      onchange,
    });
    return html(
      "tr",
      { class: !included && "left-out" },
      html("td", {}, html("label", {}, box, count(index))),
      html("td", { class: "muted" }, included ? time && moment(time) : "Excluded"),
      html("td", { class: "figure" }, write(value)),
    );
  };
  const head = html(
    "tr",
    {},
    html("th", {}, "Point"),
    html("th", {}, "Time"),
    html("th", { class: "figure" }, "Value"),
  );
  const table = html("table", {}, html("thead", {}, head), html("tbody", {}, series.period.points.map(row)));
  const hint = "Untick a point to leave it out. That takes effect at once, and locks the limits by hand.";
  return section("Calculation period", hint, html("div", { class: "period-points" }, table));
}

function comparison(series) {
  const write = valueWriter(series);
  const cells = (tag, textOf) =>
    Object.keys(LINES).map((line) => html(tag, { class: "figure" }, textOf(line)));
  const row = (title, limits) =>
    limits &&
    html(
      "tr",
      {},
      html("th", { scope: "row" }, title),
      cells("td", (line) => write(limits[line])),
    );
  return html(
    "table",
    { class: "comparison" },
    html(
      "thead",
      {},
      html(
        "tr",
        {},
        html("th", {}, "Limits"),
        cells("th", (line) => LINES[line]),
      ),
    ),
    html("tbody", {}, row("In force", series.limits), row("With all points", series.period?.unexcluded)),
  );
}

// The fields follow the limits in force until someone types in them.
function limitFields() {
  let scale = 1;
  const field = (name) =>
    html("input", {
      type: "number",
      step: "any",
      name,
      required: name !== "center",
      oninput: () => (self.edited = true),
    });
  const inputs = Object.fromEntries(Object.keys(LINES).map((line) => [line, field(line)]));
  const titles = Object.fromEntries(Object.keys(LINES).map((line) => [line, html("span")]));
  const self = {
    edited: false,
    elements: Object.keys(LINES).map((line) => html("label", {}, titles[line], inputs[line])),
    follow({ chart, limits }) {
      scale = isProportion(chart) ? 100 : 1;
      const spread =
        limits && (limits.upper - limits.lower) / Math.max(Math.abs(limits.upper), Math.abs(limits.lower));
      const digits = spread ? Math.min(17, 5 - Math.floor(Math.log10(spread))) : 15;
      for (const [line, input] of Object.entries(inputs)) {
        render(titles[line], LINES[line], scale > 1 && " (%)");
        if (self.edited || input === document.activeElement) continue;
        input.value = limits ? Number((limits[line] * scale).toPrecision(digits)) : "";
      }
    },
    read() {
      const given = Object.entries(inputs).filter(([, input]) => input.value);
      return Object.fromEntries(given.map(([line, input]) => [line, input.valueAsNumber / scale]));
    },
  };
  return self;
}

// Asks for the service's token in a form of its own, and then tries the refused command again.
function tokenPrompt() {
  let retry;
  const input = html("input", { type: "password", required: true, pattern: "[ -~]+", autocomplete: "off" });
  function submit(event) {
    event.preventDefault();
    useToken(input.value.trim());
    input.value = "";
    element.hidden = true;
    retry();
  }
  const label = html("label", {}, "Token (http.token in the service's config)", input);
  const element = html(
    "form",
    { class: "token", hidden: true, onsubmit: submit },
    label,
    button({ type: "submit" }, "Continue"),
  );
  function ask(then) {
    const again = Boolean(retry);
    retry = then;
    element.hidden = false;
    input.focus();
    return again ? "That token was not accepted." : "Changing limits needs the service's token.";
  }
  return { element, ask };
}

export function lockDialog(refresh) {
  let series;
  // Points whose box has been toggled, until the series agrees. On Kafka that takes a moment.
  const asked = new Map();
  const fields = limitFields();
  const token = tokenPrompt();
  const note = html("input", {
    name: "note",
    maxlength: MAX_NOTE_LENGTH,
    placeholder: "Why, for whoever looks next",
    autocomplete: "off",
  });
  const [head, points, figures, foot] = [html("header"), html("div"), html("div"), html("footer")];
  const outcome = html("p", { class: "outcome", role: "status" });

  function tell(text, failed) {
    outcome.classList.toggle("problem", Boolean(failed));
    render(outcome, text);
  }

  async function command(action, body) {
    try {
      const { events, queued } = await sendCommand(series.id, action, {
        ...body,
        note: note.value.trim() || undefined,
      });
      const change = events.find(({ type }) => type.includes(".limits."));
      tell(
        queued
          ? "Sent. The change shows here once the worker has applied it."
          : (change?.data.message ?? "Done."),
      );
      fields.edited = false;
      if (!queued || !body?.index) asked.clear();
    } catch (error) {
      asked.delete(body?.index);
      tell(error.status === 401 ? token.ask(() => command(action, body)) : error.message, true);
    }
    await refresh();
  }

  function toggle(index, included) {
    asked.set(index, included);
    command(included ? "include" : "exclude", { index });
  }

  function lock(event) {
    event.preventDefault();
    command("lock", fields.edited ? { limits: fields.read() } : {});
  }

  const form = html(
    "form",
    { id: "lock-form", onsubmit: lock },
    section(
      "Set by hand",
      "Locked limits stay where they are, even after a lasting shift.",
      html("div", { class: "fields" }, fields.elements, html("label", { class: "wide" }, "Note", note)),
    ),
  );
  const element = html(
    "dialog",
    { "aria-labelledby": "lock-title", onclose: () => element.isConnected && adjust({ dialog: "" }) },
    head,
    html("div", { class: "lock-body" }, points, html("div", {}, figures, form)),
    outcome,
    token.element,
    foot,
  );

  function draw() {
    const fixed = isLocked(series.state) || series.state === "established";
    for (const { index, excluded } of series.period?.points ?? [])
      if (asked.get(index) === !excluded) asked.delete(index);
    const close = button(
      { class: "plain square", "aria-label": "Close", onclick: () => element.close() },
      icon("close"),
    );
    render(head, html("h2", { id: "lock-title" }, "Lock limits"), stateBadge(series), close);
    render(points, periodPoints(series, asked, toggle));
    render(figures, series.limits && comparison(series));
    fields.follow(series);
    render(
      foot,
      button(
        {
          disabled: !fixed,
          title: "Go back to running limits and a new baseline",
          onclick: () => command("unlock", {}),
        },
        icon("unlock"),
        "Unlock",
      ),
      button(
        {
          disabled: !series.can_reset,
          title: "Go back to the limits that shiftwatch found",
          onclick: () => command("reset", {}),
        },
        icon("reset"),
        "Reset",
      ),
      button({ type: "submit", form: "lock-form", class: "primary" }, icon("lock"), "Lock"),
    );
  }

  function show(fresh, open) {
    series = fresh;
    if (!open) return element.close();
    if (!element.open) {
      asked.clear();
      fields.edited = false;
      tell("");
    }
    draw();
    if (!element.open) element.showModal();
  }

  return { element, show };
}
