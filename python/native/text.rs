//! `suffixd::Text`.

use std::{collections::BTreeMap, fs::File, io::BufWriter, ops::Range, path::PathBuf};

use pyo3::{prelude::*, types::PyDict};
use suffixd::{
    ApplyOptions, Backoff, Case, DecontaminateOptions, DedupOptions, Distance, Export, FindOptions,
    KmerOptions, LineOptions, Node, Offset, Rank, Repeats, TraceOptions, WhichOptions, Width,
    shards,
};

use crate::{
    arrays::{Numbers, columns},
    call::{Failure, Outcome, Owned, call},
    convert::{Given, GivenEdit, Packed, Packer, word_length},
    merging::{Overlap, Report, report_of},
    name::Name,
    rows::{Row, Rows},
    tokenizer::Tokenizer,
};

#[pyclass(frozen, module = "suffixd._native")]
pub struct Text(pub Owned<suffixd::Text>);

/// An offset and a length, which stand for the whole text.
type Within = Option<(u64, u64)>;
/// A start, a length, a count, and each place's document and offset.
type Traced = (u64, u64, u64, Vec<(Name, u64)>);

/// `both_strands`, `degenerate`, `circular`, `limit`, `sample` and `seed`.
#[derive(FromPyObject)]
struct Finding(bool, bool, bool, Option<u64>, Option<u64>, Option<u64>);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Grepping {
    ignore_case: bool,
    fixed_strings: bool,
    whole_words: bool,
    whole_lines: bool,
    multiline: bool,
    max_count: Option<u64>,
    before: u64,
    after: u64,
    globs: Vec<String>,
    types: Vec<String>,
    newest_first: bool,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Applying {
    sample: Option<String>,
    haplotype: Option<String>,
    missing: Option<char>,
    mask: Option<PathBuf>,
    mask_with: Option<String>,
    absent: Option<char>,
    mark_del: Option<char>,
    mark_ins: Option<String>,
    mark_snv: Option<String>,
    pass_only: bool,
    skip_absent: bool,
    skip_symbolic: bool,
    chain: Option<PathBuf>,
    dry_run: bool,
    against: Option<String>,
}

impl From<suffixd::Text> for Text {
    fn from(text: suffixd::Text) -> Self {
        Self(Owned::new(text))
    }
}

/// `canonical`, `min_count` and `max_count`.
#[derive(FromPyObject)]
struct Counting(bool, u64, Option<u64>);

impl From<Counting> for KmerOptions {
    fn from(given: Counting) -> Self {
        let mut options = Self::default();
        Counting(options.canonical, options.min_count, options.max_count) = given;
        options
    }
}

impl From<Finding> for FindOptions {
    fn from(given: Finding) -> Self {
        let mut options = Self::default();
        Finding(
            options.both_strands,
            options.degenerate,
            options.circular,
            options.limit,
            options.sample,
            options.seed,
        ) = given;
        options
    }
}

fn ranks((start, end): (u64, u64)) -> Range<Rank> {
    Rank(start)..Rank(end)
}

fn node(node: Node) -> [u64; 3] {
    [node.ranks.start.0, node.ranks.end.0, node.depth]
}

impl Text {
    fn ask<T: Send>(
        &self,
        py: Python,
        query: impl FnOnce(&suffixd::Text) -> suffixd::Result<T> + Send,
    ) -> PyResult<T> {
        self.0.call(py, |text| Ok(query(text)?))
    }

