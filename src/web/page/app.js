// The frame: which text and which view are shown, and the keys that work everywhere.

import { ask, askText, keepToken, request } from "./api.js";
import { arrayView } from "./array.js";
import { documentView } from "./document.js";
import { fill, h, readable } from "./dom.js";
import { historyView } from "./history.js";
import { nextView } from "./next.js";
import { button, empty, failure, isSequence, labelled, link, showPlaceIn } from "./parts.js";
import { asParameter, elsewhere, go, place } from "./place.js";
import { searchView } from "./search.js";
import { statusView } from "./status.js";
import { traceView } from "./trace.js";

const VIEWS = new Map([
  ["search", { title: "Search", build: searchView, needsText: true }],
  ["trace", { title: "Trace", build: traceView, needsText: true }],
  ["next", { title: "Next", build: nextView, needsText: true }],
  ["history", { title: "History", build: historyView }],
  ["array", { title: "Suffixes", build: arrayView, needsText: true }],
  ["status", { title: "Status", build: statusView }],
  ["document", { build: documentView, needsText: true }],
]);

const [main, keyChoice, tabs, banner] = ["view", "keys", "views", "moment"].map((id) => document.getElementById(id));
let shown = {};

const viewName = () => (VIEWS.has(place().view) ? place().view : "search");

function drawFrame() {
  const { at, q } = place();
  const tab = ([name, { title }]) => {
    // A pattern goes along to the views that can use it, and back.
    const changes = elsewhere(name, { q: name !== "trace" && name !== "status" && viewName() !== "trace" && q });
    return title && link(changes, { "aria-current": name === viewName() && "page" }, title);
  };
  fill(tabs, [...VIEWS].map(tab));
  fill(banner, "You are reading the past, as of ", h("strong", null, at), ". ", link({ at: null }, null, "Back to now")).hidden = !at;
}

function drawTitle() {
  const { key, q } = place();
  document.title = [q?.slice(0, 40), VIEWS.get(viewName()).title, key, "suffixd"].filter(Boolean).join(" · ");
}

function drawKeys(keys) {
  const known = new Map(keys.map((it) => [asParameter(it.key), readable(it.key)]));
  const { key } = place();
  if (key && !known.has(key)) known.set(key, key);
  fill(keyChoice, [...known].map(([value, name]) => h("option", { value, selected: value === key }, name))).hidden = !known.size;
}

function tokenForm() {
  const input = h("input.wide", { type: "password", required: true, pattern: "[!-~]+", autocomplete: "off" });
  const onsubmit = (event) => {
    event.preventDefault();
    keepToken(input.value);
    rebuild();
  };
  return [empty("This server needs its token, which suffixd web was given or printed."), h("form.options", { onsubmit }, labelled("Token", input), h("button", null, "Open"))];
}

/** The server refuses to search both strands of proteins. */
async function describeText() {
  const text = await askText("info", {});
  const probe = () => askText("count", { pattern: ["A"], both_strands: true }).then(Boolean, () => false);
  return { ...text, has_strands: isSequence(text) && (await probe()) };
}

async function build(name) {
  const [abilities, { items }] = await Promise.all([request("abilities"), ask("keys", { limit: 1000 })]);
  drawKeys(items);
  if (!place().key && items.length) return { first: items[0].key };
  if (!place().key && name !== "status") {
    return { parts: [empty("There is no text yet. Load one with ", h("code", null, "suffixd load KEY FILE"), "."), button("Look again", rebuild)] };
  }
  const view = VIEWS.get(name);
  return view.build(view.needsText && (await describeText()), abilities);
}

async function show() {
  drawFrame();
  const { key, at, skip } = place();
  const identity = JSON.stringify([viewName(), key, at]);
  if (shown.identity !== identity) {
    const own = (shown = { identity });
    dispatchEvent(new Event("leave"));
    fill(main).setAttribute("aria-busy", "true");
    const view = await build(viewName()).catch((cause) => ({
      parts: cause.status === 401 ? tokenForm() : [failure(cause), button("Try again", rebuild)],
    }));
    if (shown !== own) return;
    if (view.first !== undefined) return go({ key: view.first }, { replaces: true });
    shown.update = view.update;
    fill(main, view.parts).removeAttribute("aria-busy");
    main.querySelector(".main, [type=password]")?.focus();
  } else if (shown.skip !== skip) scrollTo(0, 0);
  shown.skip = skip;
  showPlaceIn(main);
  shown.update?.();
}

function rebuild() {
  shown = {};
  show();
}

function onKey(event) {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const [input, stops] = [main.querySelector(".main"), [...main.querySelectorAll(".stop")]];
  const [isInLine, at] = [target.matches("input.main"), stops.indexOf(target)];
  let next;
  if (key === "Escape" || (key === "/" && !target.matches("input, textarea, select"))) next = input;
  else if (key === "ArrowDown" && (isInLine || at >= 0 || (target === document.body && !input))) next = stops[at + 1];
  else if (key === "ArrowUp" && at >= 0) next = stops[at - 1] ?? input;
  else if (key === "Enter" && isInLine) next = stops[0];
  if (!next) return;
  event.preventDefault();
  next.focus();
}

keyChoice.addEventListener("change", () => {
  const view = viewName() === "document" ? "search" : viewName();
  go(elsewhere(view, { key: keyChoice.value, at: null, q: place().q }));
});
addEventListener("keydown", onKey);
addEventListener("place", show);
addEventListener("url", drawTitle);
drawTitle();
show();
