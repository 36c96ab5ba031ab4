// Taking bad readings back, once their effect has been seen.

import { h, table } from "./dom.js";
import { field, form, named, newId, note, operator, tell } from "./forms.js";
import { count, hours, iso, number, percent, quantity, time } from "./format.js";
import { TRIAL_MS, ask, live, path } from "./link.js";

const FIGURES = [
  ["pof", "POF of this life", percent],
  ["pof_forecast", "Chance of failing within the horizon", percent],
  ["remaining_p50_h", "Remaining life, median", hours],
  ["risk_forecast", "Forward risk", (value, result) => quantity(value, result.risk_unit)],
  ["anomaly_score", "Anomaly score", number],
  ["cleanliness_trend", "Cleanliness", percent],
];

/** `ends` are the first and last time, and `inputs` those to tick. */
export async function exclude(asset, detail, ends, inputs) {
  await named();
  const id = newId();
  const whole = [Math.floor(ends[0]), Math.min(Math.ceil(ends[1]), Math.floor(live.now))];
  const boxes = whole.map((end) => h("input", { required: true, value: time(end), autocomplete: "off" }));
  const ticks = detail.inputs.map(({ input }) =>
    h("input", { type: "checkbox", value: input, checked: inputs.includes(input) }),
  );
  const effect = h("div.effect", { role: "status" });
  let seen = null; // the exclusion whose effect is shown

  const wanted = () => {
    // A time as the plant's clocks show it comes twice in autumn, so one that was not edited is sent as it was chosen.
    const [from, until] = boxes.map(({ value, defaultValue }, end) =>
      value === defaultValue ? iso(whole[end]) : value,
    );
    return { time: from, until, inputs: ticks.filter(({ checked }) => checked).map(({ value }) => value) };
  };
  const submit = async (given) => {
    const exclusion = wanted();
    if (!exclusion.inputs.length) throw new Error("Tick the inputs whose readings are bad");
    if (JSON.stringify(exclusion) === seen) {
      await ask("events", { ...exclusion, asset, event: "exclusion", id, by: operator(), note: given.note });
      return tell(`Excluded. ${asset} is being recalculated`);
    }
    effect.replaceChildren(h("p.soft", "Working out the effect…"));
    try {
      effect.replaceChildren(
        ...compared((await ask(path`assets/${asset}/trials/exclusion`, exclusion, TRIAL_MS)).answer),
      );
      button.textContent = "Exclude";
    } catch (error) {
      effect.replaceChildren();
      if (!error.message.includes("has no such limit")) throw error;
      effect.replaceChildren(h("p.failed", `No preview: ${error.message}.`));
      button.textContent = "Exclude without a preview";
    }
    seen = JSON.stringify(exclusion);
    onEdit();
    return "stay";
  };
  const onEdit = () => {
    if (seen === null || JSON.stringify(wanted()) === seen) return;
    seen = null;
    effect.replaceChildren();
    button.textContent = "Show the effect";
  };
  const content = form(
    `Exclude readings of ${asset}`,
    "Show the effect",
    [
      h("p", "Results become as if these readings had never come. No alarm is withdrawn, and one may be raised. It can be voided."),
      h("div.pair", field(`From (${live.plant.timezone})`, boxes[0]), field("Until", boxes[1])),
      h(
        "div.tools.ticks",
        ticks.map((tick) => h("label.check", tick, tick.value)),
      ),
      effect,
      note("Reason"),
    ],
    submit,
  );
  const button = content.querySelector("button.primary");
  content.oninput = onEdit;
  if (inputs.length) content.requestSubmit();
}

function compared({ before, after, readings, warnings }) {
  const cell = (result, key, show) => h("td.number", show(result?.[key], result ?? {}));
  const rows = FIGURES.filter(([key]) => (before?.[key] ?? after?.[key]) != null).map(([key, label, show]) =>
    h("tr", h("td", label), cell(before, key, show), cell(after, key, show)),
  );
  return [
    table(
      [`Without ${count(readings, "reading")}`, ">Before", ">After"],
      rows,
      `It covers ${count(readings, "reading")}. This asset has no POF.`,
    ),
    ...warnings.map((warning) => h("p.failed", warning)),
  ];
}
