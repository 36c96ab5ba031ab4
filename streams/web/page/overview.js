// The overview: what needs an operator now, and what is most at risk.

import { alarmTable } from "./alarms.js";
import { POF_CHART, upTo } from "./charts.js";
import { choice, filterBox, h, paged, panel, table } from "./dom.js";
import { UNKNOWN, count, hours, percent, quantity, unit, words } from "./format.js";
import { Polled, SYSTEM, byUrgency, calling, live, path, unheeded } from "./link.js";
import {
  alarmMark,
  assetLink,
  bar,
  dataAge,
  doubt,
  levelTag,
  riskText,
  riskUnit,
  riskValue,
  statusTags,
  targetDate,
} from "./marks.js";
import { matrix } from "./matrix.js";

const MOST_ALARMS = 20;
const UNRANKED = "";

export function overview(redraw, charts) {
  const place = { filter: "", matrix: null, cell: null, doubted: false, group: null };
  const trends = [new Polled(redraw, 3000), new Polled(redraw, 3000)];
  const change = (news) => (Object.assign(place, news, { page: 0 }), redraw());
  return () => {
    const ranked = rank();
    const placed = Map.groupBy(
      ranked.filter(({ result }) => result.risk_cell),
      ({ result }) => result.risk_matrix,
    );
    const side = h(
      "div.column",
      matrixPanel(placed, ranked.length, place, change),
      placed.size < 2 && trendPanel(ranked, trends, charts),
    );
    return h("div.overview", h("div.column", alarmPanel(), rankingPanel(ranked, place, change, redraw)), side);
  };
}

/** Money, area and fatalities are never ranked together, nor a life's risk with a year's. */
function rank() {
  const rows = [...live.assets.values()]
    .filter(({ asset }) => asset !== SYSTEM)
    .map((summary) => {
      const risk = riskValue(summary.result);
      return { ...summary, risk, group: risk == null ? UNRANKED : riskUnit(summary.result) };
    });
  const order = (one, other) => (one < other ? -1 : one > other ? 1 : 0);
  return rows.sort(
    (one, other) =>
      (one.group === UNRANKED) - (other.group === UNRANKED) ||
      order(one.group, other.group) ||
      other.risk - one.risk ||
      (other.result.pof ?? -1) - (one.result.pof ?? -1) ||
      order(one.asset, other.asset),
  );
}

function alarmPanel() {
  const alarms = live.alarms.filter(calling);
  const hidden = live.alarms.length - alarms.length;
  const tools = [
    hidden > 0 && h("a", { href: "#/alarms" }, `${hidden} shelved, suppressed or out of service`),
    alarms.length > 0 &&
      h("a", { href: "#/alarms" }, `${alarms.length} in all, ${alarms.filter(unheeded).length} not acknowledged`),
  ];
  const none = live.link === "live" && live.health.ready ? "No active alarms" : "Not known";
  return panel("Active alarms", { class: "active-alarms", tools }, alarmTable(alarms.slice(0, MOST_ALARMS), none));
}

function rankingPanel(ranked, place, change, redraw) {
  const matches = (row) =>
    `${row.asset} ${live.plant.assets[row.asset] ?? ""}`.toLowerCase().includes(place.filter) &&
    (!place.cell || (row.result.risk_cell === place.cell && row.result.risk_matrix === place.matrix)) &&
    (place.group == null || row.group === place.group) &&
    (!place.doubted || doubt(row));
  const [shown, pager] = paged(ranked.filter(matches), place, redraw);
  const greatest = new Map(ranked.toReversed().map((row) => [row.group, row.risk]));
  const has = (field) => ranked.some(({ result }) => result[field] != null);
  const columns = { target: has("target_status"), exchanger: has("effectiveness") || has("diagnosis") };
  const rows = shown.map((row, index) => [
    greatest.size > 1 && row.group !== shown[index - 1]?.group && groupRow(row),
    assetRow(row, greatest.get(row.group), columns),
  ]);
  const headings = [
    "",
    "Asset",
    "Status",
    ">Risk",
    "Level",
    ">POF │ age only",
    ">Life left",
    columns.target && "Target date",
  ];
  const doubted = ranked.filter(doubt).length;
  const toggle = { "aria-pressed": String(place.doubted), onclick: () => change({ doubted: !place.doubted }) };
  const groups = [...greatest.keys()]
    .filter((group) => group !== UNRANKED)
    .sort()
    .map((group) => [unit(group), group]);
  const tools = [
    groups.length > 1 &&
      choice("Kind of risk", { All: null, ...Object.fromEntries(groups) }, place.group, (group) => change({ group })),
    (doubted > 0 || place.doubted) &&
      h("button.doubt", { "data-key": "doubted", ...toggle }, `${count(doubted, "asset")} with doubtful data`),
    place.cell && h("button", { "data-key": "cell", onclick: () => change({ cell: null }) }, `Cell ${place.cell} ×`),
    filterBox("Filter assets", place, redraw),
    pager,
  ];
  const body = table(
    [...headings, columns.exchanger && "Exchanger", ">Data age"],
    rows,
    ranked.length ? "No asset matches" : "Not known",
  );
  return panel("Assets by risk", { class: "ranking", tools }, body);
}

