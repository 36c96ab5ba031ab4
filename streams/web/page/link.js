// The link to the service, and what it last said.

import { useZone } from "./format.js";

const SILENCE_MS = 8000; // the service speaks at least every 3 s
const RETRY_MS = 1500;
const ANSWER_MS = 20000;
export const TRIAL_MS = 320000; // the service gives a trial up after 5 minutes
export const PRIORITIES = ["critical", "high", "medium", "low"];
export const SYSTEM = "hazardline";

export const live = {
  link: "connecting", // or live, lost, signed-out
  refusal: null, // why it is not live, if the service said
  plant: null,
  now: null, // the service's clock, which is not this computer's
  heard: null, // when it last spoke, by performance.now()
  health: null,
  assets: new Map(),
  alarms: [], // that are not normal, the most urgent first
};

const token = () => sessionStorage.token ?? localStorage.token;
export const may = (role) => live.link === "live" && live.plant.roles.includes(role);
export const calling = (alarm) => ["unacknowledged", "acknowledged", "returned"].includes(alarm.state);
export const unheeded = (alarm) => ["unacknowledged", "returned"].includes(alarm.state);

/** For `` path`assets/${id}` ``: the values are escaped. */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

/** GET a route, or POST `body` to it. Throws the service's reason, with its `status`. */
export async function ask(route, body, patienceMs) {
  const response = await request(route, body, patienceMs);
  return { answer: await response.json(), status: response.status };
}

/** Save a route's answer as a file. A plain link would not carry the token. */
export async function download(route, name) {
  const href = URL.createObjectURL(await (await request(route, undefined, 3 * ANSWER_MS)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), ANSWER_MS);
}

async function request(route, body, patienceMs = ANSWER_MS) {
  const response = await fetch(`api/v1/${route}`, {
    method: body ? "POST" : "GET",
    body: JSON.stringify(body),
    headers: { "Content-Type": "application/json", ...(token() && { Authorization: `Bearer ${token()}` }) },
    signal: AbortSignal.timeout(patienceMs),
  }).catch(() => {
    throw new Error(`The service did not answer${body ? ", so this may or may not have been done" : ""}`);
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw Object.assign(new Error(answer.error ?? `The answer was ${response.status}`), { status: response.status });
}

/** Stay connected, and call `changed` whenever there is news, or none for too long. */
export async function follow(changed) {
  for (;;) {
    try {
      await learnPlant();
      await listen(changed);
      Object.assign(live, { link: "lost", refusal: null });
    } catch (error) {
      const link = [401, 403].includes(error.status) ? "signed-out" : "lost";
      Object.assign(live, { link, refusal: error.status && token() ? error.message : null });
    }
    changed();
    if (live.link === "signed-out") return;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

async function learnPlant() {
  live.plant = (await ask("plant")).answer;
  useZone(live.plant.timezone);
}

function listen(changed) {
  const escaped = token()?.replace(/[^\w-]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
  const address = new URL("api/v1/live", location.href.replace(/^http/, "ws"));
  const socket = new WebSocket(address, escaped ? ["hazardline", `token.${escaped}`] : ["hazardline"]);
  const assets = new Map();
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(watchdog);
      socket.onmessage = null;
      socket.close();
      resolve();
    };
    let watchdog = setTimeout(end, SILENCE_MS);
    socket.onclose = end;
    socket.onmessage = (message) => {
      const update = JSON.parse(message.data);
      if (update.reloaded) {
        assets.clear();
        learnPlant().then(changed, end);
      }
      take(update, assets);
      changed();
      clearTimeout(watchdog); // last, so that a page that cannot draw does not pass for live
      watchdog = setTimeout(end, SILENCE_MS);
    };
  });
}

function take({ now, health, assets: news }, assets) {
  for (const summary of news) {
    for (const alarm of summary.alarms) alarm.asset = summary.asset;
    assets.set(summary.asset, summary);
  }
  const alarms = [...assets.values()].flatMap((summary) => summary.alarms).sort(byUrgency);
  const present = new Map([...assets].filter(([, summary]) => !summary.removed));
  Object.assign(live, { link: "live", now, health, heard: performance.now(), assets: present, alarms });
}

/** An alarm keeps its place when it is acknowledged, so that rows do not move under the pointer. */
export function byUrgency(one, other) {
  return (
    (other.trip && other.active) - (one.trip && one.active) ||
    PRIORITIES.indexOf(one.priority) - PRIORITIES.indexOf(other.priority) ||
    (Date.parse(other.since) || 0) - (Date.parse(one.since) || 0)
  );
}

/** A route that is asked again, at most `everyMs` and less often if it is slow, while a view keeps calling `get`. */
export class Polled {
  constructor(changed, everyMs) {
    Object.assign(this, { changed, everyMs, route: null, answer: null, error: null, due: 0 });
  }

  /** The last answer, or null before the first. An answer to another `subject` is never given. */
  get(route, subject = route) {
    if (subject !== this.subject) Object.assign(this, { subject, answer: null, error: null, due: 0 });
    if (performance.now() >= this.due && live.link === "live") this.#ask(route, subject);
    return this.answer;
  }

  async #ask(route, subject) {
    const began = performance.now();
    this.due = Infinity;
    const outcome = await ask(route).then(
      ({ answer }) => ({ answer, error: null }),
      (error) => ({ answer: null, error: error.message }), // an old answer must not pass for a new one
    );
    if (subject !== this.subject) return;
    Object.assign(this, outcome, {
      due: performance.now() + Math.max(this.everyMs, Math.min(30000, 4 * (performance.now() - began))),
    });
    this.changed();
  }

  /** What to show in place of an answer. */
  get excuse() {
    return this.error ?? "Loading…";
  }
}
