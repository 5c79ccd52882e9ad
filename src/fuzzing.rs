//! What the targets in .fuzz/ run. It exists only under `cargo fuzz`, where every checksum is 0.

use std::sync::Arc;

use crate::{
    Index, Offset, Rank,
    documents::{Input, Label, Listing, Role, Rules, Source},
    engine::Plans,
    index::Baselines,
    index::{Blueprint, KChoice, Layout, Splice, spliced},
    pages::{Cache, MemoryStore, Pager, codec},
    protocol::Parser,
    segments::SegmentSizes,
    settings::{Settings, Size},
    store::{
        Action, Disk, Effort, Folders, Lineage, Log, LoggedChange, LoggedText, Spool, Tail,
        TailStart, test_disk::TestDisk,
    },
    text::Shape,
};

/// The requests, and the error that ends them, do not depend on how the bytes arrive.
pub fn requests(input: &[u8]) {
    static SETTINGS: std::sync::OnceLock<Settings> = std::sync::OnceLock::new();
    let small = || Settings { max_value: Size(40), max_inline: Size(60), ..Settings::default() };
    let parse = |piece: usize| {
        let (mut parser, mut outcomes) = (Parser::new(SETTINGS.get_or_init(small)), Vec::new());
        for mut bytes in input.chunks(piece) {
            while let Some(outcome) = parser.next(&mut bytes).transpose() {
                outcomes.push(outcome);
                if outcomes.last().is_some_and(Result::is_err) {
                    return outcomes;
                }
            }
        }
        outcomes
    };
    assert_eq!(parse(1), parse(usize::MAX));
}

fn sample() -> (Source, [Splice; 3]) {
    let rules = Rules {
        separator: b'|'.into(),
        is_upper_case: false,
        format: "".into(),
        ..Rules::default()
    };
    let labels = vec![Label::new(b"a", b"x"), Label::new(b"b", b"")];
    let bytes = b"abracadabra aaaaaaaaaaaaaaa|bandana banana|".to_vec();
    let splice =
        |offset, length, bytes: &[u8], role| Splice { offset, length, bytes: bytes.into(), role };
    let edits = [
        splice(43, 0, b"new|", Role::Adds(Label::new(b"c", b""))),
        splice(5, 1, b"xy", Role::Edits),
        splice(20, 2, b"", Role::Edits),
    ];
    (Source { bytes, schema: Listing { rules, labels }.into() }, edits)
}

/// Each four bytes of `input` name a place, what to do there, and a byte.
fn spoil(files: &mut [&mut Vec<u8>], input: &[u8]) {
    for &[file, place, how, byte] in input.as_chunks().0 {
        let file = &mut *files[usize::from(file) % files.len()];
        let place = (usize::from(place) | usize::from(how >> 2) << 8) % (file.len() + 1);
        match how & 3 {
            0 => file.insert(place, byte),
            1 => drop(file.drain(place..file.len().min(place + usize::from(byte)))),
            _ => file.get_mut(place).into_iter().for_each(|old| *old = byte),
        }
    }
}

/// A spoiled log gives texts or an error.
pub fn log(input: &[u8]) {
    let (disk, (source, edits)) = (TestDisk::default(), sample());
    let log = Log::new(Arc::new(disk.clone()));
    let change = |action| LoggedChange { key: b"t".into(), version: 1, action };
    let lineage = Lineage { family: 1, id: 1, edits: 0 };
    let put = |content| change(Action::Put { lineage, choices: Default::default(), content });
    let length = source.bytes.len() as u64;
    log.write_image(lineage, &source.clone().into(), Effort::Quick).unwrap();
    log.write_base(2, 1, [Ok(put(LoggedText::Image { length }))].into_iter()).unwrap();
    disk.create("0000000002.changes").unwrap();
    let (top, sled) = (Arc::new(TestDisk::default()), Arc::new(TestDisk::default()));
    let folders = Folders {
        top,
        log: Arc::new(disk.clone()),
        sled,
        history: Arc::new(TestDisk::default()),
        is_salvaged: false,
    };
    let read = || -> crate::Result<_> {
        let (mut plans, start) = Plans::of_base(&log, Spool::new(folders.sled.clone()))?;
        let tail = Tail::read(&folders, TailStart::Base(start), |change| plans.fold(change))?;
        Ok((plans, tail))
    };
    let mut writer = read().unwrap().1.resume(1).unwrap();
    writer.append(&edits.map(Action::Splice).map(change)).unwrap();
    let rename = LoggedChange { key: b"u".into(), ..change(Action::Rename { from: b"t".into() }) };
    writer.append(&[rename, put(LoggedText::Inline(source))]).unwrap();

    let (names, mut files) = (disk.names(), [Vec::new(), Vec::new(), Vec::new()]);
    let swap = |files: &mut [Vec<u8>]| {
        names
            .iter()
            .zip(files)
            .for_each(|(name, file)| disk.tamper(name, |it| std::mem::swap(it, file)));
    };
    swap(&mut files);
    spoil(&mut files.each_mut(), input);
    swap(&mut files);
    let plans = read();
    assert!(plans.is_ok() || !input.is_empty());
    for (_, plan) in plans.into_iter().flat_map(|(plans, _)| plans.texts) {
        drop(plan.input(&log, Spool::new(folders.sled.clone())).and_then(Input::into_source));
    }
}

/// Spoiled pages fail to open, or fail `verify`, or else give the right suffix array.
pub fn pages(input: &[u8]) {
    [Layout::Plain, Layout::Compact].into_iter().for_each(|layout| pages_in(layout, input));
}

fn pages_in(layout: Layout, input: &[u8]) {
    let (store, (source, edits)) = (Arc::new(MemoryStore::default()), sample());
    let pager = || Pager::new(store.clone(), Cache::new(1 << 20));
    let (shape, sizes) = (Shape::TINY, SegmentSizes::TINY);
    let blueprint = Blueprint { shape, sizes, layout, ..Blueprint::plain(KChoice::Fixed(4)) };
    let mut index = Index::build(&pager(), &source.clone().into(), blueprint).unwrap();
    index.substring(Offset(3), 30).unwrap();
    // Each save after the first adds a run of deltas, and patches for the leaves that have folded.
    let mut baseline = Baselines::default();
    for splice in &edits {
        index.save(&mut baseline).unwrap();
        index.patch(splice).unwrap();
    }
    index
        .check_holds(&spliced(source.into(), &edits, &Pager::in_memory(u64::MAX)).unwrap())
        .unwrap();
    let mut root = codec::encode(&index.save(&mut baseline).unwrap());
    store.tamper(|pages| {
        spoil(
            &mut pages.into_iter().map(|page| &mut *page).chain([&mut root]).collect::<Vec<_>>(),
            input,
        )
    });

    let opened = codec::decode(&root).and_then(|stored| Index::open(&stored, &pager()));
    let Ok(mut index) = opened.and_then(|(index, _)| index.verify().map(|()| index)) else {
        return assert!(!input.is_empty());
    };
    let text = index.read(Offset(0), index.len()).unwrap();
    let mut expected: Vec<Offset> = (0..index.len()).map(Offset).collect();
    expected.sort_by_key(|offset| &text[offset.0 as usize..]);
    assert_eq!(index.suffixes(Rank(0), u64::MAX).unwrap_or_default(), expected);
    if let Ok(part) = index.substring(Offset(3), 30) {
        assert_eq!(part.suffix(Rank(7)).and_then(|offset| part.rank(offset)), Ok(Rank(7)));
    }
}
