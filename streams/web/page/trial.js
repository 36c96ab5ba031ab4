// Trying another limit, deadband or delay on the kept readings.

import { address } from "./address.js";
import { h, table } from "./dom.js";
import { field, filled, named, operator, select, tell } from "./forms.js";
import { count, iso, quantity, span, time, unit } from "./format.js";
import { TRIAL_MS, ask, path } from "./link.js";

const MOST_LISTED = 6;

/** `result` is the last trial's, for the charts. `form` gives the elements. */
export class Trial {
  result = null;

  constructor(asset, redraw) {
    Object.assign(this, { asset, redraw, chosen: null, problem: null, running: false });
  }

  form(detail, zoom) {
    const rules = Object.entries(detail.rules).filter(([, rule]) => rule.side);
    const fresh = Object.keys(detail.units).map((signal) => [
      `${signal}-limit`,
      {
        signals: [signal],
        unit: detail.units[signal],
        side: "above",
        deadband: 0,
        on_delay_s: 0,
        off_delay_s: 0,
        isNew: true,
      },
    ]);
    const choices = new Map([...rules, ...fresh.filter(([name]) => !Object.hasOwn(detail.rules, name))]);
    const alarm = [this.chosen, address().query.alarm, ...choices.keys()].find((name) => choices.has(name));
    const rule = choices.get(alarm);
    const which = select("alarm", [...choices.keys()], alarm, (name) =>
      choices.get(name).isNew ? `New, on ${choices.get(name).signals[0]}` : name,
    );
    which.onchange = (event) => (
      Object.assign(this, { chosen: event.target.value, result: null, problem: null }),
      this.redraw()
    );
    const box = (label, name, value, more) =>
      field(label, h("input", { name, value, size: 8, autocomplete: "off", ...more }));
    const inUnit = (label) => (rule.unit ? `${label}, ${unit(rule.unit)}` : label);
    const onsubmit = (event) => (event.preventDefault(), this.#run(alarm, rule, filled(event.target), zoom.span));
    return h(
      "div.trial",
      { "data-key": "trial" },
      h(
        "form.filters",
        { "data-key": alarm, "aria-label": "Try a limit", onsubmit },
        field("Alarm", which),
        field("Side", select("side", ["above", "below"], rule.side)),
        box(inUnit("Limit"), "limit", plain(rule.limit), { required: true }),
        box(inUnit("Deadband"), "deadband", plain(rule.deadband)),
        box("On delay", "on_delay", written(rule.on_delay_s)),
        box("Off delay", "off_delay", written(rule.off_delay_s)),
        h(
          "button.primary",
          { disabled: this.running || !zoom.span },
          this.running ? "Trying…" : "Try on the span shown",
        ),
      ),
      h("p.failed", { role: "alert" }, this.problem),
      this.result && outcome(this.result),
    );
  }

  /** Only what differs from the rule in force is sent, so the plant file's lines keep their own spelling. */
  async #run(alarm, rule, given, [since, until]) {
    await named();
    const before = {
      deadband: plain(rule.deadband),
      on_delay: written(rule.on_delay_s),
      off_delay: written(rule.off_delay_s),
    };
    const value = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
    const body = { alarm, since: iso(since), until: iso(until), signal: rule.isNew ? rule.signals[0] : undefined };
    if (given.side !== rule.side || given.limit !== plain(rule.limit)) body[given.side] = value(given.limit);
    for (const [key, old] of Object.entries(before)) {
      const text = given[key] ?? (key === "deadband" ? "0" : "0 s");
      if (text !== old) body[key] = key === "deadband" ? value(text) : text;
    }
    Object.assign(this, { running: true, problem: null, result: null });
    this.redraw();
    try {
      const { answer } = await ask(path`assets/${this.asset}/trials/alarm`, { ...body, by: operator() }, TRIAL_MS);
      this.result = { ...answer, signals: rule.signals, isRate: Boolean(rule.rate_per_s) };
    } catch (error) {
      this.problem = error.message;
    }
    this.running = false;
    this.redraw();
  }
}

const plain = (value) => (value == null ? null : String(Number(value.toPrecision(10))));

function written(seconds) {
  const [length, name] = [
    [3600, "h"],
    [60, "min"],
  ].find(([length]) => seconds && seconds % length === 0) ?? [1, "s"];
  return `${seconds / length} ${name}`;
}

function outcome({ since, until, steps, tried, present, lines }) {
  const row = ([label, each]) =>
    each &&
    h(
      "tr",
      h("td", label),
      h("td.number", quantity(each.limit, each.unit)),
      h("td.number", each.count),
      h("td.number", span(each.active_s)),
    );
  const times = tried.firings
    .slice(0, MOST_LISTED)
    .map(({ raised }) => time(raised))
    .join(", ");
  const copy = () => navigator.clipboard.writeText(lines).then(() => tell("The lines are copied"));
  return h(
    "div.outcome",
    h(
      "div",
      table(
        ["Rule", ">Limit", ">Times raised", ">Active for"],
        [
          ["In force", present],
          ["Tried", tried],
        ].map(row),
      ),
      h(
        "p",
        tried.count
          ? `It would have been raised at ${times}${tried.count > MOST_LISTED ? ", and later" : ""}.`
          : "It would not have been raised.",
      ),
      h("p.soft", `On ${count(steps, "step")} from ${time(since)} to ${time(until)}. Nothing has changed.`),
    ),
    h(
      "div",
      h("pre", lines),
      h(
        "p.soft",
        "Put this in the plant file, and reload it under ",
        h("a", { href: "#/service" }, "Service"),
        ". ",
        navigator.clipboard && h("button", { onclick: copy }, "Copy"),
      ),
    ),
  );
}
