//! Every public Rust item of the second release, with its signature. If this stops compiling, so does
//! somebody's program.

#![allow(dead_code)]

use std::{
    collections::BTreeMap,
    fmt::Debug,
    io::Write,
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use suffixd::*;

macro_rules! traits {
    ($type:ty: $($trait:ident),*) => { const _: () = { const fn has<T: Send + Sync $(+ $trait)*>() {} has::<$type>() }; };
}

macro_rules! fields {
    ($type:ty { $($field:ident: $kind:ty),* }) => { const _: fn($type) = |it| { $(let _: $kind = it.$field;)* }; };
}

macro_rules! variants {
    ($type:ty: $variants:pat) => {
        const _: fn($type) -> bool = |it| matches!(it, $variants);
    };
}

macro_rules! calls {
    ($owner:ident: $($name:ident $(<$life:lifetime>)? ($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {
        const _: () = { $(fn $name $(<$life>)? ($($argument: $kind),*) -> $result { $owner::$name($($argument),*) })* };
    };
}

traits! {Applied: Clone, Debug, PartialEq, Eq}
fields! {Applied { applied: u64, skipped: u64, version: u64 }}
traits! {ApplyOptions: Clone, Debug, Default}
fields! {ApplyOptions { sample: Option<String>, haplotype: Option<Haplotype>, missing: Option<u8>, mask: Option<PathBuf>, skip_absent: bool, chain: Option<PathBuf>, dry_run: bool }}
traits! {Backoff: Clone, Copy, Debug, PartialEq, Eq}
variants! {Backoff: Backoff::None | Backoff::Longest}
traits! {Case: Clone, Copy, Debug, Default, PartialEq, Eq}
variants! {Case: Case::Sensitive | Case::Insensitive | Case::Smart}
traits! {Chain: Clone, Debug}
calls! {Chain:
    read(path: impl AsRef<Path>) -> Result<Chain>;
    to_old(it: &Chain, name: impl AsRef<[u8]>, offset: u64) -> Result<Lifted>;
    to_new(it: &Chain, name: impl AsRef<[u8]>, offset: u64) -> Result<Lifted>;
}
traits! {ClientInfo: Clone, Debug, PartialEq, Eq}
fields! {ClientInfo { id: u64, name: String, snapshots: u64 }}
traits! {Codec: Clone, Debug, Default}
fields! {Codec { width: Width, tokenizer: Option<Tokenizer> }}
calls! {Codec:
    encode(it: &Codec, written: impl AsRef<[u8]>) -> Result<Vec<u8>>;
    decode(it: &Codec, packed: impl AsRef<[u8]>) -> Result<Vec<u8>>;
}
traits! {CollectionInfo: Clone, Debug, PartialEq, Eq}
fields! {CollectionInfo { documents: u64, separator: u32, is_upper_case: bool, format: String }}
traits! {Content: Clone, Debug, PartialEq, Eq}
variants! {Content: Content::Text(_) | Content::Ids(_, _)}
traits! {CreateOptions: Clone, Debug, Default}
fields! {CreateOptions { if_exists: IfExists, k: Option<WordLength>, width: Width, tokenizer: Option<Tokenizer>, separator: Option<u32>, is_upper_case: bool }}
traits! {Database: Clone}
calls! {Database:
    backup(it: &Database, path: impl AsRef<Path>) -> Result<u64>;
    restore(it: &Database, path: impl AsRef<Path>) -> Result<u64>;
    text(it: &Database, key: impl AsRef<[u8]>) -> Text;
    contains(it: &Database, key: impl AsRef<[u8]>) -> Result<bool>;
    keys(it: &Database) -> Result<Vec<Vec<u8>>>;
    keys_matching(it: &Database, glob: impl AsRef<[u8]>) -> Result<Vec<Vec<u8>>>;
    set(it: &Database, key: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> Result<Text>;
    create(it: &Database, key: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>, options: &CreateOptions) -> Result<Text>;
    create_collection(it: &Database, key: impl AsRef<[u8]>, documents: impl IntoIterator<Item = (impl Into<Vec<u8>>, impl AsRef<[u8]>)>, options: &CreateOptions) -> Result<Text>;
    remove(it: &Database, key: impl AsRef<[u8]>) -> Result<bool>;
    rename(it: &Database, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<Text>;
    copy(it: &Database, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>, if_exists: IfExists) -> Result<Text>;
    load(it: &Database, key: impl AsRef<[u8]>, paths: impl IntoIterator<Item = impl AsRef<Path>>, options: &LoadOptions) -> Result<Loaded>;
    begin_load(it: &Database, key: impl AsRef<[u8]>, options: &LoadOptions) -> Result<Loading>;
    watch(it: &Database, key: impl AsRef<[u8]>, folder: impl AsRef<Path>, options: &LoadOptions) -> Result<Watcher>;
    open(directory: impl AsRef<Path>) -> Result<Database>;
    connect(socket: impl AsRef<Path>) -> Result<Database>;
    on_event(it: &Database, observer: impl Fn(Event) + Send + Sync + 'static) -> Database;
    is_embedded(it: &Database) -> bool;
    close(it: &Database) -> Result<()>;
    transaction(it: &Database) -> Transaction;
    checkpoint(it: &Database) -> Result<()>;
    verify(it: &Database) -> Result<Vec<String>>;
    purge(it: &Database) -> Result<()>;
    statistics(it: &Database) -> Result<BTreeMap<String, String>>;
    settings(it: &Database) -> Result<BTreeMap<String, String>>;
    clients(it: &Database) -> Result<Vec<ClientInfo>>;
    disconnect(it: &Database, client: u64) -> Result<bool>;
    shut_down(it: &Database) -> Result<()>;
}
traits! {Deduplicated: Clone, Debug, PartialEq, Eq}
fields! {Deduplicated { stretches: u64, length: u64, version: u64 }}
traits! {Distance: Clone, Copy, Debug, PartialEq, Eq}
variants! {Distance: Distance::Mismatches(_) | Distance::Edits(_)}
traits! {Document: Clone, Debug, PartialEq, Eq}
fields! {Document { name: Vec<u8>, description: Vec<u8>, offset: Offset, length: u64 }}
calls! {Document:
    end(it: &Document) -> Offset;
}
traits! {DocumentRules: Clone, Copy, Debug, PartialEq, Eq}
fields! {DocumentRules { separator: u8, is_upper_case: bool }}
traits! {Drafted: Clone, Debug, PartialEq, Eq}
fields! {Drafted { used: u64, symbols: Vec<(u32, u64)> }}
traits! {Edit: Clone, Debug, PartialEq, Eq}
calls! {Edit:
    insert(offset: Offset, bytes: impl Into<Vec<u8>>) -> Edit;
    delete(offset: Offset, length: u64) -> Edit;
    substitute(offset: Offset, bytes: impl Into<Vec<u8>>) -> Edit;
    splice(offset: Offset, length: u64, bytes: impl Into<Vec<u8>>) -> Edit;
    append(bytes: impl Into<Vec<u8>>) -> Edit;
    set_document(name: impl Into<Vec<u8>>, bytes: impl Into<Vec<u8>>) -> Edit;
    remove_document(name: impl Into<Vec<u8>>) -> Edit;
    in_document(it: Edit, name: impl Into<Vec<u8>>) -> Edit;
    if_version(it: Edit, version: u64) -> Edit;
}
traits! {Error: Clone, Debug}
calls! {Error:
    kind(it: &Error) -> ErrorKind;
    message(it: &Error) -> &str;
}
traits! {ErrorKind: Clone, Copy, Debug, PartialEq, Eq}
variants! {ErrorKind: ErrorKind::Syntax | ErrorKind::NoKey | ErrorKind::Range | ErrorKind::Conflict | ErrorKind::Limit | ErrorKind::Timeout | ErrorKind::Corrupt | ErrorKind::Io | ErrorKind::ExecAbort | ErrorKind::Usage}
traits! {Event<'static>: Clone, Copy, Debug, PartialEq, Eq}
variants! {Event<'static>: Event::Note(_) | Event::Reading { .. } | Event::Indexing { .. }}
traits! {Export: Clone, Copy, Debug, Default, PartialEq, Eq}
variants! {Export: Export::Text | Export::Fasta | Export::SuffixArray | Export::Lcp | Export::Bwt | Export::Jsonl}
traits! {FindOptions: Clone, Debug, Default}
fields! {FindOptions { both_strands: bool, degenerate: bool, circular: bool, limit: Option<u64> }}
traits! {Format: Clone, Copy, Debug, Default, PartialEq, Eq}
variants! {Format: Format::Auto | Format::Raw | Format::Fasta | Format::Fastq | Format::Jsonl | Format::Lines | Format::Json | Format::Parquet | Format::U16 | Format::U32 | Format::Npy}
traits! {Haplotype: Clone, Copy, Debug, PartialEq, Eq}
variants! {Haplotype: Haplotype::Number(_) | Haplotype::Reference | Haplotype::Alternative | Haplotype::LongerOrReference | Haplotype::LongerOrAlternative | Haplotype::ShorterOrReference | Haplotype::ShorterOrAlternative | Haplotype::Iupac}
traits! {Hit: Clone, Debug, PartialEq, Eq}
fields! {Hit { document: Arc<Document>, offset: Offset, length: u64, strand: Strand, distance: u64, is_circular: bool }}
calls! {Hit:
    offset_in_document(it: &Hit) -> u64;
}
traits! {IfExists: Clone, Copy, Debug, Default, PartialEq, Eq}
variants! {IfExists: IfExists::Fail | IfExists::Replace}
traits! {Index: Clone}
calls! {Index:
    new(text: &[u8], k: u64) -> Result<Index>;
    with_auto_k(text: &[u8]) -> Result<Index>;
    len(it: &Index) -> u64;
    is_empty(it: &Index) -> bool;
    k(it: &Index) -> u64;
    splice(it: &mut Index, offset: Offset, length: u64, bytes: &[u8]) -> Result<()>;
    next_bytes(it: &Index, context: &[u8]) -> Result<Vec<(u8, u64)>>;
    backoff(it: &Index, context: &[u8]) -> Result<u64>;
    iter_suffixes(it: &Index, ranks: Range<Rank>) -> Result<Offsets<'_>>;
    iter_places<'a>(it: &'a Index, pattern: &[u8]) -> Result<Offsets<'a>>;
    read(it: &Index, offset: Offset, length: u64) -> Result<Vec<u8>>;
    suffix(it: &Index, rank: Rank) -> Result<Offset>;
    suffixes(it: &Index, rank: Rank, count: u64) -> Result<Vec<Offset>>;
    lcps(it: &Index, rank: Rank, count: u64) -> Result<Vec<u64>>;
    bwt(it: &Index, rank: Rank, count: u64) -> Result<Vec<u8>>;
    rank(it: &Index, offset: Offset) -> Result<Rank>;
    lce(it: &Index, a: Offset, b: Offset) -> Result<u64>;
    lce_back(it: &Index, a: Offset, b: Offset) -> Result<u64>;
    count(it: &Index, pattern: &[u8]) -> Result<u64>;
    count_each(it: &Index, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<u64>>;
    locate(it: &Index, pattern: &[u8]) -> Result<Vec<Offset>>;
    maximal_matches(it: &Index, query: &[u8], least: u64) -> Result<Vec<MaximalMatch>>;
    repeats(it: &Index, least: u64, keeps_first: bool) -> Result<Vec<Range<Offset>>>;
    locate_with_mismatches(it: &Index, pattern: &[u8], distance: u64) -> Result<Vec<(Offset, u64)>>;
    locate_with_edits(it: &Index, pattern: &[u8], distance: u64) -> Result<Vec<(Offset, u64)>>;
    locate_regex(it: &Index, expression: &str, most: usize) -> Result<Vec<Range<Offset>>>;
    substring(it: &mut Index, offset: Offset, length: u64) -> Result<Substring<'_>>;
    shared_substring(it: &Index, offset: Offset, length: u64) -> Result<Option<Substring<'_>>>;
    node(it: &Index, pattern: &[u8]) -> Result<Option<Node>>;
    node_at(it: &Index, offset: Offset, length: u64) -> Result<Node>;
    child(it: &Index, ranks: Range<Rank>, byte: u8) -> Result<Option<Node>>;
    children(it: &Index, ranks: Range<Rank>) -> Result<Vec<Node>>;
    parent(it: &Index, ranks: Range<Rank>) -> Result<Option<Node>>;
    link(it: &Index, ranks: Range<Rank>) -> Result<Node>;
}
traits! {Lifted: Clone, Debug, PartialEq, Eq}
fields! {Lifted { name: Vec<u8>, offset: u64, is_in_gap: bool }}
traits! {Line: Clone, Debug, PartialEq, Eq}
fields! {Line { document: Arc<Document>, number: u64, bytes: Vec<u8>, matches: Vec<Range<usize>>, is_continued: bool }}
traits! {LineCount: Clone, Debug, PartialEq, Eq}
fields! {LineCount { document: Arc<Document>, lines: u64, matches: u64 }}
traits! {LineOptions: Clone, Debug, Default}
fields! {LineOptions { case: Case, fixed_strings: bool, whole_words: bool, whole_lines: bool, multiline: bool, crlf: bool, max_count: Option<u64>, before: u64, after: u64, globs: Vec<String>, types: Vec<String> }}
traits! {LoadMode: Clone, Copy, Debug, Default, PartialEq, Eq}
variants! {LoadMode: LoadMode::Create | LoadMode::Replace | LoadMode::Update | LoadMode::Append}
traits! {LoadOptions: Clone, Debug, Default}
fields! {LoadOptions { mode: LoadMode, format: Format, k: Option<WordLength>, keep_case: bool, text_field: Option<String>, id_field: Option<String>, skip_bad: bool, no_ignore: bool, unpack: bool, encoding: Option<String>, tokenizer: Option<Tokenizer>, width: Option<Width>, separator: Option<u32> }}
traits! {Loaded: Clone, Debug}
fields! {Loaded { text: Text, length: u64, version: u64 }}
calls! {Loading:
    add(it: &mut Loading, name: Option<Vec<u8>>, content: Content) -> Result<()>;
    in_upper_case(it: Loading) -> Loading;
    finish(it: Loading) -> Result<Loaded>;
}
traits! {MatchOptions: Clone, Debug}
fields! {MatchOptions { min_length: u64, both_strands: bool, places: u64 }}
traits! {MaximalMatch: Clone, Copy, Debug, PartialEq, Eq}
fields! {MaximalMatch { start: u64, length: u64, count: u64 }}
traits! {NextSymbols: Clone, Debug, PartialEq, Eq}
fields! {NextSymbols { used: u64, counts: Vec<(u32, u64)> }}
traits! {Node: Clone, Debug, PartialEq, Eq}
fields! {Node { ranks: Range<Rank>, depth: u64 }}
traits! {OpenOptions: Clone, Debug, Default}
calls! {OpenOptions:
    new() -> OpenOptions;
    config(it: OpenOptions, file: impl Into<PathBuf>) -> OpenOptions;
    socket(it: OpenOptions, socket: impl Into<PathBuf>) -> OpenOptions;
    cache_bytes(it: OpenOptions, bytes: u64) -> OpenOptions;
    max_wait(it: OpenOptions, time: Duration) -> OpenOptions;
    on_event(it: OpenOptions, observer: impl Fn(Event) + Send + Sync + 'static) -> OpenOptions;
    open(it: &OpenOptions, directory: impl AsRef<Path>) -> Result<Database>;
    connect(it: &OpenOptions, socket: impl AsRef<Path>) -> Result<Database>;
}
traits! {Pattern: Clone, Debug, PartialEq, Eq}
fields! {Pattern { name: Option<Vec<u8>>, bytes: Vec<u8> }}
traits! {QueryMatch: Clone, Debug, PartialEq, Eq}
fields! {QueryMatch { query: Vec<u8>, start: u64, length: u64, count: u64, strand: Strand, places: Vec<Hit> }}
traits! {Repeats: Clone, Copy, Debug, PartialEq, Eq}
variants! {Repeats: Repeats::All | Repeats::KeepFirst}
traits! {Score: Clone, Copy, Debug, PartialEq, Eq}
fields! {Score { used: u64, total: u64, count: u64 }}
traits! {Spaces: Clone, Copy, Debug, Default, PartialEq, Eq}
variants! {Spaces: Spaces::Trim | Spaces::Keep}
traits! {Strand: Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord}
variants! {Strand: Strand::Forward | Strand::Reverse}
traits! {Subtext: Clone, Debug}
calls! {Subtext:
    suffixes(it: &Subtext, rank: Rank, count: u64) -> Result<Vec<Offset>>;
    rank(it: &Subtext, offset: Offset) -> Result<Rank>;
    bwt(it: &Subtext, rank: Rank, count: u64) -> Result<Vec<u8>>;
    least_rotation(it: &Subtext) -> Result<Offset>;
}
traits! {Text: Clone}
calls! {Text:
    suffix(it: &Text, rank: Rank) -> Result<Offset>;
    suffixes(it: &Text, rank: Rank, count: u64) -> Result<Vec<Offset>>;
    rank(it: &Text, offset: Offset) -> Result<Rank>;
    lcps(it: &Text, rank: Rank, count: u64) -> Result<Vec<u64>>;
    bwt(it: &Text, rank: Rank, count: u64) -> Result<Vec<u8>>;
    lce(it: &Text, a: Offset, b: Offset) -> Result<u64>;
    lce_back(it: &Text, a: Offset, b: Offset) -> Result<u64>;
    subtext(it: &Text, offset: Offset, length: u64) -> Subtext;
    width(it: &Text) -> Result<Width>;
    codec(it: &Text) -> Result<Codec>;
    documents(it: &Text) -> Result<Stream<Document>>;
    document(it: &Text, name: impl AsRef<[u8]>) -> Result<Option<Document>>;
    document_at(it: &Text, offset: Offset) -> Result<Document>;
    read_document(it: &Text, name: impl AsRef<[u8]>) -> Result<Vec<u8>>;
    region(it: &Text, region: impl AsRef<[u8]>) -> Result<Range<Offset>>;
    edit(it: &Text, edit: Edit) -> Result<u64>;
    edit_each(it: &Text, edits: impl IntoIterator<Item = Edit>) -> Result<Vec<u64>>;
    edit_together(it: &Text, edits: impl IntoIterator<Item = Edit>) -> Result<Vec<u64>>;
    insert(it: &Text, offset: Offset, bytes: impl Into<Vec<u8>>) -> Result<u64>;
    delete(it: &Text, offset: Offset, length: u64) -> Result<u64>;
    append(it: &Text, bytes: impl Into<Vec<u8>>) -> Result<u64>;
    set_document(it: &Text, name: impl Into<Vec<u8>>, bytes: impl Into<Vec<u8>>) -> Result<u64>;
    remove_document(it: &Text, name: impl Into<Vec<u8>>) -> Result<u64>;
    write_at(it: &Text, offset: Offset, bytes: impl AsRef<[u8]>) -> Result<u64>;
    replace(it: &Text, pattern: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> Result<u64>;
    replace_if(it: &Text, pattern: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>, version: Option<u64>) -> Result<u64>;
    dedup(it: &Text, least: u64) -> Result<Deduplicated>;
    dedup_dry_run(it: &Text, least: u64) -> Result<Deduplicated>;
    reindex(it: &Text, k: WordLength) -> Result<()>;
    purge(it: &Text) -> Result<()>;
    export(it: &Text, what: Export, out: impl Write) -> Result<()>;
    context(it: &Text, hit: &Hit, reach: u64) -> Result<Vec<u8>>;
    grep(it: &Text, patterns: &[impl AsRef<str>], options: &LineOptions) -> Result<Stream<Line>>;
    grep_counts(it: &Text, patterns: &[impl AsRef<str>], options: &LineOptions) -> Result<Stream<LineCount>>;
    lines_of(it: &Text, hits: Stream<Hit>) -> Stream<Line>;
    count_with(it: &Text, patterns: &[impl AsRef<[u8]>], options: &FindOptions) -> Result<Vec<u64>>;
    find(it: &Text, pattern: impl AsRef<[u8]>, options: &FindOptions) -> Result<Stream<Hit>>;
    approximate(it: &Text, pattern: impl AsRef<[u8]>, within: Distance, options: &FindOptions) -> Result<Stream<Hit>>;
    next_symbols(it: &Text, context: impl AsRef<[u8]>, backoff: Backoff) -> Result<NextSymbols>;
    top_symbols(it: &Text, context: impl AsRef<[u8]>, backoff: Backoff, most: u64) -> Result<NextSymbols>;
    score(it: &Text, query: impl AsRef<[u8]>) -> Result<Vec<Score>>;
    draft(it: &Text, context: impl AsRef<[u8]>, length: u64) -> Result<Drafted>;
    match_file(it: &Text, path: impl AsRef<Path>, options: &MatchOptions) -> Result<Stream<QueryMatch>>;
    count(it: &Text, pattern: impl AsRef<[u8]>) -> Result<u64>;
    count_each(it: &Text, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<u64>>;
    locate(it: &Text, pattern: impl AsRef<[u8]>) -> Result<Vec<Offset>>;
    locate_page(it: &Text, pattern: impl AsRef<[u8]>, skip: u64, count: u64) -> Result<Vec<Offset>>;
    maximal_matches(it: &Text, query: impl AsRef<[u8]>, least: u64) -> Result<Vec<MaximalMatch>>;
    repeats(it: &Text, least: u64, which: Repeats) -> Result<Stream<Hit>>;
    regex(it: &Text, expression: &str) -> Result<Stream<Hit>>;
    key(it: &Text) -> &[u8];
    snapshot(it: &Text) -> Result<Text>;
    info(it: &Text) -> Result<TextInfo>;
    read(it: &Text, offset: Offset, length: u64) -> Result<Vec<u8>>;
    chunks(it: &Text, offset: Offset, length: u64) -> Result<Stream<Vec<u8>>>;
    trace(it: &Text, passage: impl AsRef<[u8]>, options: &TraceOptions) -> Result<Vec<Traced>>;
    node(it: &Text, pattern: impl AsRef<[u8]>) -> Result<Option<Node>>;
    node_at(it: &Text, offset: Offset, length: u64) -> Result<Node>;
    child(it: &Text, ranks: Range<Rank>, symbol: impl Into<u32>) -> Result<Option<Node>>;
    children(it: &Text, ranks: Range<Rank>) -> Result<Vec<Node>>;
    parent(it: &Text, ranks: Range<Rank>) -> Result<Option<Node>>;
    link(it: &Text, ranks: Range<Rank>) -> Result<Node>;
    apply_variants(it: &Text, path: impl AsRef<Path>, options: &ApplyOptions) -> Result<Applied>;
    which(it: &Text, options: &WhichOptions) -> Result<Which>;
}
traits! {TextInfo: Clone, Debug, PartialEq, Eq}
fields! {TextInfo { length: u64, width: Width, version: u64, k: u64, k_is_fixed: bool, collection: Option<CollectionInfo>, clusters_median: u64, clusters_mean: u64, clusters_worst: u64, substring_words: u64, pieces: u64, dead_bytes: u64, is_rebuilding: bool }}
calls! {TextInfo:
    has_tokenizer(it: &TextInfo) -> bool;
}
traits! {Tokenizer: Clone}
calls! {Tokenizer:
    from_file(path: impl AsRef<Path>) -> Result<Tokenizer>;
    from_json(json: &str) -> Result<Tokenizer>;
    json(it: &Tokenizer) -> &str;
    width(it: &Tokenizer) -> Width;
    encode(it: &Tokenizer, text: &str) -> Result<Vec<u32>>;
    encode_each(it: &Tokenizer, texts: &[impl AsRef<str> + Sync]) -> Result<Vec<Vec<u32>>>;
    encode_with_places(it: &Tokenizer, text: &str) -> Result<Vec<(u32, Range<usize>)>>;
    decode(it: &Tokenizer, ids: &[u32]) -> Result<String>;
}
traits! {TraceOptions: Clone, Debug}
fields! {TraceOptions { min_length: Option<u64>, places: u64 }}
traits! {Traced: Clone, Debug, PartialEq, Eq}
fields! {Traced { start: u64, length: u64, count: u64, places: Vec<Hit> }}
traits! {Transaction: Debug}
calls! {Transaction:
    require_version(it: &mut Transaction, key: impl AsRef<[u8]>, version: u64) -> &mut Transaction;
    edit(it: &mut Transaction, key: impl AsRef<[u8]>, edit: Edit) -> &mut Transaction;
    set(it: &mut Transaction, key: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> &mut Transaction;
    remove(it: &mut Transaction, key: impl AsRef<[u8]>) -> &mut Transaction;
    rename(it: &mut Transaction, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> &mut Transaction;
    copy(it: &mut Transaction, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> &mut Transaction;
    commit(it: Transaction) -> Result<Vec<u64>>;
}
traits! {Updated: Clone, Debug, Default, PartialEq, Eq}
fields! {Updated { added: u64, changed: u64, removed: u64, version: u64 }}
calls! {Watcher:
    text(it: &Watcher) -> &Text;
    update(it: &mut Watcher, patience: Duration) -> Result<Option<Updated>>;
}
traits! {Which: Clone, Debug, PartialEq, Eq}
fields! {Which { total: u64, names: Vec<Vec<u8>> }}
traits! {WhichOptions: Clone, Debug, Default}
fields! {WhichOptions { all: Vec<Vec<u8>>, any: Vec<Vec<u8>>, none: Vec<Vec<u8>>, skip: u64, limit: Option<u64> }}
traits! {Width: Clone, Copy, Debug, Default, PartialEq, Eq}
variants! {Width: Width::One | Width::Two | Width::Four}
calls! {Width:
    of_bytes(bytes: u64) -> Result<Width>;
    bytes(it: Width) -> u64;
    greatest(it: Width) -> u32;
    pack(it: Width, symbols: impl IntoIterator<Item = u32>) -> Result<Vec<u8>>;
    unpack(it: Width, packed: &[u8]) -> Result<Vec<u32>>;
}
traits! {WordLength: Clone, Copy, Debug, PartialEq}
variants! {WordLength: WordLength::Auto | WordLength::Fixed(_) | WordLength::Epsilon(_)}
calls! {suffixd:
    read_documents(paths: &[PathBuf], options: &LoadOptions, on_event: impl Fn(Event) + Send + Sync + 'static, visit: impl FnMut(Vec<u8>, Content) -> Result<()>) -> Result<DocumentRules>;
    list_inputs(paths: &[PathBuf], options: &LoadOptions, on_event: impl Fn(Event) + Send + Sync + 'static) -> Result<Vec<PathBuf>>;
    interruptible(should_stop: impl Fn() -> bool + Send + Sync + 'static, work: impl FnOnce() -> u8) -> u8;
    read_patterns(path: impl AsRef<Path>, spaces: Spaces) -> Result<Vec<Pattern>>;
}
