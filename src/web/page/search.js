// Search as you type: hits in prose, lines in a folder, sites in sequences.

import { askText } from "./api.js";
import { TRACK_BINS, bars, track } from "./charts.js";
import { counted, duration, fill, h, number, readable } from "./dom.js";
import {
  control, empty, hitOf, isSequence, labelled, link, mainInput, pager, panel, portion, showPlaceIn, spaceHint,
  spelled, summary, table, takesIds, toggle, unitOf,
} from "./parts.js";
import { asParameter, elsewhere, place, whole } from "./place.js";

const MOST_BARS = 12;
const NO_FIELD = "-";

const hasLines = (text) => text.format === "folder" && text.width === 1;

const strands = (text) => (text.has_strands ? { both_strands: !place().forward, degenerate: !!place().codes } : {});

const mismatches = () => whole(place().mismatches) ?? 0;

function nothing(answer, advice) {
  if (portion().skip > 0) return [empty("There is no more."), pager(answer)];
  return [summary(answer, h("strong", null, "No hits"), ` in ${duration(answer.microseconds)}`), empty(advice)];
}

async function showHits(text, signal) {
  const { q: pattern, regex, where } = place();
  const how = regex ? { regex: true } : { ...strands(text), mismatches: mismatches() };
  const context = text.width > 1 ? 24 : isSequence(text) ? 30 : 110;
  const found = await askText("search", { pattern, where, context, ...how, ...portion() }, signal);
  if (!found.items.length) {
    const isExact = !regex && !mismatches() && !text.is_folded && !isSequence(text);
    const advice = `The search is exact, so case and spacing count${text.width > 1 ? ", and only whole tokens match" : ""}.`;
    const cause = where ? "No document that fits the filter holds this." : isExact ? advice : "The text does not hold this.";
    return [spaceHint(text), nothing(found, cause)];
  }
  const count = found.count === null ? `Over ${counted(found.next, "hit")}` : counted(found.count, "hit");
  return [
    summary(found, h("strong", null, count), ` in ${duration(found.microseconds)}`),
    spaceHint(text),
    h("ol.hits", null, found.items.map((hit) => hitOf(text, hit))),
    pager(found),
  ];
}

function fileOf(lines) {
  const row = ({ document, line, parts }) => {
    const shown = parts.map((part, at) => (at % 2 ? h("mark", null, part) : part));
    const opened = elsewhere("document", { document, line });
    return link(opened, { class: "stop line" }, h("span.gutter", null, line), h("code", null, shown));
  };
  const { document } = lines[0];
  return h("li.file", null, h("h2", null, link(elsewhere("document", { document }), null, readable(document))), lines.map(row));
}

async function showLines(signal) {
  const { q: pattern, regex, anycase, words, files } = place();
  const how = { regex: !!regex, ignore_case: !!anycase, whole_words: !!words, glob: files?.split(/\s+/).filter(Boolean) };
  const [found, tally] = await Promise.all([
    askText("lines", { pattern, ...how, ...portion() }, signal),
    !(regex || anycase || words || files) && askText("count", { pattern: [pattern] }, signal),
  ]);
  if (!found.items.length) return nothing(found, "No line matches.");
  const lines = `${found.next === null ? "" : "over "}${counted(portion().skip + found.items.length, "line")}`;
  const headline = tally ? `${counted(tally.count, "hit")} on ${lines}` : lines.replace("over", "Over");
  const byFile = Map.groupBy(found.items, (it) => asParameter(it.document));
  return [
    summary(found, h("strong", null, headline), ` in ${duration(found.microseconds)}`),
    h("ol.hits", null, [...byFile.values()].map(fileOf)),
    pager(found),
  ];
}

async function showContents(text, signal) {
  const symbols = counted(text.length, unitOf(text));
  if (text.documents === null) {
    return empty(`Type to search ${symbols}, or `, link(elsewhere("document"), { class: "stop" }, "read from the start"), ".");
  }
  const listed = await askText("documents", { where: place().where, ...portion() }, signal);
  const row = (it) => [link(elsewhere("document", { document: it.name }), { class: "stop" }, readable(it.name)), number(it.length)];
  return [
    summary(listed, `Type to search ${symbols} in ${counted(text.documents, hasLines(text) ? "file" : "document")}.`),
    listed.items.length ? table(["Name", "#Length"], listed.items.map(row)) : empty("There are no documents to list."),
    pager(listed),
  ];
}

