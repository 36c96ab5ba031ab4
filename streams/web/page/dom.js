// Building and updating elements. Text only ever becomes a text node, so nothing that users wrote can become markup.

/** An element, from "tag.class.class", optional attributes, and children. Null and false are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "class") classes.push(value);
    else if (name.startsWith("on")) element[name] = value;
    else if (value != null && value !== false) setAttribute(element, name, value === true ? "" : value);
  }
  if (classes.some(Boolean)) element.className = classes.filter(Boolean).join(" ");
  element.append(...present(children));
  return element;
}

/** Make `parent` hold `children`, keeping the elements that it has, so that focus, scrolling and clicks survive. */
export function patch(parent, ...children) {
  const focused = document.activeElement;
  patchChildren(
    parent,
    present(children).map((child) => (child instanceof Node ? child : new Text(child))),
  );
  if (document.activeElement === focused) return;
  (focused.isConnected ? focused : document.getElementById("view")).focus({ preventScroll: true });
}

function patchChildren(parent, wanted) {
  const keyed = new Map([...parent.children].filter(keyOf).map((child) => [keyOf(child), child]));
  const keys = new Set(wanted.map(keyOf));
  for (const [key, child] of keyed) if (!keys.has(key)) child.remove();
  let next = parent.firstChild;
  for (const fresh of wanted) {
    const fits = next?.nodeName === fresh.nodeName && !keyOf(next);
    const kept = keyOf(fresh) ? keyed.get(keyOf(fresh)) : fits ? next : null;
    if (kept && kept === next) next = next.nextSibling;
    else parent.insertBefore(kept ?? fresh, next);
    if (kept) patchNode(kept, fresh);
  }
  while (next) {
    const gone = next;
    next = next.nextSibling;
    gone.remove();
  }
}

function patchNode(kept, fresh) {
  if (kept instanceof Text) {
    if (kept.data !== fresh.data) kept.data = fresh.data;
    return;
  }
  for (const name of kept.getAttributeNames()) if (!fresh.hasAttribute(name)) kept.removeAttribute(name);
  for (const { name, value } of fresh.attributes)
    if (kept.getAttribute(name) !== value) setAttribute(kept, name, value);
  for (const name of ["onclick", "oninput", "onchange", "onsubmit"]) kept[name] = fresh[name];
  if (!kept.hasAttribute("data-drawn")) patchChildren(kept, [...fresh.childNodes]); // a chart keeps its own
}

const keyOf = (node) => node.dataset?.key;
const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

function setAttribute(element, name, value) {
  if (name === "style")
    element.style.cssText = value; // the content security policy forbids the attribute
  else element.setAttribute(name, value);
}

/** A titled box. `tools` go at the right of its title. */
export function panel(title, { tools, ...attributes }, ...body) {
  const head = h("div.panel-head", h("h2", title), tools && h("div.tools", tools));
  return h("section.panel", { "aria-label": title, "data-key": title, ...attributes }, head, h("div.panel-body", body));
}

/** A table, or the words for `none`. A heading that starts with ">" is over numbers.
 * One that sorts is `{label, sort, sorted, class}`, where `sorted` is "ascending", "descending" or false. */
export function table(headings, rows, none, kind) {
  if (!rows.length) return h("p.none", none);
  const heading = (given) => {
    const { label = given, sort, sorted, class: more } = given.label ? given : {};
    const [text, classes] = [label.replace(/^>/, ""), [label.startsWith(">") && "number", more].filter(Boolean)];
    const attributes = { scope: "col", class: classes.join(" "), "aria-sort": sorted };
    return h("th", attributes, sort ? h("button", { onclick: sort }, text) : text);
  };
  const head = h("thead", h("tr", headings.filter((text) => text !== false).map(heading)));
  return h("table", { class: kind }, head, h("tbody", rows));
}

/** Buttons of which one is pressed, from `{label: value}`. */
export function choice(label, options, chosen, choose) {
  const button = ([text, value]) =>
    h("button", { "aria-pressed": String(value === chosen), onclick: () => choose(value) }, text);
  return h("div.choice", { role: "group", "aria-label": label }, Object.entries(options).map(button));
}

/** One page of a long list, and its controls. `place.page` remembers which. Only a page is ever drawn. */
export function paged(items, place, redraw, size = 50) {
  const last = Math.max(0, Math.ceil(items.length / size) - 1);
  const page = (place.page = Math.min(place.page ?? 0, last));
  const turn = (text, to) =>
    h("button", { disabled: to < 0 || to > last, onclick: () => ((place.page = to), redraw()) }, text);
  const shown = items.slice(page * size, (page + 1) * size);
  const where = `${page * size + 1}–${page * size + shown.length} of ${items.length}`;
  return [shown, last > 0 && h("div.pager", where, turn("Previous", page - 1), turn("Next", page + 1))];
}

/** A box that narrows a list. `place.filter` holds its text, in lower case. */
export function filterBox(label, place, redraw) {
  const oninput = (event) => {
    Object.assign(place, { filter: event.target.value.trim().toLowerCase(), page: 0 });
    redraw();
  };
  return h("input", {
    type: "search",
    "data-key": "filter",
    "aria-label": label,
    placeholder: `${label}  ( / )`,
    oninput,
  });
}

/** A name whose line may break after an underscore, and so need not break within a word. */
export const breakable = (name) => name?.split(/(?<=_)/).map((part) => [part, h("wbr")]);
