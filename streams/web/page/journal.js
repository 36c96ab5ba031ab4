// The journal: alarms, actions, maintenance events, and changes of model and plant file.

import { address, amend, withQuery } from "./address.js";
import { allAreas } from "./areas.js";
import { choice, h, paged, panel, table } from "./dom.js";
import { floodsIn, folded, makeUp, mostUrgent, opener } from "./floods.js";
import { field, select, tell } from "./forms.js";
import { count, date, finding, quantity, time, words } from "./format.js";
import { Polled, download, live } from "./link.js";
import { alarmLink, assetLink, priorityMark } from "./marks.js";

const FILTERS = ["since", "until", "asset", "area", "by", "kind", "text"];
const KINDS = {
  "": "All",
  alarm: "Alarms and actions",
  event: "Maintenance events",
  model: "Models",
  "plant-file": "Plant file",
  trial: "Trials of limits",
};
const AT_A_TIME = 2000;
const DAY = 86400;
const IN_SI = /(thickness_m|remaining_life_s) ([\d.e+-]+)/g;
const asFinding = (_, name, value) => finding(name, Number(value));
const local = (text) => text.replace(/\d{4}-[\d-]+T[\d:.]+Z/g, (at) => time(at));

/** Spans as the plant's clocks show them. The night is from 18:00 to 08:00, and may not have ended yet. */
function spans() {
  const day = (back) => new Date(Date.parse(date(live.now)) - back * DAY * 1000).toISOString().slice(0, 10);
  return {
    "Last night": { since: `${day(1)}T18:00`, until: `${day(0)}T08:00` },
    Today: { since: `${day(0)}T00:00` },
    "7 days": { since: `${day(7)}T00:00` },
    All: {},
  };
}

export function journalView(redraw) {
  const place = { older: [], generation: 0 }; // `older` holds the cursor of each step back
  const journal = new Polled(redraw, 3000);
  const change = (keys) => (amend(keys), Object.assign(place, { older: [], page: 0 }), redraw());
  return () => {
    const { query } = address();
    const filters = Object.fromEntries(FILTERS.map((key) => [key, query[key]]));
    const found = journal.get(
      withQuery("journal/search", { ...filters, before: place.older.at(-1), limit: AT_A_TIME }),
    );
    const rows = withFloods(found?.entries ?? [], place);
    const [shown, pager] = paged(rows, place, redraw);
    const named = Object.entries(spans()).find(
      ([, { since, until }]) => since === query.since && until === query.until,
    );
    const choose = (name) => (place.generation++, change({ since: null, until: null, ...spans()[name] }));
    const save = () =>
      download(withQuery("journal/search", { ...filters, format: "csv" }), "journal.csv").catch((error) =>
        tell(error.message, true),
      );
    const step = (label, move) =>
      h("button", { "data-key": label, onclick: () => (move(), (place.page = 0), redraw()) }, label);
    const tools = [
      choice("Span", Object.fromEntries(Object.keys(spans()).map((name) => [name, name])), named?.[0], choose),
      h("button", { onclick: save }, "Export CSV"),
      pager,
      place.older.length > 0 && step("Newer entries", () => place.older.pop()),
      found?.next && step("Older entries", () => place.older.push(found.next)),
    ];
    const body = [
      filterRow(query, place, change),
      found?.entries.length > 0 && h("p.soft", { "data-key": "tally" }, tally(found)),
      journalTable(shown, found ? "No entries" : journal.excuse, { place, redraw }),
    ];
    return h("div.single", panel("Journal", { tools }, body));
  };
}

function filterRow(query, place, change) {
  const following = (control) =>
    Object.assign(control, { oninput: (event) => change({ [event.target.name]: event.target.value.trim() }) });
  const box = (name, more) => following(h("input", { name, value: query[name], autocomplete: "off", ...more }));
  const asked = (query.asset ?? "").toLowerCase();
  const assets = Object.keys(live.plant.assets).filter((asset) => asset.toLowerCase().includes(asked));
  const areas = allAreas();
  return h(
    "div.filters",
    { "data-key": `filters:${place.generation}` },
    field("From", box("since", { type: "datetime-local" })),
    field("Until", box("until", { type: "datetime-local" })),
    field("Asset", box("asset", { list: "assets", size: 12 })),
    h(
      "datalist",
      { id: "assets" },
      assets.slice(0, 30).map((value) => h("option", { value })),
    ),
    areas.length > 0 && field("Area", following(select("area", ["", ...areas], query.area, (area) => area || "All"))),
    field("Person", box("by", { size: 10 })),
    field("Kind", following(select("kind", Object.keys(KINDS), query.kind, (kind) => KINDS[kind]))),
    field("Words", box("text", { type: "search", size: 14, placeholder: "( / )" })),
  );
}