    fn search<T: Send>(
        &self,
        py: Python,
        given: Given,
        query: impl FnOnce(&suffixd::Text, Vec<u8>) -> suffixd::Result<T> + Send,
    ) -> PyResult<T> {
        self.0.call(py, |text| Ok(query(text, Packer::of(text)?.one(given)?)?))
    }
}

/// Patterns as one string and the bytes of each, which travel far faster than a list. Also any note.
#[pyfunction]
pub fn join_patterns(
    py: Python,
    patterns: Vec<Given>,
    width: u64,
    tokenizer: Option<&Tokenizer>,
) -> PyResult<(Packed, Packed, Option<String>)> {
    call(py, || {
        let packer = Packer::new(Width::of_bytes(width)?, tokenizer.map(|it| &it.0));
        let (patterns, mut lengths) = (packer.each(patterns)?, Vec::new());
        for pattern in &patterns {
            let length = u32::try_from(pattern.len()).map_err(|_| {
                Failure::Refused("a pattern of a batch may have up to 4 GiB".into())
            })?;
            lengths.extend(length.to_le_bytes());
        }
        Ok((Packed(patterns.concat()), Packed(lengths), packer.into_note()))
    })
}

#[pymethods]
impl Text {
    fn snapshot(&self, py: Python) -> PyResult<Self> {
        self.ask(py, |it| it.snapshot().map(Self::from))
    }

    fn filtered(&self, py: Python, expression: &str) -> PyResult<Self> {
        Ok(self.0.get(py)?.filtered(expression).into())
    }

    fn sparse(&self, py: Python) -> PyResult<Self> {
        Ok(shards::sparse(self.0.get(py)?).into())
    }

    fn count_by(&self, py: Python, pattern: Given, field: &str) -> PyResult<Vec<(String, u64)>> {
        self.search(py, pattern, |it, pattern| {
            Ok(it.count_by(pattern, field)?.into_iter().map(|it| (it.value, it.count)).collect())
        })
    }

    fn field_names(&self, py: Python) -> PyResult<Vec<String>> {
        self.ask(py, suffixd::Text::field_names)
    }

    fn columns(&self, py: Python) -> PyResult<String> {
        self.ask(py, shards::columns_of)
    }

    /// As `Loading.add` takes it.
    fn record(&self, py: Python, name: Name) -> PyResult<String> {
        self.ask(py, |it| {
            Ok(it
                .document(name.0)?
                .map(|it| shards::record_of(&it.fields).into())
                .unwrap_or_default())
        })
    }

    fn fold(&self, py: Python) -> PyResult<u64> {
        self.ask(py, suffixd::Text::fold)
    }

    fn decontaminate(
        &self,
        py: Python,
        items: Vec<(Name, Name)>,
        words: u64,
        removes: bool,
    ) -> PyResult<Report> {
        let mut options = DecontaminateOptions::default();
        (options.words, options.remove) = (words, removes);
        self.ask(py, |it| {
            it.decontaminate(items.into_iter().map(|(name, text)| (name.0, text.0)), &options)
                .map(report_of)
        })
    }

    fn overlaps(&self, py: Python, items: Vec<Name>, words: u64) -> PyResult<Vec<Overlap>> {
        let found = self.ask(py, |it| {
            shards::overlaps(it, &Vec::from_iter(items.into_iter().map(|it| it.0)), words)
        })?;
        Ok(found
            .into_iter()
            .map(|(words, covered, names)| (words, covered, names.into_iter().map(Name).collect()))
            .collect())
    }

    fn share(&self, py: Python) -> PyResult<(PathBuf, Option<PathBuf>, Option<u64>, bool)> {
        let found = self.ask(py, suffixd::sharing::share)?;
        Ok((found.socket, found.directory, found.version, found.heeds_watchers))
    }

