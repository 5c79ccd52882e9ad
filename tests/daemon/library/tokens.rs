//! Texts of wider symbols, alike in process and through a daemon.

use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering::Relaxed},
};

use suffixd::{
    Backoff, Content, CreateOptions, ErrorKind, LoadOptions, Offset, Rank, Tokenizer, TraceOptions,
    WhichOptions, Width,
};

use super::{all, kind, with_each_kind};
use crate::{model, tokens::TOKENIZER};

#[test]
fn a_collection_of_ids_answers_in_symbols() {
    with_each_kind(|_, database| {
        for width in [Width::Two, Width::Four] {
            let packed = |ids: &[u32]| width.pack(ids.iter().copied()).unwrap();
            let long: Vec<u32> = (1000..3000).collect();
            let documents = [("a", packed(&[1, 256, 1, 257])), ("long", packed(&long))];
            let mut options = CreateOptions::default();
            options.width = width;
            let text =
                database.create_collection(format!("{width:?}"), documents, &options).unwrap();
            text.set_document("b", packed(&[9, 1, 257])).unwrap();
            assert_eq!(text.read_document("long"), Ok(packed(&long)));
            assert_eq!(text.read(Offset(1), 2), Ok(packed(&[256, 1])));
            assert_eq!(kind(text.read(Offset(2009), 2)), ErrorKind::Range);
            assert_eq!(
                text.next_symbols(packed(&[1]), Backoff::None).unwrap().counts,
                [(256, 1), (257, 2)]
            );
            assert_eq!(
                text.top_symbols(packed(&[7, 1]), Backoff::Longest, 1).unwrap().counts,
                [(257, 2)]
            );
            assert_eq!(text.draft(packed(&[9]), 5).unwrap().symbols, [(1, 1), (257, 1)]);
            assert_eq!(text.score(packed(&[1, 257])).unwrap()[1].count, 2);
            assert_eq!(text.child(Rank(0)..Rank(2010), 256u32).unwrap().unwrap().depth, 2009);
            let hits = all(text.find(packed(&[1, 257]), &Default::default()));
            assert_eq!(text.context(&hits[1], 5), Ok(packed(&[9, 1, 257])));
            let mut which = WhichOptions::default();
            which.all.push(packed(&[1]));
            which.skip = 1;
            let found = text.which(&which).unwrap();
            assert_eq!((found.total, found.names), (2, vec![b"b".to_vec()]));
            let traced = text
                .trace(packed(&[&[4], &long[50..70]].concat()), &TraceOptions::default())
                .unwrap();
            let [stretch] = &traced[..] else { panic!("{traced:?}") };
            assert_eq!(
                (stretch.start, stretch.length, stretch.places[0].offset_in_document()),
                (1, 20, 50)
            );
        }
    });
}

#[test]
fn a_stepwise_load_tokenizes_in_order_and_stores_nothing_after_a_refusal() {
    with_each_kind(|_, database| {
        let mut options = LoadOptions::default();
        options.tokenizer = Some(Tokenizer::from_json(TOKENIZER).unwrap());
        let mut loading = database.begin_load("t", &options).unwrap();
        assert_eq!(
            kind(loading.add(None, Content::Ids(vec![70_000], Width::Four))),
            ErrorKind::Range
        );
        assert_eq!(kind(loading.finish()), ErrorKind::Range);
        let mut loading = database.begin_load("t", &options).unwrap();
        loading.add(None, Content::Text("the cat".into())).unwrap();
        loading.add(Some("1".into()), Content::Ids(vec![5], Width::Four)).unwrap();
        let text = loading.finish().unwrap().text;
        let names: Vec<_> = all(text.documents()).into_iter().map(|it| it.name).collect();
        assert_eq!(names, [&b"1"[..], b"1#2"]);
        assert_eq!(
            text.codec().unwrap().decode(text.read(Offset(0), 4).unwrap()).unwrap(),
            b"the cat<|65535|>dog"
        );
    });
}

#[test]
fn a_caller_can_end_a_load_and_a_query() {
    with_each_kind(|_, database| {
        let bases = model::random_text(1, 3_000_000, b"ACGT");
        let asked = Arc::new(AtomicU32::new(0));
        let counter = asked.clone();
        let should_stop = move || counter.fetch_add(1, Relaxed) < u32::MAX;
        let stopped =
            suffixd::interruptible(should_stop.clone(), || database.set("stopped", &bases));
        assert_eq!(kind(stopped), ErrorKind::Timeout);
        let text = database.set("t", &bases).unwrap();
        let stopped = suffixd::interruptible(should_stop, || text.dedup_dry_run(12));
        assert_eq!(kind(stopped), ErrorKind::Timeout);
        assert!(asked.load(Relaxed) >= 2);
        assert_eq!(
            text.count("ACGTACGT"),
            Ok(model::Model(bases).locate(b"ACGTACGT").len() as u64)
        );
    });
}
