// What several views are made of.

import { fill, h, number, readable } from "./dom.js";
import { elsewhere, go, href, place, whole } from "./place.js";

export const PAGE = 50;

export const unitOf = (text) => (text.width > 1 ? "token" : text.has_strands ? "base" : isSequence(text) ? "residue" : "byte");

export const isSequence = (text) => ["fasta", "fastq"].includes(text.format);

export const takesIds = (text) => text.width > 1 && !text.has_tokenizer;

/** A real link, which a plain click follows without loading the page again. */
export function link(changes, attributes, ...children) {
  const onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    go(changes);
  };
  return h("a", { href: href(changes), onclick, ...attributes }, children);
}

export const button = (label, onclick, attributes) => h("button", { type: "button", onclick, ...attributes }, label);

/** A control that shows and sets one parameter of the URL. A change of it also clears the ones that it outdates. */
export function control(selector, name, { outdates = ["skip"], waits = false, ...attributes }, ...children) {
  const set = ({ target, isComposing }) => {
    if (isComposing) return;
    const value = target.type === "checkbox" ? target.checked : target.value;
    go({ ...Object.fromEntries(outdates.map((it) => [it, null])), [name]: value }, { replaces: true });
  };
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false", "data-bound": name };
  const events = waits ? { onchange: set } : { oninput: set, oncompositionend: set };
  return h(selector, { name, ...plain, ...events, ...attributes }, children);
}

export function showPlaceIn(root) {
  for (const element of root.querySelectorAll("[data-bound]")) {
    const value = place()[element.dataset.bound] ?? element.dataset.usual ?? "";
    if (element.type === "checkbox") element.checked = value !== "";
    else if (element.value !== value) element.value = value;
  }
}

export const mainInput = (label, attributes, selector = "input") =>
  control(`${selector}.main`, "q", { "aria-label": label, placeholder: label, ...attributes });

export const labelled = (label, element) => h("label", null, label, element);

export const toggle = (label, name) => h("label", null, control("input", name, { type: "checkbox" }), label);

export const empty = (...children) => h("p.empty", null, children);

export const failure = (cause) =>
  h("p.failure", { role: "alert" }, cause.message[0].toUpperCase() + cause.message.slice(1));

export const summary = (answer, ...children) => [
  h("p.summary", { role: "status" }, children),
  answer.notes?.map((note) => h("p.note", null, note)),
];

export function spaceHint(text) {
  const { q = "" } = place();
  const spaced = link({ q: ` ${q}`, skip: null }, null, "Ask with a space first");
  return text.has_tokenizer && /^\S/.test(q) && h("p.note", null, "Within a sentence, many tokenizers start a word with its space. ", spaced);
}

/** A part of the page that waits for the server. A newer load ends the one before, and what is shown stays until then. */
export function panel(selector = "section") {
  const element = h(`${selector}.panel`);
  let running;
  async function load(produce) {
    running?.abort();
    const { signal } = (running = new AbortController());
    element.setAttribute("aria-busy", "true");
    const again = button("Try again", () => load(produce));
    const content = await produce(signal).catch((cause) => [failure(cause), cause.status !== 400 && again]);
    if (signal.aborted) return;
    fill(element, content).removeAttribute("aria-busy");
  }
  addEventListener("leave", () => running?.abort(), { once: true });
  return { element, load };
}

/** Runs a change, and shows beside its controls why it failed. */
export const attempt = (outlet, change) => async (event) => {
  event.preventDefault();
  if (outlet.hasAttribute("aria-busy")) return;
  fill(outlet).setAttribute("aria-busy", "true");
  await change().catch((cause) => fill(outlet, failure(cause)));
  outlet.removeAttribute("aria-busy");
};

export const portion = (name = "skip") => ({ skip: whole(place()[name]) ?? 0, limit: PAGE });

export function pager({ next }, name = "skip") {
  const { skip } = portion(name);
  const back = skip > 0 && link({ [name]: skip > PAGE ? skip - PAGE : null }, { rel: "prev" }, "← Previous");
  const on = next != null && link({ [name]: next }, { rel: "next" }, "Next →");
  return (back || on) && h("nav.pager", { "aria-label": "Pages" }, back, on);
}

/** A heading that starts with # is that of numbers. */
export function table(headings, rows, attributesOf = () => null) {
  const kind = (column) => ({ class: headings[column].startsWith("#") && "number" });
  const head = headings.map((it, column) => h("th", { scope: "col", ...kind(column) }, it.replace("#", "")));
  const body = rows.map((cells, row) => h("tr", attributesOf(row), cells.map((it, column) => h("td", kind(column), it))));
  return h("div.scrolls", null, h("table", null, h("thead", null, h("tr", null, head)), h("tbody", null, body)));
}

export const spelled = (value) => (typeof value === "string" ? value : JSON.stringify(value));

export function fieldsOf({ description, fields }) {
  const given = Object.entries(fields ?? {}).filter(([, value]) => value !== null);
  const pairs = given.map(([name, value]) => h("div", null, h("dt", null, name), h("dd", null, spelled(value))));
  return [description && !given.length ? h("p.quiet", null, description) : null, given.length > 0 && h("dl.fields", null, pairs)];
}

export function hitOf(text, hit) {
  const { name, length } = hit.document;
  const opened = elsewhere("document", { document: name, offset: hit.offset, length: hit.length });
  const where = isSequence(text)
    ? `${number(hit.offset + 1)}–${number(hit.offset + hit.length)}`
    : `${unitOf(text)} ${number(hit.offset)}`;
  const strand = hit.strand === "+" ? h("span.badge", null, "+ forward") : h("span.badge.reverse", null, "− reverse");
  const excerpt = [hit.from > 0 && "…", hit.before, h("mark", null, hit.text), hit.after, hit.to < length && "…"];
  return h(
    "li.hit",
    null,
    h("div.where", null, link(opened, { class: "stop" }, readable(name)), h("span.quiet", null, where),
      text.has_strands && strand, hit.distance > 0 && h("span.badge.differs", null, `${hit.distance} off`)),
    h("p.excerpt", { dir: "auto", class: isSequence(text) && "bases" }, excerpt),
    fieldsOf(hit.document),
  );
}
