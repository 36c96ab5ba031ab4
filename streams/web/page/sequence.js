// Why an alarm came: what it watches, and what came before it.

import { address, assetAddress, withQuery } from "./address.js";
import { h, panel, table } from "./dom.js";
import { iso, quantity, seconds, span, time, words } from "./format.js";
import { Polled, live } from "./link.js";
import { alarmLink, assetLink, priorityMark } from "./marks.js";

const BEGINNINGS = ["raised", "recurred", "began"];
const MOST_OWN = 12,
  MOST_NEARBY = 5;

/** Gives the panel for the alarm that the address names, from all that the asset's view has fetched. */
export function sequence(redraw) {
  const [own, nearby] = [new Polled(redraw, 5000), new Polled(redraw, 5000)];
  let since; // of the span that was first shown, so that zooming does not change the story
  return ({ asset, detail, answer }) => {
    const { alarm, at: when } = address().query;
    const at = seconds(when);
    if (!alarm || !at) return null;
    if (answer && since == null) since = { time: Math.min(answer.since ?? at - 3600, at - 60), answer };
    if (since && answer?.since === since.answer.since) since.answer = answer;
    const search = (keys) => withQuery("journal/search", { since: iso(since.time), until: when, limit: 500, ...keys });
    const entries = (since && own.get(search({ asset }))?.entries.toReversed()) ?? [];
    const others = (since && nearby.get(search({ kind: "alarm", area: live.plant.areas[asset] }))?.entries) ?? [];
    const [rule, now] = [detail.rules[alarm], detail.alarms.find((each) => each.alarm === alarm)];
    const raised = entries.findLast((entry) => entry.name === alarm && seconds(entry.time) === at);
    const steps = [
      ...(since ? [...earlier(since, alarm), ...crossings(since.answer, rule, at), ...changes(since, at)] : []),
      ...entries
        .filter((entry) => entry !== raised && tells(entry))
        .map(step)
        .slice(0, MOST_OWN),
      ...others
        .filter((entry) => entry.asset !== asset && BEGINNINGS.includes(entry.change))
        .slice(0, MOST_NEARBY)
        .map(step),
    ].sort((one, other) => one.time - other.time);
    const signs = steps.filter((each) => each.abnormal && (each.asset ?? asset) === asset);
    const firsts = signs.filter((each) => each.time === signs[0].time);
    const row = (each) =>
      h(
        "tr",
        h("td.sign", each.priority && priorityMark(each.priority, { quiet: true })),
        h("td.number", each.time === at ? (each.last ? "" : "Same time") : `${span(at - each.time)} before`),
        h("td.when", time(each.time)),
        h(
          "td.prose",
          each.asset && each.asset !== asset && [assetLink(each.asset), " "],
          each.what,
          firsts.includes(each) && [" ", h("span.tag.solid", "First")],
        ),
      );
    const last = {
      time: at,
      last: true,
      priority: now?.priority,
      what: h("b", alarm, raised?.value != null && ` at ${quantity(raised.value, raised.unit)}`),
    };
    return panel(
      `Why ${alarm} came`,
      { class: "sequence wide", tools: h("a", { href: assetAddress(asset) }, "Close") },
      h(
        "p",
        rule && described(rule),
        " ",
        sentence(raised?.cause ?? now?.cause),
        " ",
        now?.action && h("b", sentence(now.action)),
      ),
      table(["", ">", "Time", "What came first"], [...steps, last].map(row)),
    );
  };
}

const sentence = (text) => text && text.replace(/[^.!?]$/, "$&.");
const tells = (entry) => (entry.kind === "alarm" ? BEGINNINGS.includes(entry.change) : entry.change !== "void");

function step(entry) {
  const what =
    entry.kind === "alarm"
      ? [
          alarmLink(entry.asset, entry.name, entry.time),
          entry.value != null && ` at ${quantity(entry.value, entry.unit)}`,
        ]
      : words(`${entry.name}${entry.kind === "event" && !entry.of ? "" : ` ${entry.change}`}`);
  return {
    time: seconds(entry.time),
    asset: entry.asset,
    priority: entry.priority,
    abnormal: entry.kind === "alarm",
    what,
  };
}

function described({ signals, side, limit, unit, rate_per_s: per, on_delay_s: delay, trip }) {
  if (!side) return `It watches ${signals.join(", ")}.`;
  const subject = signals.length > 1 ? `a vote of ${signals.join(", ")}` : signals[0];
  const condition = `${per ? `the change of ${subject} in ${span(per)}` : subject} is ${side} ${quantity(limit, unit)}`;
  return `It ${trip ? "trips" : "is raised"} when ${condition}${delay ? ` for ${span(delay)}` : ""}.`;
}

/** The alarms that were already active when the span began. */
const earlier = ({ time: since, answer }, alarm) =>
  answer.alarms
    .filter((each) => each.start < since && each.alarm !== alarm)
    .map(({ start, priority, alarm: name }) => ({ time: start, priority, what: `${name} was still active` }));

/** When each signal of the alarm last went past its limit. */
function crossings(answer, rule, at) {
  if (!rule?.side || rule.rate_per_s) return [];
  return rule.signals.flatMap((name) => {
    const { time: times = [], value, complete } = answer.series[name] ?? {};
    const past = (place) => (rule.side === "above" ? value[place] > rule.limit : value[place] < rule.limit);
    const known = [...times.keys()].filter((place) => times[place] <= at && value[place] != null);
    const inside = known.findLastIndex((place) => !past(place));
    const place = inside < 0 ? undefined : known[inside + 1];
    if (place == null || (times[place] === at && rule.signals.length === 1)) return [];
    const what = `${name} went ${rule.side} ${quantity(rule.limit, rule.unit)}${complete ? "" : ", by then"}`;
    return [{ time: times[place], abnormal: true, what }];
  });
}

/** The last starts and stops. */
function changes({ time: since, answer }, at) {
  const steps = answer.states.flatMap(([start, stop, word]) => [
    { time: start, what: `Its state became ${word}` },
    !answer.states.some(([next]) => next === stop) && stop < at && { time: stop, what: "Its state became running" },
  ]);
  const first = Math.min(...Object.values(answer.series).map((series) => series.time[0] ?? Infinity));
  return steps.filter((each) => each && each.time > Math.max(since, first) && each.time <= at).slice(-3);
}
