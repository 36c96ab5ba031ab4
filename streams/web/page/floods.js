// Many alarms that came together, as one row that opens.

import { h } from "./dom.js";
import { count, seconds } from "./format.js";
import { PRIORITIES } from "./link.js";

const FLOOD = 10; // alarms; ISA-18.2 counts more than this in 10 minutes as a flood
const LONGEST_PAUSE_S = 60;
const MOST_NAMED = 3;

/**
 * The floods among `items`, each as its members in the order of time. `when` gives an item's time.
 * A flood is over 10 alarms with no minute between two. No trip joins one, nor any alarm more urgent than most of it.
 */
export function floodsIn(items, when) {
  const timed = items.filter((item) => !item.trip && when(item)).map((item) => ({ item, at: seconds(when(item)) }));
  const runs = [];
  for (const each of timed.sort((one, other) => one.at - other.at || one.item.asset.localeCompare(other.item.asset)))
    each.at - runs.at(-1)?.at(-1).at <= LONGEST_PAUSE_S ? runs.at(-1).push(each) : runs.push([each]);
  return runs
    .filter((run) => run.length > FLOOD)
    .flatMap((run) => {
      const members = run.map(({ item }) => item);
      const usual = PRIORITIES.indexOf(commonest(members, ({ priority }) => priority)[0][0]);
      const [urgent, rest] = [true, false].map((above) =>
        members.filter(({ priority }) => PRIORITIES.indexOf(priority) < usual === above),
      );
      return [...floodsIn(urgent, when), ...(rest.length > FLOOD ? [rest] : [])];
    });
}

/** `items`, with each of `groups` as `{key, members}` where its first member stood, and after it those of an open one. */
export function folded(items, groups, place) {
  const groupOf = new Map(groups.flatMap((group) => group.members.map((member) => [member, group])));
  const placed = new Set();
  return items.flatMap((item) => {
    const group = groupOf.get(item);
    if (!group) return [item];
    if (placed.has(group)) return [];
    placed.add(group);
    return [group, ...(place.open?.has(group.key) ? group.members.map((member) => ({ ...member, inside: true })) : [])];
  });
}

export function opener({ key }, label, place, redraw) {
  const open = (place.open ??= new Set()).has(key);
  const onclick = () => (open ? place.open.delete(key) : place.open.add(key), redraw());
  return h("button.opener", { "aria-expanded": String(open), onclick }, label);
}

/** Such as "stale-data × 280, hot × 3, on 283 assets". */
export function makeUp(members, name) {
  const kinds = commonest(members, name);
  const named = kinds.slice(0, MOST_NAMED).map(([kind, own]) => `${kind}\u00a0×\u00a0${own.length}`);
  const more = kinds.length > MOST_NAMED ? ` and ${kinds.length - MOST_NAMED} more` : "";
  return `${named.join(", ")}${more}, on ${count(new Set(members.map(({ asset }) => asset)).size, "asset")}`;
}

export const mostUrgent = (members) =>
  PRIORITIES.find((priority) => members.some((each) => each.priority === priority));
const commonest = (items, key) => [...Map.groupBy(items, key)].sort(([, one], [, other]) => other.length - one.length);
