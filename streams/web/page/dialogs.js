// What an operator can do, and the forms that ask first.

import { h } from "./dom.js";
import { field, form, named, newId, note, operator, select, tell } from "./forms.js";
import { count, iso, time, words } from "./format.js";
import { ask, live, path } from "./link.js";
import { beginSignIn, keepToken } from "./session.js";

const SHELVES = ["10 min", "30 min", "1 h", "4 h", "8 h", "24 h", "7 day"];
const ACTIONS = {
  acknowledge: { done: "Acknowledged" },
  unshelve: { done: "Unshelved" },
  "in-service": { done: "Returned to service" },
  shelve: { done: "Shelved", title: "Shelve", effect: "It stays silent for this long, and returns if it still holds." },
  reset: {
    done: "Reset",
    title: "Reset trip",
    effect: "This withdraws the shutdown request. Reset only a safe plant.",
  },
  "out-of-service": {
    done: "Taken out of service",
    title: "Take out of service",
    effect: "It stays silent until it is returned to service.",
  },
};
const EVENTS = {
  inspection: "Credits the asset's risk with what was found.",
  cleaning: "Restarts the fouling trend. The age is kept.",
  repair: "Keeps the age. After a failure, it restarts the asset with a POF of zero.",
  replacement: "Ends this life, and starts a new one at age zero.",
  failure: "Stops the asset until it is repaired or replaced.",
  relearn: "Has the baseline learn what is normal again, from this time. Do it only on a healthy machine.",
  retirement: "Disarms every alarm and trip of the asset, and stops its age, until it is reinstated.",
  reinstatement: "Puts a retired asset back in service, and arms its alarms and trips again.",
};
const MAINTENANCE = ["inspection", "cleaning", "repair", "replacement", "failure"];
const MOST_AT_ONCE = 10_000; // alarms that the service acknowledges in one request
const EXAMPLES = {
  thickness: "like 8.5 mm",
  detection_probability: "like 0.9",
  wall_loss: "like 0.3",
  remaining_life: "like 4 year",
};

async function send(alarm, action, reasons) {
  const { status } = await ask(path`alarms/${alarm.asset}/${alarm.alarm}/${action}`, { by: operator(), ...reasons });
  const which = `${alarm.asset} ${alarm.alarm}`;
  if (status === 202) tell(`Recorded, but not yet in effect, as the service is behind: ${which}`, true);
  else tell(`${ACTIONS[action].done}: ${which}`);
}

export async function act(alarm, action) {
  await named();
  const { title, effect } = ACTIONS[action];
  if (!title) return send(alarm, action).catch((error) => tell(error.message, true));
  const shelf = action === "shelve" && field("For", select("duration", SHELVES, "1 h", String));
  const force = action === "reset" && alarm.needs_force;
  const blind = force && h("p.failed", "An input is bad or stale, so it is not known that the cause has gone.");
  const body = [h("p", h("b", `${alarm.asset} ${alarm.alarm}`)), h("p", effect), blind, shelf, note("Reason", force)];
  form(title, force ? "Reset all the same" : title, body, (reasons) =>
    send(alarm, action, force ? { ...reasons, force } : reasons),
  );
}

/** Only as the operator saw them: one that has been raised again since is left alone. */
export async function acknowledgeAll(alarms) {
  await named();
  const seen = alarms.slice(0, MOST_AT_ONCE).map(({ asset, alarm, since }) => ({ asset, alarm, since }));
  await ask("alarms/acknowledge", { alarms: seen, by: operator() }).then(
    ({ answer }) => tell(`Acknowledged: ${count(answer.acknowledged, "alarm")}`),
    (error) => tell(error.message, true),
  );
}

/** With `only`, the form is for that one kind of event, and has the `title`. */
export async function recordEvent(asset, only, title = "Record") {
  await named();
  const [id, opened, more] = [newId(), Math.floor(live.now), h("div.fields")];
  const kind = select("event", only ? [only] : MAINTENANCE);
  const when = h("input", { name: "time", required: true, value: time(opened), autocomplete: "off" });
  const detail = ([name, { description, choices }]) =>
    field(words(name), [
      choices ? select(name, ["", ...choices]) : h("input", { name, placeholder: EXAMPLES[name], autocomplete: "off" }),
      h("small", description?.replaceAll("`", "")),
    ]);
  kind.onchange = () =>
    more.replaceChildren(
      h("p", EVENTS[kind.value]),
      h("div.pair.findings", Object.entries(live.plant.event_keys[kind.value] ?? {}).map(detail)),
    );
  kind.onchange();
  const timeField = field(`${only ? "From" : "When it happened"} (${live.plant.timezone})`, when);
  const body = only ? [more, timeField, note("Reason")] : [field("Event", kind), timeField, more, note()];
  form(only ? `${title}: ${asset}` : `Record an event on ${asset}`, title, body, async (given) => {
    const at = when.value === when.defaultValue ? iso(opened) : when.value; // a local time comes twice in autumn
    await ask("events", { ...given, time: at, event: kind.value, asset, id, by: operator() });
    tell(`Recorded: ${kind.value} of ${asset}`);
  });
}

export async function voidEvent(asset, event) {
  await named();
  const effect = h(
    "p",
    `The ${event.event} of ${time(event.time)} stays in the log, and ${asset} is recomputed without it.`,
  );
  form("Void this event", "Void", [effect, note("Reason")], async (given) => {
    await ask("events", { ...given, asset, event: "void", id: event.id, by: operator() });
    tell(`Voided: ${event.event} of ${asset}`);
  });
}

/** `refusal` says why the last try failed. */
export async function signIn(refusal) {
  const ways = (await ask("sign-in").catch(() => null))?.answer ?? { tokens: true };
  const reason = typeof refusal === "string" ? refusal : live.refusal;
  const problem = h("p.failed", { role: "alert" }, reason);
  const label = `Sign in with ${ways.provider}`;
  if (!ways.tokens && ways.provider) return form("Sign in", label, [reason && problem], beginSignIn);
  const onclick = () => beginSignIn().catch((error) => problem.replaceChildren(error.message));
  const provider = ways.provider && h("p", h("button.primary", { type: "button", onclick }, label));
  const token = h("input", { name: "token", type: "password", required: true, pattern: "[ -~]+" });
  const keep = h("label.check", h("input", { name: "keep", type: "checkbox" }), "Keep this screen signed in");
  form("Sign in", "Sign in", [(reason || provider) && problem, provider, field("Token", token), keep], (given) => {
    keepToken(given.token.trim(), given.keep ? localStorage : sessionStorage);
    location.reload();
  });
}
