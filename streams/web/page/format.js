// Numbers, units and times as an operator reads them. An unknown value is a dash, never a zero.

export const UNKNOWN = "–";

const SPELLINGS = [
  [/degC/g, "°C"],
  [/degF/g, "°F"],
  [/(?<=[a-z])\^?2\b/g, "²"],
  [/(?<=[a-z])\^?3\b/g, "³"],
  [/\*/g, "·"],
];
const three = new Intl.NumberFormat("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const tenths = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const DAY = 86400;
// Below each limit: the unit, its length in seconds, and the digits to show.
const SPANS = [
  [120, "s", 1, whole],
  [7200, "min", 60, whole],
  [3 * DAY, "h", 3600, whole],
  [30 * DAY, "days", DAY, tenths],
  [730 * DAY, "days", DAY, whole],
  [Infinity, "years", 365.25 * DAY, tenths],
];
let calendar;

export function useZone(timeZone) {
  calendar = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" }); // ISO order
}

export function number(value) {
  if (typeof value !== "number") return value ?? UNKNOWN;
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e12)) return value.toExponential(2);
  return (size >= 1000 || Number.isInteger(value) ? whole : size >= 100 ? tenths : three).format(value);
}

export const unit = (text) => SPELLINGS.reduce((spelled, [from, to]) => spelled.replace(from, to), text ?? "");

export function quantity(value, symbol) {
  if (value == null) return UNKNOWN;
  return symbol ? `${number(value)}\u00a0${unit(symbol)}` : number(value);
}

/** A ratio. Rounding never makes it look certain or impossible. */
export function percent(ratio) {
  if (ratio == null) return UNKNOWN;
  if (ratio > 0.999 && ratio < 1) return ">99.9\u00a0%";
  return ratio > 0 && ratio < 1e-5 ? "<0.001\u00a0%" : quantity(ratio * 100, "%");
}

export function span(seconds) {
  if (seconds == null) return UNKNOWN;
  const size = Math.abs(seconds);
  const [, name, length, digits] = SPANS.find(([below]) => size < below);
  return `${digits.format(seconds / length)}\u00a0${name}`;
}

export const hours = (value) => span(value == null ? null : value * 3600);
export const seconds = (when) => (typeof when === "string" ? Date.parse(when) / 1000 : when);

export const iso = (when) => new Date(when * 1000).toISOString();

/** ISO text or seconds since 1970, in the plant's zone. */
export const time = (when) => (when == null ? UNKNOWN : calendar.format(seconds(when) * 1000));
export const date = (when) => time(when).split(" ")[0];

/** A kebab-case or snake_case word, for reading. */
export const words = (text) => (text ? text[0].toUpperCase() + text.slice(1).replace(/[-_]/g, " ") : UNKNOWN);

/** What an event says of itself, which is stored in SI. */
export function finding(name, value) {
  if (name === "thickness_m") return `thickness ${quantity(value * 1000, "mm")}`;
  return name === "remaining_life_s" ? `remaining life ${span(value)}` : `${name.replaceAll("_", " ")} ${number(value)}`;
}

export const count = (many, noun) => `${whole.format(many)} ${noun}${many === 1 ? "" : "s"}`;
