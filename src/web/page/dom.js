// Elements, and numbers for people. A string always becomes text, never markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "share") element.style.setProperty("--share", value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replaces an element's children. Lists are flattened, and false and null left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((it) => it !== false && it != null));
  return element;
}

/** The tag may be followed by classes, as in "p.quiet". */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = filled(document.createElement(tag), attributes, children);
  element.classList.add(...classes);
  return element;
}

export const number = (value) => Number(value).toLocaleString("en-US");

export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  return `${(Math.floor(share * 1000) / 10).toFixed(1)}%`;
}

export function duration(microseconds) {
  if (microseconds < 1000) return `${Math.round(microseconds)} µs`;
  if (microseconds < 1e6) return `${(microseconds / 1000).toFixed(microseconds < 1e4 ? 1 : 0)} ms`;
  return `${(microseconds / 1e6).toFixed(1)} s`;
}

export function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

/** Shows the characters that have no ink. */
export const inked = (text) =>
  text.replace(/[^!-~\u0080-\uffff]/g, (it) => {
    const known = { " ": "␣", "\n": "↵", "\t": "⇥", "\u007f": "␡" };
    return known[it] ?? String.fromCharCode(0x2400 + it.charCodeAt(0));
  });

/** A name that is not UTF-8 comes as its bytes. */
export const readable = (name) => (Array.isArray(name) ? new TextDecoder().decode(Uint8Array.from(name)) : name);
