// The panels that say why an asset's figures are what they are.

import { recordEvent, voidEvent } from "./dialogs.js";
import { breakable, h, panel, table } from "./dom.js";
import { date, finding, hours, number, percent, quantity, seconds, span, time, words } from "./format.js";
import { live, may } from "./link.js";
import { bar } from "./marks.js";

/** A list of `[label, value]`, less those that are false or null. */
const facts = (...pairs) =>
  h(
    "dl",
    pairs.filter(Boolean).map(([label, value]) => [h("dt", label), h("dd", value)]),
  );

export function diagnosisPanel({ result, working: { exchanger } }) {
  if (!exchanger) return null;
  const known = (field, label, show) => result[field] != null && [label, show(result[field])];
  const error = result.u_uncertainty == null ? "" : ` ± ${percent(result.u_uncertainty)}`;
  const [early, late] = [result.fouling_limit_date_early, result.fouling_limit_date_late];
  const others = (exchanger.findings ?? []).filter(({ cause }) => cause !== result.diagnosis);
  return panel(
    "Exchanger diagnosis",
    {},
    result.diagnosis &&
      h(
        "p",
        h("span.tag", { class: result.diagnosis !== "normal" && "solid" }, words(result.diagnosis)),
        " ",
        result.diagnosis_evidence,
      ),
    others.map(({ cause, evidence }) => h("p", h("span.tag.solid", words(cause)), " ", evidence)),
    result.exchanger_reason && h("p.soft", `Not all can be computed: ${result.exchanger_reason}`),
    facts(
      known("u_w_m2k", "U", (value) => quantity(value, "W/(m^2*K)") + error),
      known("fouling_m2k_w", "Fouling", (value) => quantity(value, "m^2*K/W")),
      known("lmtd_k", "LMTD", (value) => quantity(value, "K")),
      known("imbalance", "Heat imbalance", percent),
      known("lost_duty_w", "Duty lost to fouling", (value) => quantity(value / 1000, "kW")),
      known("lost_duty_cost_per_day", "Its cost", (value) => quantity(value, `${live.plant.currency}/day`)),
      known("fouling_limit_date", "Reaches its fouling limit", date),
      (early || late) && ["80 % range", `${date(early)} to ${date(late)}`],
      known("cleaning_date", "Cheapest cleaning date", date),
      exchanger.reference && ["Clean reference", words(exchanger.reference)],
    ),
  );
}

export function baselinePanel(asset, { result, working: { baseline } }) {
  if (!baseline) return null;
  const row = ({ signal, unit, score, smoothed, expected, reason, explanation }) =>
    h(
      "tr",
      h("td.name", breakable(signal)),
      score == null
        ? h("td.soft", { colspan: 3, title: explanation }, reason ? words(reason) : "At the next reading")
        : [
            h("td.number", quantity(smoothed, unit)),
            h("td.number", number(expected)),
            h("td.number", score >= 1 ? h("span.tag.solid", number(score)) : number(score)),
          ],
    );
  const again = { disabled: !may("operate"), onclick: () => recordEvent(asset, "relearn", "Learn again") };
  return panel(
    "Baseline",
    { tools: h("button", again, "Learn again") },
    table(["Signal", ">Now", ">Expected", ">Score"], baseline.signals.map(row), "None"),
    facts(
      ["State", words(result.baseline_status)],
      baseline.learned < 1 && ["Learned so far", percent(baseline.learned)],
      baseline.since && ["Learning began", time(baseline.since)],
      baseline.given.length > 0 && ["Given", baseline.given.join(", ")],
    ),
  );
}

export function driversPanel({ result, units, working: { life } }) {
  if (!life?.model) return null;
  const effect = ({ factor }) => Math.abs(Math.log(factor ?? 1));
  const greatest = Math.max(Math.LN10, ...life.drivers.map(effect));
  const row = (driver) =>
    h(
      "tr",
      h("td.name", breakable(driver.signal)),
      h("td.number", quantity(driver.value, units[driver.signal] ?? live.plant.fields[driver.signal]?.unit)),
      h(
        "td.number",
        driver.factor == null
          ? h("span.tag.doubt", "Not seen")
          : [`× ${number(driver.factor)}`, driver.factor > 1 && bar(effect(driver) / greatest)],
      ),
    );
  const drivers = life.drivers.toSorted((one, other) => other.factor - one.factor);
  return panel(
    "What drives the hazard",
    {},
    table(["Covariate", ">Value", ">Hazard"], drivers.map(row), "Age alone: the model has no covariates"),
    facts(
      ["Hazard now", quantity(result.hazard_per_h, "/h")],
      ["Model", `${life.model}, ${result.model_version}`],
      ["Weibull", `β ${number(life.beta)}, η ${hours(life.eta_h)}`],
      result.forecast_assumption && ["Remaining life assumes", words(result.forecast_assumption)],
    ),
  );
}

export function inputsPanel({ inputs, counts }) {
  const row = ({ input, tag, value, unit, time: read, quality }) =>
    h(
      "tr",
      { class: quality !== "good" && "doubted" },
      h("td.name", breakable(input), " ", h("span.soft", tag)),
      h("td.number.value", quantity(value, unit)),
      h("td.number.soft", span(read && Math.max(0, live.now - seconds(read)))),
      h("td", quality === "good" ? h("span.soft", "Good") : h("span.tag.doubt", words(quality))),
    );
  const tally = Object.entries(counts)
    .map(([outcome, many]) => `${number(many)} ${outcome}`)
    .join(" · ");
  return panel(
    "Inputs",
    {},
    table(["Input", ">Last good value", ">Age", "Quality"], inputs.map(row), "None"),
    h("p.soft", `Readings: ${tally}`),
  );
}

export function eventsPanel(asset, events, excuse) {
  const row = (event) => {
    const details = Object.entries(event.details).map(([name, value]) => finding(name, value));
    if (event.until) details.push(`${event.inputs.join(", ") || "Every input"}, until ${time(event.until)}`);
    const voided =
      event.voided && [`Voided by ${event.voided_by ?? "a message"}`, event.void_note].filter(Boolean).join(": ");
    const disabled = !may("operate") && !may("ingest");
    return h(
      "tr",
      { "data-key": event.id },
      h("td.when", time(event.time)),
      h(
        "td.prose",
        h(event.voided ? "s" : "span", words(event.event)),
        h("small", [...details, event.by, event.note, voided].filter(Boolean).join(" · ")),
      ),
      h("td.actions", !event.voided && h("button", { disabled, onclick: () => voidEvent(asset, event) }, "Void")),
    );
  };
  return panel(
    "Maintenance events",
    { class: "events" },
    table(["Time", "Event", ""], events?.toReversed().map(row) ?? [], events ? "None" : excuse),
  );
}

export function riskPanel({ result, working: { risk } }) {
  if (!risk?.working?.length && !risk?.notes?.length) return null;
  const per = result.risk_basis === "annual" ? "/year" : "";
  return panel(
    "How the risk is worked out",
    {},
    risk.notes.map((note) => h("p", "⚑ ", note)),
    facts(
      ...risk.working.map(({ label, value, unit }) => [label, quantity(value, unit)]),
      risk.target != null && ["Risk target", quantity(risk.target, result.risk_unit + per)],
    ),
  );
}
