// One asset: its figures now, their trends, and what lies behind them.

import { address, withQuery } from "./address.js";
import { alarmTable } from "./alarms.js";
import { recordEvent } from "./dialogs.js";
import { breakable, h, panel } from "./dom.js";
import { baselinePanel, diagnosisPanel, driversPanel, eventsPanel, inputsPanel, riskPanel } from "./evidence.js";
import { date, hours, number, percent, quantity, seconds, time, words } from "./format.js";
import { journalTable } from "./journal.js";
import { Polled, byUrgency, live, may, path } from "./link.js";
import { dataAge, doubt, levelTag, riskText, statusTags, targetDate } from "./marks.js";
import { lifePanel, resultNames, resultsPanel } from "./results.js";
import { sequence } from "./sequence.js";
import { chosenSignals, signalsPanel } from "./signals.js";
import { Trial } from "./trial.js";
import { Zoom } from "./zoom.js";

export function assetView(redraw, charts, asset) {
  const [details, trends, log, journal] = [0.4, 3, 1, 2].map((every) => new Polled(redraw, every * 1000));
  const [zoom, trial, sequencePanel] = [new Zoom(redraw), new Trial(asset, redraw), sequence(redraw)];
  const mode = { trying: false, excluding: false };
  let answer = null; // the last, which is drawn until one for a new span comes
  return () => {
    const summary = live.assets.get(asset);
    if (!summary)
      return h(
        "p.none",
        Object.hasOwn(live.plant.assets, asset) ? "Its state is not loaded yet" : `There is no asset ${asset}`,
      );
    const detail = details.get(path`assets/${asset}/detail`);
    if (!detail) return h("p.none", details.excuse);
    const signals = chosenSignals(detail);
    const names = [...new Set([...signals, ...resultNames(detail)])].join();
    const newest = seconds(summary.result.time); // not now: old data that is sent today is still to be seen
    const route = withQuery(path`assets/${asset}/signals`, { names, ...zoom.query(newest) });
    const fresh = trends.get(route, `${names} ${zoom.subject}`);
    answer = fresh ?? (trends.error ? null : answer);
    if (answer && (fresh || zoom.query().until)) zoom.fit(answer);
    const events = log.get(path`assets/${asset}/events`);
    const entries = journal.get(path`journal/search?limit=10&asset=${asset}`)?.entries;
    const shown = { asset, detail, answer, events: events ?? [], charts, zoom, mode, redraw };
    if (mode.trying) Object.assign(shown, { trial: trial.result, trialForm: trial.form(detail, zoom) });
    const normal = detail.alarms.filter(({ state }) => state === "normal").map((alarm) => ({ ...alarm, asset }));
    const abnormal = summary.alarms.toSorted(byUrgency);
    const alarms = abnormal.length > 0 && panel("Alarms", {}, alarmTable(abnormal, null, { full: true, own: true }));
    const why = sequencePanel({ ...shown, answer: fresh });
    const signalCharts = signalsPanel(shown, signals, trends.excuse);
    const wholeJournal = h("a", { href: withQuery("#/journal", { asset }) }, "All of them");
    return h(
      "div.asset-view",
      { class: doubt(summary) && "doubted" },
      heading(asset, summary, detail),
      warning(summary, detail),
      !why && h("div.tiles.value", { "data-key": "tiles" }, tiles(asset, detail)),
      h(
        "div.column",
        { "data-key": "left" },
        address().query.alarm ? [why, signalCharts, alarms] : [alarms, signalCharts],
        resultsPanel(shown, trends.excuse),
        panel("Alarms that are normal", {}, alarmTable(normal.sort(byUrgency), "None", { full: true, own: true })),
        panel(
          "Latest journal entries",
          { tools: wholeJournal },
          journalTable(entries ?? [], entries ? "None" : journal.excuse, { own: true }),
        ),
      ),
      h(
        "div.column",
        { "data-key": "right" },
        lifePanel(shown),
        baselinePanel(asset, detail),
        diagnosisPanel(detail),
        driversPanel(detail),
        inputsPanel(detail),
        eventsPanel(asset, events, log.excuse),
        riskPanel(detail),
      ),
    );
  };
}

