// The symbols that follow a context, as bars that lead on.

import { askText } from "./api.js";
import { bars } from "./charts.js";
import { counted, duration, h, inked } from "./dom.js";
import { empty, link, mainInput, pager, panel, portion, spaceHint, summary, takesIds, toggle } from "./parts.js";
import { place } from "./place.js";

export function nextView(text) {
  const results = panel();
  async function show(signal) {
    const { q: context, then, exact } = place();
    const chosen = then?.split(".").map(Number) ?? [];
    const found = await askText("next", { context, then: chosen, backoff: !exact, ...portion() }, signal);
    const [unused, used] = found.context;
    const back = chosen.length > 0 && link({ then: chosen.slice(0, -1).join("."), skip: null }, null, "Take one back");
    if (!found.items.length) return [empty("Nothing follows this context in the text."), back];
    const row = ({ id, text: symbol, is_end, count }) => ({
      label: is_end ? "(the end)" : takesIds(text) ? String(id) : inked(symbol),
      count,
      changes: !is_end && { then: [...chosen, id].join("."), skip: null },
    });
    const basis = !used ? "With no context, these are the text's own symbols" : unused ? "Only the marked end occurs" : "The context occurs";
    return [
      (used || unused) && h("p.reading", { dir: "auto" }, h("span.quiet", null, unused), h("mark", null, used)),
      summary(found, basis, used && [" ", h("strong", null, counted(found.total, "time"))], `. It took ${duration(found.microseconds)}. `, back),
      spaceHint(text),
      bars(found.items.map(row), found.total),
      pager(found),
    ];
  }
  async function update() {
    const wasOnBar = results.element.contains(document.activeElement);
    await results.load(show);
    if (wasOnBar) results.element.querySelector(".stop")?.focus();
  }
  const context = mainInput(takesIds(text) ? "A context, as token ids" : "A context, to see what follows it", { outdates: ["skip", "then"] });
  return { parts: [h("search", null, context, h("div.options", null, toggle("Use all of the context or none", "exact"))), results.element], update };
}