    fn info<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (info, fields) = (self.ask(py, suffixd::Text::info)?, PyDict::new(py));
        let collection = info.collection.as_ref();
        fields.set_item("length", info.length)?;
        fields.set_item("version", info.version)?;
        fields.set_item("width", info.width.bytes())?;
        fields.set_item("k", info.k)?;
        fields.set_item("k_is_fixed", info.k_is_fixed)?;
        fields.set_item("has_tokenizer", info.has_tokenizer())?;
        fields.set_item("documents", collection.map(|it| it.documents))?;
        fields.set_item("separator", collection.map(|it| it.separator))?;
        fields.set_item("is_upper_case", collection.is_some_and(|it| it.is_upper_case))?;
        fields.set_item("is_folded", collection.is_some_and(|it| it.is_folded))?;
        fields.set_item("dead_bytes", info.dead_bytes)?;
        fields.set_item("folder", info.folder)?;
        fields.set_item("layout", info.layout.to_string())?;
        fields.set_item("layout_choice", info.layout_choice.map(|it| it.to_string()))?;
        fields.set_item("segments", info.segments)?;
        fields.set_item("disk_bytes", info.disk_bytes)?;
        fields.set_item("memory_bytes", info.memory_bytes)?;
        Ok(fields)
    }

    fn width(&self, py: Python) -> PyResult<u64> {
        self.ask(py, |it| Ok(it.width()?.bytes()))
    }

    fn tokenizer(&self, py: Python) -> PyResult<Option<Tokenizer>> {
        self.ask(py, |it| Ok(it.codec()?.tokenizer.map(Tokenizer)))
    }

    fn pack(&self, py: Python, given: Given) -> PyResult<Packed> {
        self.search(py, given, |_, packed| Ok(Packed(packed)))
    }

    fn read(&self, py: Python, offset: u64, length: u64) -> PyResult<Packed> {
        self.ask(py, |it| it.read(Offset(offset), length).map(Packed))
    }

    fn count(&self, py: Python, pattern: Given) -> PyResult<u64> {
        self.search(py, pattern, |it, pattern| it.count(pattern))
    }

    fn count_each(
        &self,
        py: Python,
        patterns: Vec<Given>,
        options: Option<Finding>,
    ) -> PyResult<Numbers> {
        self.0.call(py, |it| {
            let patterns = Packer::of(it)?.each(patterns)?;
            let counts = match options {
                Some(options) => it.count_with(&patterns, &options.into()),
                None => it.count_each(&patterns),
            };
            Ok(counts?.into_iter().collect())
        })
    }

    /// Of patterns as `join_patterns` gives them.
    fn count_joined(&self, py: Python, mut joined: &[u8], lengths: &[u8]) -> PyResult<Numbers> {
        self.0.call(py, |it| {
            let lengths = lengths.as_chunks().0.iter().map(|it| u32::from_le_bytes(*it) as usize);
            let patterns: Option<Vec<&[u8]>> = lengths.map(|it| joined.split_off(..it)).collect();
            let patterns =
                patterns.ok_or_else(|| Failure::Refused("a pattern is cut short".into()))?;
            Ok(it.count_each(&patterns)?.into_iter().collect())
        })
    }

    fn locate(&self, py: Python, pattern: Given, page: Option<(u64, u64)>) -> PyResult<Numbers> {
        self.search(py, pattern, |it, pattern| {
            let offsets = page.map_or_else(
                || it.locate(&pattern),
                |(skip, count)| it.locate_page(&pattern, skip, count),
            );
            offsets.map(Numbers::from)
        })
    }

    fn sample(
        &self,
        py: Python,
        pattern: Given,
        count: u64,
        seed: Option<u64>,
    ) -> PyResult<Numbers> {
        let options = Finding(false, false, false, None, Some(count), seed).into();
        self.search(py, pattern, |it, pattern| {
            it.find(pattern, &options)?.map(|hit| Ok(hit?.offset.0)).collect()
        })
    }

    fn find(&self, py: Python, pattern: Given, options: Finding) -> PyResult<Rows> {
        self.search(py, pattern, |it, pattern| it.find(pattern, &options.into()).map(Rows::from))
    }

    fn approximate(
        &self,
        py: Python,
        pattern: Given,
        distance: u64,
        allows_edits: bool,
        one_per_site: bool,
        options: Finding,
    ) -> PyResult<Rows> {
        let mut options = FindOptions::from(options);
        options.one_per_site = one_per_site;
        let within =
            if allows_edits { Distance::Edits(distance) } else { Distance::Mismatches(distance) };
        self.search(py, pattern, |it, pattern| {
            it.approximate(pattern, within, &options).map(Rows::from)
        })
    }