function filterFor(field, value) {
  const name = /^[a-z_][\w.]*$/i.test(field) ? field : `"${field.replaceAll('"', '""')}"`;
  if (value === null) return `${name} IS NULL`;
  if (typeof value === "object") return null;
  return `${name} = ${typeof value === "string" ? `'${value.replaceAll("'", "''")}'` : value}`;
}

/** The field whose values repeat most among the first documents makes the most telling chart. */
function mostTelling(names, documents) {
  const kinds = (name) => new Set(documents.map((it) => JSON.stringify(it.fields?.[name]))).size;
  const rank = (name) => (kinds(name) === 1 ? documents.length / 2 : kinds(name));
  return names.toSorted((a, b) => rank(a) - rank(b))[0] ?? NO_FIELD;
}

function chartByField() {
  const [chart, choice] = [panel("div"), control("select", "by", { outdates: [] })];
  const element = h("aside", null, labelled("Count by", choice), chart.element);
  async function show(signal) {
    if (!choice.dataset.usual) {
      const [{ fields }, { items }] = await Promise.all([askText("fields", {}, signal), askText("documents", {}, signal)]);
      fill(choice, fields.map((value) => h("option", { value }, value)), h("option", { value: NO_FIELD }, "nothing"));
      choice.dataset.usual = mostTelling(fields, items);
      showPlaceIn(element);
    }
    const { q: pattern, by: field = choice.dataset.usual, where, regex, codes } = place();
    if (field === NO_FIELD) return null;
    if (!pattern || regex || codes || mismatches()) return h("p.quiet", null, "The hits of an exact pattern are counted here.");
    const { items, next } = await askText("count_by", { pattern, field, where, limit: MOST_BARS }, signal);
    const row = ({ value, count }) => {
      const own = filterFor(field, value);
      const narrowed = !where || where === own ? own : `(${where}) AND ${own}`;
      return { label: value === null ? "(none)" : spelled(value), count, changes: own && { where: narrowed, skip: null } };
    };
    return [bars(items.map(row)), next !== null && h("p.quiet", null, `These are the ${MOST_BARS} most frequent values.`)];
  }
  return { element, update: () => chart.load(show) };
}

function optionsFor(text) {
  const regex = text.width === 1 && toggle("Regular expression", "regex");
  const wide = (name, placeholder, waits) => control("input.wide", name, { placeholder, waits });
  if (hasLines(text)) {
    return [regex, toggle("Ignore case", "anycase"), toggle("Whole words", "words"), labelled("Files", wide("files", "*.c !test*"))];
  }
  const choices = ["", 1, 2, 3, 4].map((value) => h("option", { value }, value || 0));
  return [
    regex,
    text.has_strands && [toggle("Forward only", "forward"), toggle("IUPAC codes", "codes")],
    labelled("Mismatches", control("select", "mismatches", {}, choices)),
    text.has_fields && labelled("Where", wide("where", "source = 'web' AND year >= 2020", true)),
  ];
}

export function searchView(text) {
  const [results, sites, chart] = [panel(), panel("div"), text.has_fields && !hasLines(text) && chartByField()];
  const prompt = takesIds(text) ? "Token ids, such as 464 3290" : text.has_strands ? "Bases, such as GATTACA" : "Search for any substring";
  async function showTrack(signal) {
    const { q: pattern, where, regex } = place();
    if (!text.has_strands || !pattern || regex) return null;
    const asked = askText("track", { pattern, where, mismatches: mismatches(), bins: TRACK_BINS, ...strands(text) }, signal);
    // The list of hits shows the same fault.
    const found = await asked.catch((cause) => (cause.status === 400 ? { bins: [] } : Promise.reject(cause)));
    return found.bins.length > 0 && track(found);
  }
  return {
    parts: [
      h("search", null, mainInput(prompt), h("div.options", null, optionsFor(text))),
      sites.element,
      h("div", { class: chart && "columns" }, results.element, chart && chart.element),
    ],
    update() {
      results.load((signal) => (!place().q ? showContents(text, signal) : hasLines(text) ? showLines(signal) : showHits(text, signal)));
      sites.load(showTrack);
      if (chart) chart.update();
    },
  };
}
