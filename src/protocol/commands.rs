//! Each operation's command. The macros are explained in `spelling.rs`.

use super::{
    Arguments, Command, Request, Word, redis_syntax_error, request_of,
    spelling::{Options, commands, option, options},
};
use crate::{
    engine::{Dedup, Key, Replace, Undo},
    error::{Result, error},
    fields::Filter,
    operations::*,
    search::{Case, Closeness, Letters, LineOptions, Motif, Wanting},
};

commands! {
    "SA.COUNT" => Count<'_>, (pattern);
    "SA.MCOUNT" => CountEach<'_>, (patterns);
    "SA.LOCATE" => Locate, (pattern) { "LIMIT" => maybe limit, };
    "SA.MATCH" => MaximalMatches, (query, least as "least length") { "LIMIT" => set limit, };
    "SA.WHICH" => WhichDocuments, () { "LIMIT" => set limit, ..wanting };
    "SA.COUNTBY" => CountBy, (field, pattern);
    "SA.SAMPLE" => Draw, (pattern, count as "count") { "SEED" => maybe seed as "seed", ..motif };
    "SA.OVERLAP" => Overlaps, (run as "number of words") { "ITEM" => each items, };
    "SA.NEXT" => Next, (context) {
        "BACKOFF" => flag backs_off = true,
        "TOP" => maybe top as "number of symbols",
    };
    "SA.SCORE" => ScoreEach, (query);
    "SA.SEQUELS" => SampleSequels, (length as "length", contexts);
    "SA.DRAFT" => Continuation, (context, length as "length");

    "SA.PLACES" => Places, (pattern);
    "SA.MOTIF" => MotifPlaces, (pattern) { ..motif };
    "SA.MOTIFCOUNT" => CountMotif, (pattern) { ..motif };
    "SA.APPROX" => NearPlaces, (pattern, closeness.distance as "distance") { ..closeness };
    "SA.MAPPROX" => NearEach, (closeness.distance as "distance") { "PATTERN" => each patterns, ..closeness };
    "SA.MMATCH" => MatchEach, (least as "least length") { "QUERY" => each queries, };
    "SA.KMERS" => Kmers, (counted.choice.length as "length") { ..counted };
    "SA.SPECTRUM" => Spectrum, (counted.choice.length as "length") { ..counted };
    "SA.REGEX" => RegexMatches, (expression);
    "SA.REPEATS" => RepeatedStretches, (least as "least length") { "KEEPFIRST" => flag keeps_first = true, };
    "SA.LINES" => FirstLines, (pattern) {
        "OR" => each alternatives,
        "COUNTS" => flag counts_only = true,
        "WITHRECORDS" => flag with_records = true,
        ..options
    };
    "SA.MORELINES" => MoreLines, (cursor as "cursor");
    "SA.LINEAT" => LinesAt, (offsets);

    "SA.SUFFIX" => Suffixes, (ranks.first) { "RANGE" => maybe within, ..ranks };
    "SA.RANK" => RankOf, (offset) { "RANGE" => maybe within, };
    "SA.LCP" => Lcps, (ranks.first) { ..ranks };
    "SA.BWT" => Bwt, (ranks.first) { "RANGE" => maybe within, ..ranks };
    "SA.LYNDON" => LeastRotation, (within);
    "SA.LCE" => Extension, (a, b) { "BACK" => flag is_back = true, };
    "SA.NODE" => NodeOf, (pattern);
    "SA.NODEAT" => NodeAt, (stretch);
    "SA.CHILD" => Child, (ranks, symbol);
    "SA.CHILDREN" => Children, (ranks);
    "SA.PARENT" => Parent, (ranks);
    "SA.LINK" => SuffixLink, (ranks);

    "SA.READ" => Read, (stretch);
    "SA.VERSION" => Version, ();
    "SA.INFO" => Describe, ();
    "SA.TOKENIZER" => TokenizerJson, ();
    "SA.DOCGET" => ReadDocument, (name, stretch);
    "SA.DOCINFO" => DocumentNamed, (name) { "WITHRECORDS" => flag with_record = true, };
    "SA.DOCAT" => DocumentAt, (offset) { "WITHRECORDS" => flag with_record = true, };
    "SA.DOCRANK" => DocumentRank, (offset);
    "SA.DOCS" => ListDocuments, () {
        "LIMIT" => set limit,
        "WITHDESCRIPTIONS" => flag with_descriptions = true,
        "WITHRECORDS" => flag with_records = true,
        "FROM" => set from,
    };
    "SA.DOCFIELDS" => FieldsOfDocument, (name);
    "SA.FIELDS" => ListFields, (paths);
    "SA.COLUMNS" => ReadColumns, ();

    "SA.REPLACE" => Replace, (key, pattern, bytes) { "IFVERSION" => maybe if_version as "version", "DRYRUN" => flag is_dry_run = true, ..filter };
    "SA.FOLD" => Fold, (key);
    "SA.DEDUP" => Dedup, (key, least as "least length") {
        "DRYRUN" => flag is_dry_run = true,
        "IFVERSION" => maybe if_version as "version",
        "UNIT" => set unit,
        ..filter
    };
    "SA.UPLOAD" => UploadBytes, (bytes);
    "SA.UPLOADNAMES" => UploadLabels, (labels);
    "SA.UPLOADRECORDS" => UploadRecords, (labels);
    "SA.LOAD" => Load, (key) { ..kind };
    "SA.CREATE" => Create, (load.key) { ..load };
    "SA.STAGE" => Stage, (load.key, version as "version") { "FROM" => maybe relative, ..load };
    "SA.RESTORE" => Restore, (last_version as "version") { "ONLY" => maybe only, };
    "SA.REINDEX" => Reindex, (key) { ..indexing };

    "SA.SNAPSHOT" => TakeSnapshot, (key) { "AT" => maybe at, };
    "SA.SNAPSHOTALL" => TakeAllSnapshots, () { "WITHTAGS" => flag with_tags = true, };
    "SA.DERIVE" => Derive, (key, relative);
    "SA.LOG" => ReadLog, (key) { "FROM" => maybe from as "version", "COUNT" => maybe count as "count", };
    "SA.DIFF" => Diff, (key, from) { "TO" => maybe to, "BRIEF" => flag is_brief = true, "LIMIT" => set limit, };
    "SA.LIFT" => Lift, (between.key, between.from) {
        "TO" => maybe between.to,
        "DOC" => maybe document,
        "OFFSET" => each offsets,
    };
    "SA.UNDO" => Undo, (key) { "TO" => maybe to, "IFVERSION" => maybe if_version as "version", };
    "SA.TAG" => SetTag, (key, name) { "DELETE" => flag deletes = true, };
    "SA.TAGS" => ListTags, (key);
    "SA.INTENT" => Intend, (what);
    "SA.FORESEE" => Foresee, (key, length as "length");
    "SA.HISTORYSIZES" => HistorySizes, ();
    "SLOWLOG" "GET" => ReadSlowLog, (count as "count");
    "SA.RELEASE" => Release, (key);
    "SA.PURGE" => Purge, (key);
    "SA.VERIFY" => Verify, ();
    "SA.CHECKPOINT" => WriteCheckpoint, ();
    "SA.SYNC" => AwaitWatcher, (key) { "TIMEOUT" => maybe milliseconds as "TIMEOUT", };
    "SA.WATCHED" => ListWatched, (key);
    "SA.FOLLOW" => Follow, (key, folder, done as "the ticket", trouble);
    "SA.UNFOLLOW" => Unfollow, (key);

    "SET" => Set, (key, bytes) { ..options };
    "DEL" => Remove, (keys);
    "RENAME" => Rename, (from, to);
    "COPY" => Duplicate, (from, to) { ..options };
    "EXISTS" => CountExisting, (keys);
    "KEYS" => ListKeys, (glob);
    "DBSIZE" => CountTexts, ();
    "PING" => CheckHealth, ();
    "INFO" => Report, (titles);
    "CONFIG" "GET" => ReadSettings, (globs);
    "CLIENT" "LIST" => ListClients, ();
    "CLIENT" "KILL" "ID" => Disconnect, (id as "client's number");
}