    fn kmers(&self, py: Python, length: u64, options: Counting) -> PyResult<Rows> {
        self.ask(py, |it| it.kmers(length, &options.into()).map(Rows::from))
    }

    fn spectrum(&self, py: Python, length: u64, options: Counting) -> PyResult<BTreeMap<u64, u64>> {
        self.ask(py, |it| it.spectrum(length, &options.into()))
    }

    fn repeats(&self, py: Python, least: u64, keeps_first: bool) -> PyResult<Rows> {
        let which = if keeps_first { Repeats::KeepFirst } else { Repeats::All };
        self.ask(py, |it| it.repeats(least, which).map(Rows::from))
    }

    fn regex(&self, py: Python, expression: &str) -> PyResult<Rows> {
        self.ask(py, |it| it.regex(expression).map(Rows::from))
    }

    fn grep(&self, py: Python, patterns: Vec<String>, given: Grepping) -> PyResult<Rows> {
        let (mut options, ignore_case) = (LineOptions::default(), given.ignore_case);
        Grepping {
            fixed_strings: options.fixed_strings,
            whole_words: options.whole_words,
            whole_lines: options.whole_lines,
            multiline: options.multiline,
            max_count: options.max_count,
            before: options.before,
            after: options.after,
            globs: options.globs,
            types: options.types,
            newest_first: options.newest_first,
            ..
        } = given;
        options.case = if ignore_case { Case::Insensitive } else { Case::Sensitive };
        self.ask(py, |it| it.grep(&patterns, &options).map(Rows::from))
    }

    fn next(
        &self,
        py: Python,
        context: Given,
        backs_off: bool,
        top: Option<u64>,
    ) -> PyResult<(u64, Numbers)> {
        let backoff = if backs_off { Backoff::Longest } else { Backoff::None };
        self.search(py, context, |it, context| {
            let next = top.map_or_else(
                || it.next_symbols(&context, backoff),
                |most| it.top_symbols(&context, backoff, most),
            )?;
            Ok((next.used, columns(&next.counts)))
        })
    }

    fn score(&self, py: Python, query: Given) -> PyResult<Numbers> {
        self.search(py, query, |it, query| Ok(it.score(query)?.as_slice().into()))
    }

    fn draft(&self, py: Python, context: Given, length: u64) -> PyResult<(u64, Numbers)> {
        self.search(py, context, |it, context| {
            it.draft(context, length).map(|it| (it.used, columns(&it.symbols)))
        })
    }

    fn which(
        &self,
        py: Python,
        groups: Vec<Vec<Given>>,
        others: [Vec<Given>; 2],
        within: Option<u64>,
        skip: u64,
        taken: Finding,
    ) -> PyResult<(u64, Vec<Name>)> {
        self.0.call(py, |it| {
            let (packer, mut options) = (Packer::of(it)?, WhichOptions::default());
            let [all, none] = others.map(|some| packer.each(some));
            (options.all, options.none, options.within) = (all?, none?, within);
            options.groups =
                groups.into_iter().map(|some| packer.each(some)).collect::<Outcome<_>>()?;
            options.skip = skip;
            Finding(
                options.both_strands,
                options.degenerate,
                options.circular,
                options.limit,
                ..,
            ) = taken;
            let found = it.which(&options)?;
            Ok((found.total, found.names.into_iter().map(Name).collect()))
        })
    }

    fn trace(
        &self,
        py: Python,
        passage: Given,
        min_length: Option<u64>,
        places: u64,
    ) -> PyResult<Vec<Traced>> {
        let mut options = TraceOptions::default();
        (options.min_length, options.places) = (min_length, places);
        let place =
            |hit: &suffixd::Hit| (Name(hit.document.name.clone()), hit.offset_in_document());
        self.search(py, passage, |it, passage| {
            let traced = it.trace(passage, &options)?.into_iter();
            Ok(traced
                .map(|it| (it.start, it.length, it.count, it.places.iter().map(place).collect()))
                .collect())
        })
    }

