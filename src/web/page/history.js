// A text's changes and tags, and what differs between two moments.

import { askKey } from "./api.js";
import { counted, h, number, readable } from "./dom.js";
import { attempt, button, control, empty, labelled, link, pager, panel, portion, summary, table } from "./parts.js";
import { elsewhere, go, place } from "./place.js";

const KINDS = { edit: "edited", add: "added", remove: "removed", relabel: "name or fields changed" };

async function showDiff(signal) {
  const { from, to } = place();
  if (!from) return null;
  const found = await askKey("diff", { from, to, ...portion("hunk") }, signal);
  const side = (tag, it) => it.length > 0 && h(tag, { dir: "auto" }, it.text, it.length > 2000 && "…");
  const hunk = ({ kind, old, new: fresh }) => {
    const [{ document, offset, length }, at] = kind === "remove" ? [old, from] : [fresh, to ?? null];
    const opened = elsewhere("document", { at, document: document || null, ...(kind === "edit" && { offset, length }) });
    const detail = kind === "edit" ? ` at ${number(offset)}` : kind === "relabel" ? "" : `, ${counted(length, "symbol")}`;
    return h("li.hit", null,
      h("div.where", null, link(opened, { class: "stop" }, readable(document) || readable(place().key)), h("span.quiet", null, KINDS[kind], detail)),
      kind === "edit" && h("p.excerpt", null, side("del", old), side("ins", fresh)));
  };
  return [
    summary(found, h("strong", null, `From ${from} to ${to ?? "now"}`)),
    found.items.length ? h("ol.hits", null, found.items.map(hunk)) : empty("Nothing differs."),
    pager(found, "hunk"),
  ];
}

export function historyView(_, { is_writable }) {
  const [log, diff, outlet] = [panel(), panel(), h("div")];
  const searchAt = (at, label) => link(elsewhere("search", { at }), null, label);
  async function showLog(signal) {
    const page = portion();
    // One more tells what the last change of the page followed.
    const [{ items }, tags] = await Promise.all([
      askKey("log", { ...page, limit: page.limit + 1 }, signal),
      askKey("tags", { limit: 1000 }, signal),
    ]);
    const restore = (to) => attempt(outlet, async () => {
      await askKey("undo", { to, if_version: page.skip || items[0].what === "drop" ? undefined : items[0].version });
      go({ skip: null, at: null });
    });
    const row = ({ version, time, what, removed, added }, at) => {
      const before = items[at + 1]?.version;
      return [
        String(version),
        h("time", { datetime: time, title: time }, new Date(time).toLocaleString()),
        what,
        added > 0 && h("ins", null, `+${number(added)}`),
        removed > 0 && h("del", null, `−${number(removed)}`),
        h("span.actions", null,
          before !== undefined && link({ from: before, to: version, hunk: null }, { class: "stop" }, "Diff"),
          searchAt(version, "Search then"),
          is_writable && (at > 0 || page.skip > 0) && button("Go back to this", restore(version))),
      ];
    };
    const headings = ["#Version", "Time", "Change", "#Added", "#Removed", ""];
    return [
      tags.items.length > 0 && h("p.actions", null, "Tags", tags.items.map((it) => searchAt(it.name, `${it.name} (${it.version})`))),
      items.length ? table(headings, items.slice(0, page.limit).map(row)) : empty("No change of this text is kept."),
      pager({ next: items.length > page.limit ? page.skip + page.limit : null }),
    ];
  }
  const moment = (name, placeholder) => control("input", name, { placeholder, waits: true, outdates: ["hunk"] });
  const options = [labelled("Compare", moment("from", "version, tag or time")), labelled("with", moment("to", "now")), labelled("Read as of", moment("at", "now"))];
  return {
    parts: [h("h1", null, "History"), h("div.options", null, options), diff.element, outlet, log.element],
    update() {
      log.load(showLog);
      diff.load(showDiff);
    },
  };
}
