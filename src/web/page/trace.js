// Which stretches of a passage the text holds, and where.

import { askText } from "./api.js";
import { counted, duration, h, percent } from "./dom.js";
import { control, empty, hitOf, labelled, link, mainInput, pager, panel, portion, summary, takesIds, unitOf } from "./parts.js";
import { place, whole } from "./place.js";

export function traceView(text) {
  const [results, unit] = [panel(), unitOf(text)];
  async function show(signal) {
    const { q: passage, least, where, only } = place();
    if (!passage) return empty("Paste an answer of a model, an abstract or a read, and see which stretches of it this text holds word for word.");
    const picked = whole(only);
    const page = picked === undefined ? portion() : { skip: picked, limit: 1, places: 20 };
    const found = await askText("trace", { passage, where, min_length: whole(least), ...page }, signal);
    const time = ` in ${duration(found.microseconds)}`;
    if (!found.count) {
      return [summary(found, h("strong", null, "Nothing found"), time), empty("No stretch that is long enough occurs. Try a shorter one.")];
    }
    const part = ({ text: shown, stretch }) => {
      const attributes = { class: `stretch tone${stretch % 2}`, "aria-current": stretch === picked && "true" };
      return stretch === null ? shown : link({ only: stretch === picked ? null : stretch }, attributes, shown);
    };
    const stretch = (it) =>
      h("li", null, h("h2", null, h("q", null, it.text)),
        h("p.quiet", null, `${counted(it.length, unit)}, found ${counted(it.count, "time")}`),
        h("ol.hits", null, it.places.map((hit) => hitOf(text, hit))));
    const share = h("strong", null, `${percent(found.covered / found.length)} of the passage`);
    return [
      summary(found, share, ` lies in ${counted(found.count, "stretch", "stretches")}, found`, time),
      h("p.reading", { dir: "auto" }, found.parts.map(part)),
      h("ol.stretches", null, found.items.map(stretch)),
      picked === undefined ? pager(found) : link({ only: null }, null, "Show all stretches"),
    ];
  }
  const outdates = ["skip", "only"];
  const least = control("input", "least", { type: "number", min: 1, placeholder: text.width > 1 ? 8 : 32, outdates });
  const where = text.has_fields && labelled("Where", control("input.wide", "where", { waits: true, outdates }));
  const passage = mainInput(takesIds(text) ? "Paste token ids" : "Paste a passage", { rows: 5, outdates }, "textarea");
  return {
    parts: [h("search", null, passage, h("div.options", null, labelled(`Shortest stretch, in ${unit}s`, least), where)), results.element],
    update: () => results.load(show),
  };
}
