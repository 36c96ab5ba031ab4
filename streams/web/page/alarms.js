// The alarm list.

import { acknowledgeAll, act } from "./dialogs.js";
import { choice, filterBox, h, paged, panel, table } from "./dom.js";
import { UNKNOWN, quantity, span, seconds, time, words } from "./format.js";
import { calling, live, may, unheeded } from "./link.js";
import { alarmMark, assetLink } from "./marks.js";

const LISTS = {
  Active: calling,
  Unacknowledged: unheeded,
  Shelved: (alarm) => alarm.state === "shelved",
  Suppressed: (alarm) => alarm.state === "suppressed",
  "Out of service": (alarm) => alarm.state === "out-of-service",
};

export function alarmsView(redraw) {
  const place = { list: "Active", filter: "" };
  return () => {
    const matches = (alarm) => `${alarm.asset} ${alarm.alarm} ${alarm.priority}`.toLowerCase().includes(place.filter);
    const [shown, pager] = paged(live.alarms.filter(LISTS[place.list]).filter(matches), place, redraw);
    const lists = Object.entries(LISTS).map(([name, test]) => [`${name} ${live.alarms.filter(test).length}`, name]);
    const waiting = shown.filter((alarm) => unheeded(alarm) && !alarm.trip);
    const all = { disabled: !waiting.length || !may("operate"), title: "Trips are acknowledged one by one" };
    const tools = [
      choice(
        "List",
        Object.fromEntries(lists),
        place.list,
        (list) => (Object.assign(place, { list, page: 0 }), redraw()),
      ),
      filterBox("Filter alarms", place, redraw),
      h("button", { ...all, onclick: once(() => acknowledgeAll(waiting)) }, "Acknowledge page"),
      pager,
    ];
    return h("div.single", panel("Alarms", { tools }, alarmTable(shown, "No alarms in this list", { full: true })));
  };
}

/** With `full`, the rarer actions are offered too. */
export function alarmTable(alarms, none, { full = false } = {}) {
  const headings = ["", "Asset", "Alarm", "State", "Raised", ">Value", "Cause and action", ""];
  return table(
    headings,
    alarms.map((alarm) => alarmRow(alarm, full)),
    none,
  );
}

function alarmRow(alarm, full) {
  const attributes = { "data-key": `${alarm.asset}/${alarm.alarm}`, class: unheeded(alarm) && "unheeded" };
  return h(
    "tr",
    attributes,
    h("td.sign", alarm.state !== "normal" && alarmMark(alarm)),
    h("td.name", assetLink(alarm.asset)),
    h("td.name", alarm.alarm, alarm.trip && [" ", h("span.tag", { class: alarm.active && "trip" }, "Trip")]),
    h("td.state", words(alarm.state), h("small", stateNote(alarm))),
    h(
      "td.when",
      time(alarm.since),
      alarm.since && h("small", `${span(Math.max(0, live.now - seconds(alarm.since)))} ago`),
    ),
    h(
      "td.number",
      quantity(alarm.value, alarm.unit),
      alarm.limit != null && h("small", `limit ${quantity(alarm.limit, alarm.unit)}`),
    ),
    h("td.prose", alarm.cause ?? (alarm.action ? null : UNKNOWN), alarm.action && h("small.do", alarm.action)),
    h("td.actions", buttons(alarm, full)),
  );
}

function stateNote({ state, trip, active, condition, shelved_until: until }) {
  if (state === "shelved") return `until ${time(until)}`;
  if (state === "returned") return "not acknowledged";
  if (state === "suppressed") return "while stopped";
  return trip && active && (condition ? "latched; still holds" : "latched; can be reset");
}

function buttons(alarm, full) {
  const { state, trip, active, condition } = alarm;
  const button = (action, label, refusal) => {
    const title = live.plant.roles.includes("operate") ? refusal : "This token cannot act";
    const onclick = once(() => act(alarm, action));
    return h("button", { "data-key": action, disabled: !may("operate") || Boolean(refusal), title, onclick }, label);
  };
  if (state === "out-of-service") return button("in-service", "Return to service");
  return [
    unheeded(alarm) && button("acknowledge", "Acknowledge"),
    trip && active && button("reset", "Reset", condition && "Its condition still holds"),
    state === "shelved" ? button("unshelve", "Unshelve") : !trip && button("shelve", "Shelve"),
    full && !trip && button("out-of-service", "Out of service"),
  ];
}

/** The second click of a double click could land on the row that has moved up. */
const once = (action) => (event) => event.detail > 1 || action();