options!(Ranks { "COUNT" => maybe count as "count", });
options!(Motif { "DEGENERATE" => flag letters = Letters::Codes, "CIRCULAR" => flag is_circular = true, });
options!(Closeness {
    "EDITS" => flag allows_edits = true,
    "DEGENERATE" => flag letters = Letters::Codes,
    "EXACT" => set flanks,
});
options!(CountedKmers {
    "CANONICAL" => flag choice.is_canonical = true,
    "MIN" => set least as "least count",
    "MAX" => maybe most as "greatest count",
    "FROM" => set choice.from,
});
options!(Filter { "WHERE" => maybe expression, "SPARSE" => flag is_sparse = true, });
options!(Indexing { "LAYOUT" => maybe layout, ..k });
options!(TextKind {
    "WIDTH" => maybe width,
    "TOKENIZER" => maybe tokenizer,
    "SEPARATOR" => maybe separator as "separator",
    "UPPERCASE" => flag is_upper_case = true,
    "FOLD" => flag is_folded = true,
    "FORMAT" => set format,
    "COLUMNS" => set columns,
    "REPLACE" => flag replaces = true,
    "APPEND" => flag appends = true,
    ..indexing
});
options!(LineOptions {
    "IGNORECASE" => flag case = Case::Insensitive,
    "SMARTCASE" => flag case = Case::Smart,
    "FIXED" => flag fixed_strings = true,
    "WORD" => flag whole_words = true,
    "LINE" => flag whole_lines = true,
    "MULTILINE" => flag multiline = true,
    "CRLF" => flag crlf = true,
    "MAX" => maybe max_count as "count",
    "BEFORE" => set before as "count",
    "AFTER" => set after as "count",
    "GLOB" => each globs,
    "TYPE" => each types,
    "RANGE" => maybe within,
});