    fn documents(&self, py: Python) -> PyResult<Rows> {
        self.ask(py, |it| it.documents().map(Rows::from))
    }

    fn document(&self, py: Python, name: Name) -> PyResult<Option<Row>> {
        self.ask(py, |it| Ok(it.document(name.0)?.map(Row::from)))
    }

    fn document_at(&self, py: Python, offset: u64) -> PyResult<Row> {
        self.ask(py, |it| it.document_at(Offset(offset)).map(Row::from))
    }

    fn read_document(&self, py: Python, name: Name) -> PyResult<Packed> {
        self.ask(py, |it| it.read_document(name.0).map(Packed))
    }

    fn region(&self, py: Python, region: Name) -> PyResult<(u64, u64)> {
        self.ask(py, |it| it.region(region.0).map(|it| (it.start.0, it.end - it.start)))
    }

    fn suffixes(&self, py: Python, rank: u64, count: u64, within: Within) -> PyResult<Numbers> {
        self.ask(py, |it| match within {
            Some((offset, length)) => {
                it.subtext(Offset(offset), length).suffixes(Rank(rank), count)
            }
            None => it.suffixes(Rank(rank), count),
        })
        .map(Numbers::from)
    }

    fn rank(&self, py: Python, offset: u64, within: Within) -> PyResult<u64> {
        self.ask(py, |it| match within {
            Some((start, length)) => it.subtext(Offset(start), length).rank(Offset(offset)),
            None => it.rank(Offset(offset)),
        })
        .map(|rank| rank.0)
    }

    fn bwt(&self, py: Python, rank: u64, count: u64, within: Within) -> PyResult<Packed> {
        self.ask(py, |it| match within {
            Some((offset, length)) => it.subtext(Offset(offset), length).bwt(Rank(rank), count),
            None => it.bwt(Rank(rank), count),
        })
        .map(Packed)
    }

    fn lcps(&self, py: Python, rank: u64, count: u64) -> PyResult<Numbers> {
        self.ask(py, |it| Ok(it.lcps(Rank(rank), count)?.into_iter().collect()))
    }

    fn lce(&self, py: Python, a: u64, b: u64, is_back: bool) -> PyResult<u64> {
        self.ask(py, |it| {
            if is_back { it.lce_back(Offset(a), Offset(b)) } else { it.lce(Offset(a), Offset(b)) }
        })
    }

    fn least_rotation(&self, py: Python, offset: u64, length: u64) -> PyResult<u64> {
        self.ask(py, |it| Ok(it.subtext(Offset(offset), length).least_rotation()?.0))
    }

    fn node(&self, py: Python, pattern: Given) -> PyResult<Option<[u64; 3]>> {
        self.search(py, pattern, |it, pattern| Ok(it.node(pattern)?.map(node)))
    }

    fn child(&self, py: Python, of: (u64, u64), symbol: u32) -> PyResult<Option<[u64; 3]>> {
        self.ask(py, |it| Ok(it.child(ranks(of), symbol)?.map(node)))
    }

    fn children(&self, py: Python, of: (u64, u64)) -> PyResult<Vec<[u64; 3]>> {
        self.ask(py, |it| Ok(it.children(ranks(of))?.into_iter().map(node).collect()))
    }

    fn parent(&self, py: Python, of: (u64, u64)) -> PyResult<Option<[u64; 3]>> {
        self.ask(py, |it| Ok(it.parent(ranks(of))?.map(node)))
    }

    fn link(&self, py: Python, of: (u64, u64)) -> PyResult<[u64; 3]> {
        self.ask(py, |it| it.link(ranks(of)).map(node))
    }

