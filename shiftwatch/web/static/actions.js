// The dialogs that mute, accept, mark and forget.

import { send } from "./api.js";
import { closeButton, commander, noteInput } from "./commands.js";
import { button, html, icon, render } from "./dom.js";
import { moment, zoneOffset } from "./format.js";

const MAX_MARKER_LENGTH = 200;
const NOTICE_MS = 8000;

const formField = (title, input, style = "wide") => html("label", { class: style }, title, input);

const textInput = (name, value, more) =>
  html("input", { name, value, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...more });

const localTime = (time) => new Date(time + zoneOffset(time)).toISOString().slice(0, 19);

// Each takes what it is about, and gives its words, its fields, and how to send what they hold.
const ACTIONS = {
  mute: ({ match }) => ({
    name: "Mute",
    hint: "Matching series open no alert and no incident meanwhile. What is open now stays open until it ends.",
    fields: [
      formField("Series", textInput("match", match, { required: true, class: "code" })),
      formField("For, such as 30m, 2h or 1d", textInput("for", "2h", { required: true, autofocus: true })),
      formField("Note", noteInput()),
      html(
        "label",
        { class: "wide tick-box" },
        html("input", { type: "checkbox", name: "learn", checked: true }),
        "Go on learning from their points. Untick this for a load test or maintenance.",
      ),
    ],
    send: (given) => send("POST", "mutes", { ...given, learn: Boolean(given.learn) }),
    done: ({ end }) => `Muted until ${moment(end)}.`,
  }),
  unmute: ({ id, match }) => ({
    name: "End the mute",
    hint: `Whatever is still wrong in ${match} pages at its next point.`,
    send: () => send("DELETE", `mutes/${id}`),
    done: () => "The mute has ended.",
  }),
  accept: ({ id }) => ({
    name: "Accept as normal",
    hint: "This ends the incident and its alerts. Its series then stay quiet at their present levels.",
    fields: formField("Note", noteInput({ autofocus: true })),
    send: (given) => send("POST", `incidents/${id}/accept`, given),
    done: () => "Accepted as the new normal.",
  }),
  mark: ({ match, time }) => {
    const now = localTime(Date.now());
    return {
      name: "Add the marker",
      hint: "A marker, such as a deploy, is drawn on the charts and named by incidents that begin soon after it.",
      fields: [
        formField(
          "What happened",
          textInput("text", "", { required: true, maxlength: MAX_MARKER_LENGTH, autofocus: true }),
        ),
        formField(
          "When",
          textInput("time", time ? localTime(time) : now, { type: "datetime-local", step: 1 }),
        ),
        formField("Series", textInput("match", match, { placeholder: "All series", class: "code" })),
      ],
      send: (given) => send("POST", "markers", { ...given, time: given.time && new Date(given.time) }),
      done: (marker) => `Marked at ${moment(marker.time)}.`,
    };
  },
  forget: ({ id, name }) => ({
    name: "Forget the series",
    hint: `This ends any alert of ${name}, and drops its limits and all that it has learned. If it reports again, it starts anew.`,
    grave: true,
    send: () => send("DELETE", `series/${id}`),
    done: () => "The series is forgotten.",
  }),
};

const OPENERS = {
  mute: ["mute", "Mute…"],
  unmute: ["mute", "End mute…"],
  accept: ["check", "Accept…"],
  mark: ["flag", "Mark…"],
  forget: ["trash", "Forget…"],
};

export function actionDialog(refresh) {
  let action, fading;
  const dialog = html("dialog", {
    class: "small",
    "aria-labelledby": "action-title",
    onclose: () => dialog.open || dialog.remove(),
  });
  const [head, foot] = [html("header"), html("footer")];
  const form = html("form", { id: "action-form", class: "action-body", onsubmit: submit });
  const notice = html("p", { class: "notice", role: "status" });
  const commands = commander(dialog, drawFoot);
  dialog.append(head, form, ...commands.elements, foot);

  function drawFoot() {
    const style = action.grave ? "primary grave" : "primary";
    render(
      foot,
      button({ onclick: () => dialog.close() }, "Cancel"),
      button({ type: "submit", form: form.id, class: style, disabled: commands.busy() }, action.name),
    );
  }

  // The service names a field by its key, which the form does not show.
  function blameField(error) {
    const [key, name] = error.message.match(/^"(\w+)": /) ?? [];
    const title = name && form.elements[name]?.labels[0].textContent.split(",")[0];
    throw Object.assign(error, title && { message: error.message.replace(key, `${title}: `) });
  }

  function submit(event) {
    event.preventDefault();
    const asked = action;
    async function carryOut() {
      const given = [...new FormData(form)].map(([name, text]) => [name, text.trim()]);
      const answer = await asked.send(Object.fromEntries(given.filter(([, text]) => text))).catch(blameField);
      if (asked === action) dialog.close();
      render(
        notice,
        answer.queued ? "Sent. It shows here once a worker has applied it." : asked.done(answer),
      );
      clearTimeout(fading);
      fading = setTimeout(() => render(notice), NOTICE_MS);
      refresh();
    }
    if (dialog.open && !commands.busy()) commands.run({ name: action.name, send: carryOut });
  }

  function open(kind, subject) {
    action = ACTIONS[kind](subject);
    render(head, html("h2", { id: "action-title" }, action.name), closeButton(dialog));
    form.replaceChildren(html("p", {}, action.hint), html("div", { class: "fields" }, action.fields));
    drawFoot();
    notice.before(dialog);
    commands.open();
  }

  function opener(kind, subject, attributes = {}) {
    const [symbol, text] = OPENERS[kind];
    const onclick = () => open(kind, subject);
    return button(
      { onclick, "aria-haspopup": "dialog", ...attributes },
      icon(symbol),
      html("span", {}, text),
    );
  }

  return { element: notice, opener };
}