impl Options for Option<WordLength> {
    fn read_option(&mut self, keyword: &str, arguments: &mut Arguments) -> Result<()> {
        let k = match keyword {
            "K" => WordLength::Fixed(arguments.number("k")?),
            "EPSILON" => WordLength::Epsilon(arguments.fraction("epsilon")?),
            "AUTO" => WordLength::Auto,
            _ => return Err(arguments.unknown(keyword)),
        };
        self.replace(k).map_or(Ok(()), |_| Err(error!(Syntax, "give K or EPSILON, once")))
    }

    fn write_options(&self, request: &mut Request) {
        match self {
            None => {}
            Some(WordLength::Auto) => request.push("AUTO".into()),
            Some(WordLength::Fixed(k)) => option!(write each [k], request, "K", all),
            Some(WordLength::Epsilon(epsilon)) => {
                option!(write each [epsilon], request, "EPSILON", all)
            }
        }
    }
}

impl Options for Wanting {
    fn read_option(&mut self, keyword: &str, arguments: &mut Arguments) -> Result<()> {
        match (keyword, self.any.last_mut()) {
            ("ALL", _) => self.all.push(arguments.bytes()?),
            ("ANY", Some(group)) => group.push(arguments.bytes()?),
            ("ANY", None) => self.any.push(vec![arguments.bytes()?]),
            ("AND", _) => self.any.push(Vec::new()),
            ("NONE", _) => self.none.push(arguments.bytes()?),
            ("WITHIN", _) => self.within = Some(arguments.number("distance")?),
            _ => self.motif.read_option(keyword, arguments)?,
        }
        Ok(())
    }

