//! Every query of a `Text`, against the model and against an `Index` of the same bytes.

use fastrand::Rng;
use suffixd::{
    Backoff, Distance, ErrorKind, Export, FindOptions, Hit, Index, MatchOptions, Offset, Rank,
    Repeats, Strand,
};

use super::{all, kind, with_each_kind};
use crate::model::{self, Model};

fn numbers(offsets: suffixd::Result<Vec<Offset>>) -> Vec<u64> {
    offsets.unwrap().into_iter().map(|offset| offset.0).collect()
}

fn stretches(hits: Vec<Hit>) -> Vec<std::ops::Range<Offset>> {
    hits.into_iter().map(|hit| hit.offset..hit.offset + hit.length).collect()
}

#[test]
fn a_text_answers_as_its_model_does() {
    with_each_kind(|_, database| {
        let (model, random) = (Model(model::random_text(1, 3000, b"ab")), &mut Rng::with_seed(1));
        let (text, index) =
            (database.set("t", &model.0).unwrap(), Index::new(&model.0, 5).unwrap());
        let (suffixes, lcps, bwt) = (model.suffix_array(), model.lcps(), model.bwt());
        for _ in 0..25 {
            let (a, b) = (random.usize(..2900), random.usize(..3000));
            let (pattern, rank) = (&model.0[a..][..random.usize(1..60)], Rank(a as u64));
            let (here, there) = (Offset(a as u64), Offset(b as u64));
            for pattern in [pattern, &pattern[..1]] {
                let places = model.locate(pattern);
                assert_eq!(text.count(pattern), Ok(places.len() as u64));
                assert_eq!(numbers(text.locate(pattern)), places);
            }
            assert_eq!(text.read(here, 100).unwrap(), model.0[a..a + 100]);
            assert_eq!(text.suffix(rank), Ok(Offset(suffixes[a])));
            assert_eq!(text.rank(Offset(suffixes[a])), Ok(rank));
            assert_eq!(numbers(text.suffixes(rank, 9)), suffixes[a..a + 9]);
            assert_eq!(text.lcps(rank, 9).unwrap(), lcps[a..a + 9]);
            assert_eq!(text.bwt(rank, 9).unwrap(), bwt[a..a + 9]);
            assert_eq!(text.lce(here, there), Ok(model.lce(a, b)));
            assert_eq!(text.lce_back(here, there), Ok(model.lce_back(a, b)));

            let (part, own) = (text.subtext(here, 50), Model(model.0[a..a + 50].into()));
            assert_eq!(numbers(part.suffixes(Rank(0), u64::MAX)), own.suffix_array());
            assert_eq!(part.rank(Offset(own.suffix_array()[7])), Ok(Rank(7)));
            assert_eq!(part.bwt(Rank(0), 50), Ok(own.bwt()));
            assert_eq!(part.least_rotation(), Ok(Offset(own.least_rotation())));

            let node = text.node(pattern).unwrap().unwrap();
            let ranks = || node.ranks.clone();
            assert_eq!(Ok(&node), index.node_at(here, pattern.len() as u64).as_ref());
            assert_eq!(text.node_at(here, 3), index.node_at(here, 3));
            assert_eq!(text.children(ranks()), index.children(ranks()));
            assert_eq!(text.child(ranks(), b'a'), index.child(ranks(), b'a'));
            assert_eq!(text.parent(ranks()), index.parent(ranks()));
            assert_eq!(text.link(ranks()), index.link(ranks()));

            let context = [b"x", pattern].concat();
            let next = text.next_symbols(&context, Backoff::Longest).unwrap();
            assert_eq!(
                (
                    next.used,
                    Ok(next.counts.into_iter().map(|(byte, count)| (byte as u8, count)).collect())
                ),
                (pattern.len() as u64, index.next_bytes(pattern))
            );
            assert_eq!(text.maximal_matches(&context, 1), index.maximal_matches(&context, 1));
        }
        let near =
            |within| all(text.approximate("abbab", within, &FindOptions::default())).into_iter();
        let near = |within| Ok(near(within).map(|hit| (hit.offset, hit.distance)).collect());
        assert_eq!(near(Distance::Mismatches(1)), index.locate_with_mismatches(b"abbab", 1));
        assert_eq!(near(Distance::Edits(1)), index.locate_with_edits(b"abbab", 1));
        assert_eq!(Ok(stretches(all(text.regex("ab+")))), index.locate_regex("ab+", usize::MAX));
        assert_eq!(
            Ok(stretches(all(text.repeats(15, Repeats::KeepFirst)))),
            index.repeats(15, true)
        );
        let many: Vec<&[u8]> = model.0.windows(9).collect();
        assert_eq!(text.count_each(&many), index.count_each(&many));
        let mut exported = Vec::new();
        text.export(Export::Bwt, &mut exported).unwrap();
        assert_eq!(exported, bwt);
    });
}

#[test]
fn errors_have_the_same_kinds() {
    with_each_kind(|_, database| {
        let (text, absent) = (database.set("t", "banana").unwrap(), database.text("u"));
        let no_key =
            [kind(absent.count("a")), kind(absent.read(Offset(0), 1)), kind(absent.info())];
        assert_eq!(no_key, [ErrorKind::NoKey; 3]);
        let range = [
            kind(text.read(Offset(4), 3)),
            kind(text.read(Offset(u64::MAX), u64::MAX)),
            kind(text.suffix(Rank(6))),
            kind(text.subtext(Offset(5), 2).least_rotation()),
            kind(text.document_at(Offset(6))),
        ];
        assert_eq!(range, [ErrorKind::Range; 5]);
        assert_eq!([kind(text.count("")), kind(text.regex("("))], [ErrorKind::Syntax; 2]);
        assert_eq!(kind(text.region("t:0-1")), ErrorKind::Usage);
        assert_eq!(text.read(Offset(6), 0), Ok(Vec::new()));
    });
}

#[test]
fn hits_come_with_their_documents_from_one_version() {
    with_each_kind(|site, database| {
        site.write("genome.fa", ">a first\nTTAACC\n>b\nGGTA\n");
        site.write("reads.fa", ">r\nCGGTT\n");
        let text = database.load("t", [site.path("genome.fa")], &Default::default()).unwrap().text;
        let mut options = FindOptions::default();
        options.both_strands = true;
        assert_eq!(text.count_with(&["ggt", "TA"], &options), Ok(vec![2, 2]));
        let mut matching = MatchOptions::default();
        (matching.min_length, matching.both_strands, matching.places) = (4, true, 9);
        let found = &all(text.match_file(site.path("reads.fa"), &matching))[0];
        assert_eq!(
            (found.start, found.strand, found.places[0].offset),
            (1, Strand::Reverse, Offset(2))
        );
        assert_eq!(text.region("b:2-3"), Ok(Offset(8)..Offset(10)));

        let (snapshot, hits, documents) =
            (text.snapshot(), text.find("GGT", &options), text.documents());
        text.remove_document("a").unwrap();
        let hits = all(hits);
        let places =
            hits.iter().map(|it| (&it.document.name[..], it.offset_in_document(), it.strand));
        assert!(places.eq([(&b"a"[..], 3, Strand::Reverse), (b"b", 0, Strand::Forward)]));
        assert_eq!(snapshot.unwrap().context(&hits[0], 1).unwrap(), b"AACC");
        assert_eq!(all(documents)[0].description, b"first");
        assert_eq!(
            (text.document("a"), text.document_at(Offset(4)).unwrap().length),
            (Ok(None), 4)
        );
    });
}
