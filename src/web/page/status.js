// The keys and their sizes, the cache, and how long answers take.

import { ask } from "./api.js";
import { duration, h, number, readable, size } from "./dom.js";
import { button, empty, link, pager, panel, portion, table } from "./parts.js";
import { elsewhere } from "./place.js";

const card = (label, value, detail) => h("div.card", null, h("span.quiet", null, label), h("strong", null, value), h("span.quiet", null, detail));

function keysOf(keys) {
  const row = (it) => [
    link(elsewhere("search", { key: it.key, at: null }), { class: "stop" }, readable(it.key)),
    [it.format ?? "text", it.width > 1 && ", tokens", it.is_folded && ", folded", it.is_watched && ", watched"],
    it.layout,
    number(it.length),
    it.documents !== null && number(it.documents),
    ...[it.disk_bytes, it.memory_bytes, it.history_bytes].map(size),
    String(it.version),
  ];
  const headings = ["Key", "Kind", "Layout", "#Symbols", "#Documents", "#Disk", "#Memory", "#History", "#Version"];
  return keys.items.length ? [table(headings, keys.items.map(row)), pager(keys)] : empty("There is no text yet.");
}

export function statusView() {
  const content = panel();
  async function show(signal) {
    const [{ trouble, texts, statistics, routes }, keys] = await Promise.all([
      ask("status", {}, signal),
      ask("keys", { history: true, ...portion() }, signal),
    ]);
    const value = (name) => Number(statistics[name]);
    const latency = (it) => [it.route, number(it.calls), number(it.failures), duration(it.mean_microseconds), duration(it.p99_microseconds)];
    return [
      trouble && h("p.failure", { role: "alert" }, trouble),
      h("div.cards", null,
        card("Daemon", trouble ? "In trouble" : "Healthy", `up for ${number(Math.floor(value("uptime_in_seconds") / 60))} min`),
        card("Texts", number(texts), `${size(value("disk_bytes"))} on disk`),
        card("Cache", size(value("used_memory")), `of ${size(value("cache_budget"))}`),
        card("Pages read", number(value("cache_misses")), "from their files")),
      h("h2", null, "Texts"),
      keysOf(keys),
      h("h2", null, "Answers of this server"),
      table(["Route", "#Calls", "#Failed", "#Mean", "#99% within"], routes.map(latency)),
      h("details", null, h("summary", null, "All statistics"), table(["Name", "Value"], Object.entries(statistics))),
    ];
  }
  const update = () => content.load(show);
  return { parts: [h("div.options", null, h("h1", null, "Status"), button("Refresh", update)), content.element], update };
}
