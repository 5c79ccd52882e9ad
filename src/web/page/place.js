// Where the reader is. All of it lies in the URL, so that every view can be shared.

const LONGEST_IN_URL = 1500;
// A new URL and title cost the browser more than a search does, so they wait for a pause in the typing.
const URL_LAG_MILLISECONDS = 300;
// A name that is not UTF-8 stands as this character, followed by its bytes.
const BYTES = "\0";

const fromUrl = () => ({ ...Object.fromEntries(new URLSearchParams(location.search)), ...history.state });
let current = fromUrl();
let lagging;

export const place = () => current;

export const asParameter = (name) => (Array.isArray(name) ? BYTES + name.join(".") : String(name));

export const asName = (parameter) =>
  parameter?.startsWith(BYTES) ? parameter.slice(1).split(".").map(Number) : parameter;

export function whole(parameter) {
  return /^\d+$/.test(parameter ?? "") ? Number(parameter) : undefined;
}

function changed(changes) {
  const kept = Object.entries({ ...current, ...changes }).filter(([, it]) => it != null && it !== "" && it !== false);
  return Object.fromEntries(kept.map(([name, value]) => [name, value === true ? "1" : asParameter(value)]));
}

const urlOf = (state) =>
  `?${new URLSearchParams(Object.entries(state).filter(([, value]) => value.length <= LONGEST_IN_URL))}`;

/** The changes that lead to another view of the same text and moment. */
export function elsewhere(view, more) {
  const cleared = Object.fromEntries(Object.keys(current).map((name) => [name, null]));
  return { ...cleared, key: current.key, at: current.at, view: view === "search" ? null : view, ...more };
}

export const href = (changes) => urlOf(changed(changes));

function writeUrl(how) {
  clearTimeout(lagging);
  lagging = undefined;
  try {
    history[how](current, "", urlOf(current));
  } catch {
    // Some browsers refuse many changes in a row. The next one brings the URL up to date.
  }
  dispatchEvent(new Event("url"));
}

export function go(changes, { replaces = false } = {}) {
  if (lagging && !replaces) writeUrl("replaceState");
  current = changed(changes);
  clearTimeout(lagging);
  if (replaces) lagging = setTimeout(writeUrl, URL_LAG_MILLISECONDS, "replaceState");
  else writeUrl("pushState");
  dispatchEvent(new Event("place"));
}

addEventListener("popstate", () => {
  clearTimeout(lagging);
  [current, lagging] = [fromUrl(), undefined];
  dispatchEvent(new Event("url"));
  dispatchEvent(new Event("place"));
});