function groupRow({ group, result }) {
  const basis = result.risk_basis === "annual" ? "Annual risk" : "Risk over this life";
  const title = group === UNRANKED ? "No risk figure" : `${basis}, in ${unit(group)}`;
  return h("tr.group", { "data-key": `group:${group}` }, h("th", { colspan: 10, scope: "rowgroup" }, title));
}

function assetRow(row, greatest, columns) {
  const { asset, result } = row;
  const [worst] = row.alarms.filter(calling).sort(byUrgency);
  const advice = result.recommendation !== "keep-running" && result.recommendation;
  const frequency = result.pof == null && result.failures_per_year != null;
  return h(
    "tr",
    { "data-key": `asset:${asset}`, class: doubt(row) && "doubted" },
    h("td.sign", worst && alarmMark(worst)),
    h("td.asset", assetLink(asset), h("small", { title: live.plant.assets[asset] }, live.plant.assets[asset])),
    h("td", statusTags(row)),
    h(
      "td.number.value",
      riskText(result),
      result.risk_flags && h("b", { title: result.risk_flags }, " ⚑"),
      row.risk != null && bar(row.risk / (greatest || 1)),
    ),
    h("td.name", levelTag(result)),
    h(
      "td.number.value",
      frequency ? quantity(result.failures_per_year, "/year") : percent(result.pof),
      result.pof != null && h("span.soft", ` │ ${percent(result.pof_age_only)}`),
      bar(result.pof, result.pof_age_only),
    ),
    h("td.number.value", hours(result.remaining_p50_h), advice && h("small.do", words(advice))),
    columns.target && h("td.when.value", targetDate(result)),
    columns.exchanger && h("td.name.value", exchanger(result)),
    h("td.number.soft", dataAge(row)),
  );
}

function exchanger({ cleanliness, effectiveness, diagnosis }) {
  const figure =
    cleanliness != null
      ? `${percent(cleanliness)} clean`
      : effectiveness != null
        ? `${percent(effectiveness)} effective`
        : UNKNOWN;
  return [figure, diagnosis && h("small", { class: diagnosis !== "normal" && "do" }, words(diagnosis))];
}

function matrixPanel(on, assets, place, change) {
  const drawn = [...on.keys()].sort().map((name) => {
    const chosen = place.matrix === name ? place.cell : null;
    const grid = matrix(name, on.get(name), chosen, (cell) => change({ matrix: name, cell }));
    return [on.size > 1 && h("h3", { "data-key": `title:${name}` }, words(name)), grid];
  });
  const off = assets - [...on.values()].flat().length;
  const tools = on.size > 0 && off > 0 && h("span.soft", `${count(off, "asset")} not placed`);
  const none = h("p.none", "An asset appears here once it has a life model, a consequence and readings");
  return panel("Risk matrix", { class: "matrices", tools }, on.size ? drawn : none);
}

/** The greatest risk, and of the rest the one whose condition has added most to its POF. */
function trendPanel(ranked, trends, charts) {
  const [first, ...rest] = ranked.filter(({ result }) => result.pof != null);
  const excess = ({ result }) => result.pof - result.pof_age_only;
  const [second] = rest.filter((row) => excess(row) > 0).sort((one, other) => excess(other) - excess(one));
  const top = [first, second ?? rest[0]].filter(Boolean);
  const figures = top.map(({ asset, result, last_reading: read }, index) => {
    const since = new Date(Date.parse(result.time) - 7 * 86400e3).toISOString();
    const trend = trends[index].get(
      path`assets/${asset}/trend?fields=pof,pof_age_only,projected&points=200&since=${since}`,
      asset,
    );
    return charts.figure(
      asset,
      { ...POF_CHART, sensorless: read == null, caption: assetLink(asset) },
      upTo(result, trend),
    );
  });
  return top.length > 0 && panel("POF over the last 7 days, %", { class: "top-trends" }, figures);
}