    fn edit(&self, py: Python, edits: Vec<GivenEdit>, is_together: bool) -> PyResult<Vec<u64>> {
        self.0.call(py, |it| {
            let mut edits = Packer::for_edits(it)?.edits(edits)?;
            Ok(match edits.len() {
                1 => vec![it.edit(edits.remove(0))?],
                _ if is_together => it.edit_together(edits)?,
                _ => it.edit_each(edits)?,
            })
        })
    }

    fn replace(
        &self,
        py: Python,
        pattern: Given,
        replacement: Given,
        is_dry_run: bool,
    ) -> PyResult<u64> {
        self.0.call(py, |it| {
            let both = Packer::of(it)?.replacement(pattern, replacement)?;
            Ok(if is_dry_run {
                it.replace_dry_run(&both[0], &both[1])
            } else {
                it.replace(&both[0], &both[1])
            }?)
        })
    }

    fn dedup(&self, py: Python, least: u64, unit: &str, is_dry_run: bool) -> PyResult<[u64; 4]> {
        let done = self.ask(py, |it| {
            let mut options = DedupOptions::default();
            (options.unit, options.dry_run) = (unit.parse()?, is_dry_run);
            it.dedup_with(least, &options)
        })?;
        Ok([done.stretches, done.length, done.version, done.documents])
    }

    fn apply_variants(&self, py: Python, path: PathBuf, given: Applying) -> PyResult<[u64; 3]> {
        self.0.call(py, |it| {
            let mut options = ApplyOptions::default();
            let letter = |mark: Option<char>| match mark {
                Some(mark) if !mark.is_ascii_graphic() => Err(Failure::Refused(format!(
                    "a mark must be one character of ASCII, not {mark:?}"
                ))),
                mark => Ok(mark.map(|it| it as u8)),
            };
            (options.missing, options.absent, options.mark_del) =
                (letter(given.missing)?, letter(given.absent)?, letter(given.mark_del)?);
            let mark = |name: &Option<String>| name.as_deref().map(str::parse).transpose();
            (options.mask_with, options.mark_ins, options.mark_snv) =
                (mark(&given.mask_with)?, mark(&given.mark_ins)?, mark(&given.mark_snv)?);
            options.against = given.against.as_deref().map(str::parse).transpose()?;
            options.haplotype = given.haplotype.as_deref().map(str::parse).transpose()?;
            Applying {
                sample: options.sample,
                mask: options.mask,
                pass_only: options.pass_only,
                skip_absent: options.skip_absent,
                skip_symbolic: options.skip_symbolic,
                chain: options.chain,
                dry_run: options.dry_run,
                ..
            } = given;
            let done = it.apply_variants(path, &options)?;
            Ok([done.applied, done.skipped, done.version])
        })
    }

    fn reindex(&self, py: Python, k: Option<u64>, layout: Option<String>) -> PyResult<()> {
        self.ask(py, |it| match &layout {
            Some(layout) => it.reindex_as(layout.parse()?, k.map(suffixd::WordLength::Fixed)),
            None => it.reindex(word_length(k)),
        })
    }

    fn sync(&self, py: Python) -> PyResult<()> {
        self.ask(py, suffixd::Text::sync)
    }

    fn purge(&self, py: Python) -> PyResult<()> {
        self.ask(py, suffixd::Text::purge)
    }

    fn export(&self, py: Python, path: PathBuf, what: &str) -> PyResult<()> {
        // The file is left alone unless the call is sound, its filter included.
        let (what, text) = self.ask(py, |it| {
            let text = it.snapshot()?;
            text.documents()?.next().transpose()?;
            Ok((what.parse()?, text))
        })?;
        let file = BufWriter::new(File::create(path)?);
        self.ask(py, |_| text.export(what, file))
    }

    fn arrow_stream(&self, py: Python) -> PyResult<Packed> {
        let mut stream = Vec::new();
        self.ask(py, |it| it.export(Export::Arrow, &mut stream)).map(|()| Packed(stream))
    }
}
