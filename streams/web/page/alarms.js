// The alarm list.

import { areaBar, inChosenArea } from "./areas.js";
import { acknowledgeAll, act } from "./dialogs.js";
import { choice, filterBox, h, paged, panel, table } from "./dom.js";
import { floodsIn, folded, makeUp, mostUrgent, opener } from "./floods.js";
import { UNKNOWN, count, quantity, span, seconds, time, words } from "./format.js";
import { SYSTEM, calling, live, may, unheeded } from "./link.js";
import { alarmLink, alarmMark, assetLink, priorityMark } from "./marks.js";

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
    const here = live.alarms.filter(inChosenArea());
    const [shown, pager] = paged(grouped(here.filter(LISTS[place.list]).filter(matches), place), place, redraw);
    const lists = Object.entries(LISTS).map(([name, test]) => [`${name} ${here.filter(test).length}`, name]);
    const waiting = awaiting(shown.filter((row) => !row.inside).flatMap((row) => row.members ?? row));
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
    const list = alarmTable(shown, "No alarms in this list", { full: true, place, redraw });
    return h("div.stack", areaBar(redraw), panel("Alarms", { tools }, list));
  };
}

const awaiting = (alarms) => alarms.filter((alarm) => unheeded(alarm) && !alarm.trip);

/** The alarms, with one row for each group that the service has made, and for each flood among the rest. */
export function grouped(alarms, place) {
  const listed = new Set(alarms);
  const under = Map.groupBy(live.alarms.filter(({ group }) => group).filter(inChosenArea()), ({ group }) => group);
  const groups = [...under].map(([key, members]) => {
    const head = alarms.find(({ asset, alarm }) => asset === SYSTEM && alarm === key);
    return { key, head, members: head ? [head, ...members] : members.filter((member) => listed.has(member)) };
  });
  const taken = new Set(groups.flatMap(({ members }) => members));
  const floods = floodsIn(
    alarms.filter((alarm) => !taken.has(alarm)),
    ({ since }) => since,
  );
  const keyed = floods.map((members) => ({ key: `${mostUrgent(members)}/${members[0].since}`, members }));
  return folded(alarms, [...groups, ...keyed], place);
}

/**
 * With `full`, the rarer actions are offered too. With `own`, the alarms are one asset's.
 * Rows that are `grouped` need the `place` and `redraw` by which they open.
 */
export function alarmTable(rows, none, { full = false, own = false, place, redraw } = {}) {
  const headings = ["", !own && "Asset", "Alarm", "State", "Raised", ">Value", "Cause and action", ""];
  return table(
    headings,
    rows.map((row) => (row.members ? groupRow(row, place, redraw) : alarmRow(row, full, own))),
    none,
    own ? null : "alarms",
  );
}

function groupRow(group, place, redraw) {
  const { head, key } = group;
  const members = group.members.filter((alarm) => alarm !== head);
  const [waiting, first] = [awaiting(group.members), head ?? members[0]];
  const sign = { flashing: waiting.length > 0, quiet: !group.members.some((alarm) => alarm.active && calling(alarm)) };
  const acknowledge = { disabled: !may("operate"), onclick: once(() => acknowledgeAll(waiting)) };
  const earliest = members[1]?.since === first.since ? "Among the first" : "First";
  return h(
    "tr.flood",
    { "data-key": `group:${key}`, class: waiting.length > 0 && "unheeded" },
    h("td.sign", priorityMark(mostUrgent(group.members), sign)),
    h(
      "td",
      { colspan: 2 },
      opener(group, `${head ? words(head.alarm) : "Flood"}: ${count(members.length, "alarm")}`, place, redraw),
    ),
    h(
      "td.state",
      waiting.length ? "Unacknowledged" : words(first.state),
      waiting.length > 0 && h("small", `${waiting.length} of ${group.members.length}`),
    ),
    raisedCell(first),
    h(
      "td.prose",
      { colspan: 2 },
      head?.cause ?? makeUp(members, ({ alarm }) => alarm),
      head
        ? h("small.do", head.action)
        : h("small", `${earliest}: ${first.asset} `, alarmLink(first.asset, first.alarm, first.since)),
    ),
    h("td.actions", waiting.length > 0 && h("button", acknowledge, "Acknowledge all")),
  );
}

const raisedCell = ({ since }) =>
  h("td.when.raised", time(since), since && h("small", `${span(Math.max(0, live.now - seconds(since)))} ago`));

function alarmRow(alarm, full, own) {
  const classes = [unheeded(alarm) && "unheeded", alarm.inside && "inside"].filter(Boolean).join(" ");
  return h(
    "tr",
    { "data-key": `${alarm.asset}/${alarm.alarm}`, class: classes },
    h("td.sign", alarm.state !== "normal" && alarmMark(alarm)),
    !own && h("td.name", assetLink(alarm.asset)),
    h(
      "td.name",
      alarmLink(alarm.asset, alarm.alarm, alarm.since),
      alarm.trip && [" ", h("span.tag", { class: alarm.active && "trip" }, "Trip")],
      alarm.delayed && alarm.state !== "normal" && [" ", h("span.tag", { title: "It was found late" }, "Delayed")],
    ),
    h("td.state", words(alarm.state), h("small", stateNote(alarm))),
    raisedCell(alarm),
    h(
      "td.number",
      quantity(alarm.value, alarm.unit),
      alarm.limit != null && h("small", `limit ${quantity(alarm.limit, alarm.unit)}`),
    ),
    h("td.prose", alarm.cause ?? (alarm.action ? null : UNKNOWN), alarm.action && h("small.do", alarm.action)),
    h("td.actions", h("div", buttons(alarm, full))),
  );
}

function stateNote({ state, group, trip, active, condition, needs_force: blind, shelved_until: until }) {
  if (state === "shelved") return `until ${time(until)}`;
  if (state === "returned") return "not acknowledged";
  if (state === "suppressed") return group ? `under ${group}` : "while stopped";
  if (trip && active && blind) return "latched; an input is bad";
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
    trip && active && button("reset", "Reset", condition && !alarm.needs_force && "Its condition still holds"),
    state === "shelved" ? button("unshelve", "Unshelve") : !trip && button("shelve", "Shelve"),
    full && !trip && button("out-of-service", "Out of service"),
  ];
}

/** The second click of a double click could land on the row that has moved up. */
const once = (action) => (event) => event.detail > 1 || action();