    fn write_options(&self, request: &mut Request) {
        option!(write each self.all, request, "ALL");
        for (place, group) in self.any.iter().filter(|group| !group.is_empty()).enumerate() {
            request.extend((place > 0).then(|| "AND".into()));
            option!(write each group, request, "ANY");
        }
        option!(write each self.none, request, "NONE");
        option!(write maybe self.within, request, "WITHIN");
        self.motif.write_options(request);
    }
}

/// Redis's own commands refuse in its words.
impl Options for SetOptions {
    fn read_option(&mut self, keyword: &str, _: &mut Arguments) -> Result<()> {
        match keyword {
            "NX" if self.must_exist != Some(true) => self.must_exist = Some(false),
            "XX" if self.must_exist != Some(false) => self.must_exist = Some(true),
            "GET" => self.wants_old = true,
            "KEEPTTL" => {}
            "EX" | "PX" | "EXAT" | "PXAT" => {
                return Err(error!(
                    Syntax,
                    "nothing expires in suffixd, so SET takes no {keyword}"
                ));
            }
            _ => return Err(redis_syntax_error()),
        }
        Ok(())
    }

    fn write_options(&self, request: &mut Request) {
        request
            .extend(self.must_exist.map(|must_exist| if must_exist { "XX" } else { "NX" }.into()));
        request.extend(self.wants_old.then(|| "GET".into()));
    }
}

impl Options for CopyOptions {
    fn read_option(&mut self, keyword: &str, arguments: &mut Arguments) -> Result<()> {
        match keyword {
            "REPLACE" => self.replaces = true,
            "AT" => self.at = Some(Word::read(arguments, "")?),
            "DB" if arguments.redis_integer()? == 0 => {}
            "DB" => return Err(error!(Syntax, "DB index is out of range")),
            _ => return Err(redis_syntax_error()),
        }
        Ok(())
    }

    fn write_options(&self, request: &mut Request) {
        request.extend(self.replaces.then(|| "REPLACE".into()));
        option!(write maybe self.at, request, "AT");
    }
}

/// A query whose offsets the reply may give as a document's name and an offset within that.
#[derive(Default)]
pub(crate) struct WithDocuments<Q> {
    pub query: Q,
    pub is_wanted: bool,
}

macro_rules! wrappers {
    ($($wrapper:ident.$inner:ident { $($options:tt)* })*) => {$(
        options!([C: Command] $wrapper<C> { $($options)* ..$inner });

        impl<C: Command> Command for $wrapper<C> {
            const NAME: &'static str = C::NAME;

            fn read_words(&mut self, arguments: &mut Arguments) -> Result<()> {
                self.$inner.read_words(arguments)
            }

            fn write_words(&self, request: &mut Request) {
                self.$inner.write_words(request);
            }
        }
    )*};
}

wrappers! {
    Page.search { "LIMIT" => set limit, }
    WithDocuments.query { "WITHDOCS" => flag is_wanted = true, }
}

/// A query with the filter that it may take.
#[derive(Default)]
pub(crate) struct Filtered<C> {
    pub query: C,
    pub filter: Filter,
}

impl<C: Command> Filtered<C> {
    pub fn read(arguments: &mut Arguments, filtering: Filtering) -> Result<Self> {
        let mut read = Self::default();
        read.query.read_words(arguments)?;
        while let Some(keyword) = arguments.keyword() {
            match keyword.as_str() {
                "WHERE" | "SPARSE" if filtering == Filtering::Applies => {
                    read.filter.read_option(&keyword, arguments)
                }
                _ => read.query.read_option(&keyword, arguments),
            }?;
        }
        Ok(read)
    }
}

pub(crate) fn filtered_request<C: Command>(key: &Key, query: &C, filter: &Filter) -> Request {
    let mut request = request_of(Some(key), query);
    filter.write_options(&mut request);
    request
}
