// The suffix array around a pattern, and how an edit moves its rows.

import { askKey, askText } from "./api.js";
import { counted, h, inked, number } from "./dom.js";
import { attempt, button, empty, labelled, link, mainInput, panel, summary, table, takesIds } from "./parts.js";
import { elsewhere, go, place, whole } from "./place.js";

const ROWS = 24;
const FOLLOWED = 8;

const around = (rank) => Math.max(0, rank - ROWS / 3);

const shift = (by) => (by ? `${by > 0 ? "↓" : "↑"} ${number(Math.abs(by))}` : "");

/** The suffixes that start just before an edit now read otherwise, so they are the ones that jump. */
async function showJumps(signal) {
  const [edited, since] = [whole(place().edited), place().since];
  if (edited === undefined || !since) return null;
  const offsets = Array.from({ length: Math.min(FOLLOWED, edited) }, (_, at) => edited - 1 - at);
  const rankAt = async (offset, at) => (await askKey("rank", { offset, at }, signal)).rank;
  const rows = [];
  for (const offset of offsets) {
    const [old, rank] = await Promise.all([rankAt(offset, since), rankAt(offset, place().at)]);
    rows.push([number(offset), number(old), link({ skip: around(rank) }, null, number(rank)), shift(rank - old)]);
  }
  return rows.length > 0 && [
    h("h2", null, "The suffixes that start just before the edit"),
    h("p.quiet", null, "The nearer one starts, the further it may jump. Far ones keep their order, which is why an edit is cheap."),
    table(["#Offset", "#Rank before", "#Rank now", "#Moved"], rows),
  ];
}

function editor(text) {
  const field = (name, attributes) => h("input", { name, autocomplete: "off", ...attributes });
  const offset = field("offset", { type: "number", min: 0, value: 0, required: true });
  const length = field("length", { type: "number", min: 0, value: 0, required: true });
  const [inserted, outlet] = [field("text", { placeholder: takesIds(text) ? "token ids" : "text" }), h("div")];
  const state = { version: undefined, offset };
  const onsubmit = attempt(outlet, async () => {
    const [at, since] = [offset.valueAsNumber, state.version];
    if (!inserted.value && !length.valueAsNumber) throw new Error("Give something to insert, or a length to delete.");
    await askKey("edit", { offset: at, length: length.valueAsNumber, text: inserted.value || undefined, if_version: since });
    const { rank } = await askKey("rank", { offset: at }).catch(() => ({ rank: 0 }));
    go({ since, edited: at, skip: around(rank), q: null });
  });
  const undo = attempt(outlet, async () => {
    await askKey("undo", { if_version: state.version });
    go({ since: state.version, edited: null });
  });
  const controls = [labelled("At offset", offset), labelled("delete", length), labelled("and insert", inserted)];
  state.element = [h("form.options", { onsubmit }, controls, h("button", null, "Edit"), button("Undo", undo)), outlet];
  return state;
}

export function arrayView(text, { is_writable }) {
  const [rows, jumps, form] = [panel(), panel(), is_writable && !place().at && editor(text)];
  async function show(signal) {
    const { q: pattern, skip, since } = place();
    const found = await askText("suffixes", { pattern, skip: whole(skip), limit: ROWS, since }, signal);
    if (form) form.version = found.version;
    if (!found.items.length) return empty("There are no suffixes here.");
    const [first, end] = found.matching ?? [];
    const longest = Math.max(1, ...found.items.map((it) => it.lcp));
    const pick = (offset) => button(number(offset), () => Object.assign(form.offset, { value: offset }).focus(), { class: "plain stop", title: "Edit here" });
    const visible = (part) => part.replace(/[\n\t\r]/g, inked);
    const row = ({ rank, offset, lcp, bwt, text: [shared, rest], old_rank }) => [
      number(rank),
      ...(since ? [old_rank === null ? h("span.badge", null, "new") : shift(rank - old_rank)] : []),
      form ? pick(offset) : link(elsewhere("document", { offset, length: 1 }), { class: "stop" }, number(offset)),
      h("span.meter", { share: lcp / longest }, number(lcp)),
      h("code.bwt", null, inked(bwt)),
      h("code.suffix", null, h("b", null, visible(shared)), visible(rest)),
    ];
    const kind = (at) => {
      const { rank, old_rank } = found.items[at];
      return { class: old_rank === null ? "fresh" : rank >= first && rank < end && "matching" };
    };
    const top = found.items[0].rank;
    const told = found.matching
      ? [h("strong", null, counted(end - first, "suffix", "suffixes")), ` start so: ranks ${number(first)} to ${number(end - 1)}.`]
      : pattern ? "No suffix starts so. These share the most with it." : "All suffixes of the text, in sorted order.";
    return [
      summary(found, told, since && ` Moves are since version ${since}.`),
      table(["#Rank", ...(since ? ["#Moved"] : []), "#Offset", "#LCP", "BWT", "Suffix"], found.items.map(row), kind),
      h("nav.pager", { "aria-label": "Pages" },
        top > 0 && link({ skip: Math.max(0, top - ROWS) }, { rel: "prev" }, "← Lower ranks"),
        found.next !== null && link({ skip: found.next }, { rel: "next" }, "Higher ranks →")),
      h("p.quiet", null, "LCP is how much a suffix shares with the one above it, which is in bold. BWT is the symbol before it.",
        !is_writable && " With suffixd web --writable you can edit the text here, and see which rows move."),
    ];
  }
  return {
    parts: [h("search", null, mainInput("A pattern, to see the suffixes around it")), form && form.element, rows.element, jumps.element],
    update() {
      rows.load(show);
      jumps.load(showJumps);
    },
  };
}