function tally({ entries, next }) {
  const many = (noun, test) => count(entries.filter(test).length, noun);
  const raised = (entry) => entry.kind === "alarm" && entry.change === "raised";
  const parts = [
    many("trip", (entry) => raised(entry) && entry.trip),
    `${many("other alarm", (entry) => raised(entry) && !entry.trip)} raised`,
    `${many("action", (entry) => entry.kind === "alarm" && entry.by)} by operators`,
    many("maintenance event", (entry) => entry.change === "took-place"),
    `${many("change", (entry) => ["model", "plant-file"].includes(entry.kind))} of model or plant file`,
  ];
  return `${next ? `In these ${count(entries.length, "line")}: ` : ""}${parts.join(", ")}.`;
}

function withFloods(entries, place) {
  const alike = Map.groupBy(
    entries.filter(({ kind }) => kind === "alarm"),
    ({ change, by }) => `${change}/${by}`,
  );
  const floods = [...alike].flatMap(([what, own]) =>
    floodsIn(own.toReversed(), (entry) => entry.time).map((members) => ({
      key: `${what}/${members[0].priority}/${members[0].time}`,
      members,
    })),
  );
  return folded(entries, floods, place);
}

/** A list with floods in it needs the `place` and `redraw` by which they open. With `own`, it is one asset's. */
export function journalTable(entries, none, { place, redraw, own = false } = {}) {
  const row = (entry) => (entry.members ? floodRow(entry, place, redraw) : entryRow(entry, own));
  return table(["", "Time", !own && "Asset", "What", "Change", ">Value", "By", "Note"], entries.map(row), none);
}

function entryRow(entry, own) {
  const isAlarm = entry.kind === "alarm";
  const what =
    { event: words(entry.name), model: `Model ${entry.name}`, "plant-file": "Plant file" }[entry.kind] ?? entry.name;
  const note = entry.kind === "trial" ? local(entry.note) : entry.note;
  const cause = isAlarm ? entry.change === "raised" && entry.cause : entry.cause?.replace(IN_SI, asFinding);
  const why = cause && local(cause);
  return h(
    "tr",
    { class: entry.inside && "inside" },
    h("td.sign", isAlarm && priorityMark(entry.priority, { quiet: true })),
    h("td.when", time(entry.time)),
    !own && h("td.name", assetLink(entry.asset)),
    h("td.name", isAlarm ? alarmLink(entry.asset, entry.name, entry.time) : h("b", what)),
    h(
      "td",
      h(
        "span.tags",
        entry.kind === "model" ? entry.change : words(entry.change),
        ["trip", "delayed", "projected"].map((flag) => entry[flag] && h("span.tag", words(flag))),
      ),
      entry.of && h("small", `for ${time(entry.of)}`),
    ),
    h(
      "td.number",
      entry.value != null && [
        quantity(entry.value, entry.unit),
        entry.limit != null && h("small", `limit ${quantity(entry.limit, entry.unit)}`),
      ],
    ),
    h("td.name", entry.by),
    h("td.prose.lines", note, why && h("small", why)),
  );
}

function floodRow(flood, place, redraw) {
  const { members } = flood;
  const [first, last] = [members[0], members.at(-1)];
  return h(
    "tr.flood",
    h("td.sign", priorityMark(mostUrgent(members), { quiet: true })),
    h("td.when", time(first.time), last.time !== first.time && h("small", `to ${time(last.time)}`)),
    h("td", { colspan: 2 }, opener(flood, count(members.length, "alarm"), place, redraw)),
    h("td", words(first.change)),
    h("td"),
    h("td.name", first.by),
    h(
      "td.prose",
      makeUp(members, ({ name }) => name),
    ),
  );
}
