// One document, opened at a hit, and read on in both directions.

import { askText } from "./api.js";
import { counted, fill, h, number, readable } from "./dom.js";
import { attempt, button, empty, fieldsOf, isSequence, panel, unitOf } from "./parts.js";
import { asName, place, whole } from "./place.js";

/** Numbered lines, of which the middle piece is marked. */
function linesOf(pieces, first) {
  const lines = [[]];
  pieces.forEach((piece, at) => {
    piece.split("\n").forEach((part, index) => {
      if (index > 0) lines.push([]);
      if (part) lines.at(-1).push(at === 1 ? h("mark", null, part) : part);
    });
  });
  if (!lines.at(-1).length) lines.pop();
  return lines.map((line, at) => h("div.line", null, h("span.gutter", null, first + at), h("code", null, line)));
}

function reader(text, shown) {
  const [element, outlet, step] = [h("div"), h("div"), text.width > 1 ? 4000 : 16000];
  const { name, length } = shown.document;
  // The version is pinned, so that an edit meanwhile cannot tear what is shown.
  const read = async (offset, count) => {
    const asked = { document: name, offset, length: count };
    const more = await askText("read", asked);
    return more.version === shown.version ? more : askText("read", { ...asked, at: shown.version });
  };
  const earlier = attempt(outlet, async () => {
    const more = await read(Math.max(0, shown.from - step), Math.min(step, shown.from));
    draw({ before: more.text + shown.before, from: more.from, first_line: more.first_line });
  });
  const later = attempt(outlet, async () => {
    const more = await read(shown.to, step);
    draw({ after: shown.after + more.text, to: more.to });
  });
  function draw(changes) {
    const { before, text: hit, after, from, to, first_line } = Object.assign(shown, changes);
    const body = first_line
      ? h("div.file", null, linesOf([before, hit, after], first_line))
      : h("p.reading", { dir: "auto", class: isSequence(text) && "bases" }, before, hit ? h("mark", null, hit) : null, after);
    const more = (count, word, action) => count > 0 && button(`${word} (${counted(count, unitOf(text))})`, action);
    return fill(element, more(from, "Show earlier", earlier), body, more(length - to, "Show more", later), outlet);
  }
  return draw({});
}

export function documentView(text) {
  const content = panel();
  async function show(signal) {
    const { document, offset, line, length } = place();
    const where = line ? { line: whole(line) } : { offset: whole(offset), length: whole(length) ?? 0 };
    const shown = await askText("read", { document: asName(document), context: text.width > 1 ? 1000 : 4000, ...where }, signal);
    const at = line ? `, opened at line ${line}` : offset ? `, opened at offset ${number(shown.offset)}` : "";
    return [
      h("h1.pinned", null, readable(shown.document.name)),
      h("p.quiet", null, counted(shown.document.length, unitOf(text)), at),
      fieldsOf(shown.document),
      shown.document.length ? reader(text, shown) : empty("This document is empty."),
    ];
  }
  async function update() {
    await content.load(show);
    const hit = content.element.querySelector("mark");
    if (hit && hit.getBoundingClientRect().bottom > innerHeight) hit.scrollIntoView({ block: "center" });
  }
  return { parts: content.element, update };
}