function heading(asset, summary, { result }) {
  const facts = [
    result.time && `Result of ${time(result.time)}`,
    result.model_version && `model ${result.model_version}`,
    result.revision > 0 && `revision ${result.revision}`,
  ];
  const area = live.plant.areas[asset];
  const [event, label] =
    result.operating_state === "retired" ? ["reinstatement", "Reinstate"] : ["retirement", "Retire"];
  return h(
    "div.asset-head",
    h("h2", asset),
    h("span", live.plant.assets[asset]),
    area && h("a.soft", { href: withQuery("#/", { area }) }, area),
    statusTags(summary),
    h("span.soft.facts", facts.filter(Boolean).join(" · ")),
    h("button", { disabled: !may("operate") && !may("ingest"), onclick: () => recordEvent(asset) }, "Record an event"),
    h("button", { disabled: !may("operate"), onclick: () => recordEvent(asset, event, label) }, label),
  );
}

function warning(summary, { result, fault }) {
  const inputs = Object.entries(summary.doubtful)
    .map(([name, quality]) => `${name} is ${quality}`)
    .join(", ");
  const say = (text) => h("p.warning", { "data-key": "warning" }, text);
  if (fault) return say(`The calculation is failing, so do not rely on these figures. ${fault}`);
  if (result.operating_state === "retired") return say("This asset is retired: its alarms and trips are disarmed.");
  if (summary.last_reading == null) return inputs ? say("No reading has arrived from this asset.") : null;
  if (result.projected)
    return say(`No reading for ${dataAge(summary)}. These figures are projected from the last good values.`);
  return (
    doubt(summary) && say(`These figures rest on the last good values: ${inputs || "a covariate has not been seen"}.`)
  );
}

function tiles(asset, { result, working }) {
  const tile = (shown, label, value, note) =>
    shown != null && h("div.tile", h("span", label), h("b", value), h("small", note));
  const horizon = live.plant.horizons_h[asset];
  const range =
    result.remaining_p10_h != null && `80 % range ${hours(result.remaining_p10_h)} to ${hours(result.remaining_p90_h)}`;
  const advice = result.optimal_age_h != null && `Best fixed age ${hours(result.optimal_age_h)}`;
  return [
    tile(
      result.pof_forecast,
      `Chance of failing in ${hours(horizon)}`,
      percent(result.pof_forecast),
      result.pof_horizon != null && `${percent(result.pof_horizon)} if nothing changes`,
    ),
    tile(result.pof, "POF of this life", percent(result.pof), `${percent(result.pof_age_only)} from age alone`),
    tile(
      result.baseline_status,
      "Anomaly score",
      number(result.anomaly_score),
      breakable(result.anomaly_signal) ?? words(result.baseline_status),
    ),
    tile(result.vibration_zone, "Vibration zone", result.vibration_zone),
    tile(
      result.failures_per_year,
      "Failure frequency",
      quantity(result.failures_per_year, "/year"),
      `Damage factor ${quantity(result.damage_factor)}`,
    ),
    tile(result.risk_unit, "Forward risk", riskText(result).replace("\u00a0", " "), [levelTag(result), result.risk_flags && " ⚑"]),
    tile(
      result.target_status,
      "Risk target date",
      targetDate(result),
      result.inspection_due && `Inspect by ${date(result.inspection_due)}`,
    ),
    tile(result.remaining_p50_h, "Remaining life, median", hours(result.remaining_p50_h), range),
    tile(result.recommendation, "Advice", words(result.recommendation), advice),
    tile(
      result.age_h,
      "Operating age",
      hours(result.age_h),
      working.life?.began && `Since ${date(working.life.began)}`,
    ),
    tile(
      result.effectiveness,
      "Effectiveness",
      percent(result.effectiveness),
      `Duty ${quantity(result.duty_w && result.duty_w / 1000, "kW")}`,
    ),
    tile(result.cleanliness, "Cleanliness", percent(result.cleanliness), `U ${quantity(result.u_w_m2k, "W/(m^2*K)")}`),
  ];
}
