// Bars, and the track of a pattern's hits.

import { counted, h, number, percent, readable } from "./dom.js";
import { link } from "./parts.js";
import { elsewhere } from "./place.js";

export const TRACK_BINS = 160;

/** Each row has a label and a count, and may have the changes that a click on it makes. */
export function bars(rows, total) {
  const most = Math.max(...rows.map((it) => it.count));
  const bar = ({ label, count, changes }) => {
    const cells = [
      h("span.label", { title: label }, label),
      h("span.bar", { share: count / most }),
      h("span.number", null, number(count)),
      total > 0 && h("span.number.quiet", null, percent(count / total)),
    ];
    return h("li", null, changes ? link(changes, { class: "stop" }, cells) : h("span", null, cells));
  };
  return h("ol.bars", { class: total > 0 && "shares" }, rows.map(bar));
}

/** Forward hits stand above the line, and reverse ones hang below it. */
export function track({ bins, length, is_whole }) {
  const most = Math.max(...bins.flatMap((it) => [it.forward, it.reverse]));
  const column = (it) => {
    const title = `${number(it.forward)} forward and ${number(it.reverse)} reverse, from ${readable(it.document)} on`;
    const half = (selector, count) => h(selector, { share: count && Math.max(0.08, count / most) });
    const opened = elsewhere("document", { offset: it.offset, length: it.length });
    const attributes = { title, "aria-label": title, tabindex: -1, share: it.bin / TRACK_BINS };
    return link(opened, attributes, half("span.forward", it.forward), half("span.backward", it.reverse));
  };
  const caption = `Where ${is_whole ? "the" : "some of the"} hits lie in ${counted(length, "base")}: forward above, reverse below`;
  return h("figure", null, h("div.track", null, bins.map(column)), h("figcaption.quiet", null, caption));
}
