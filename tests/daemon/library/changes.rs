//! Edits, transactions and keys.

use fastrand::Rng;
use suffixd::{CreateOptions, Edit, ErrorKind, IfExists, Offset, WordLength};

use super::{all, bytes, kind, with_each_kind};

#[test]
fn edits_alone_in_a_pipeline_and_together_give_the_model_s_text() {
    with_each_kind(|_, database| {
        let (mut model, random) = (b"banana".repeat(20), &mut Rng::with_seed(2));
        let text = database.set("t", &model).unwrap();
        for round in 0..30 {
            let edits: Vec<Edit> =
                (0..random.usize(1..9)).map(|_| random_edit(&mut model, random)).collect();
            let versions = match round % 3 {
                0 => edits.into_iter().map(|edit| text.edit(edit)).collect(),
                1 => text.edit_each(edits),
                _ => text.edit_together(edits),
            };
            assert_eq!(versions.unwrap().pop(), Some(text.info().unwrap().version));
            assert_eq!(bytes(&text), model);
        }
    });
}

fn random_edit(model: &mut Vec<u8>, random: &mut Rng) -> Edit {
    let start = random.usize(..model.len() - 2);
    let (offset, end) = (Offset(start as u64), model.len());
    let (edit, replaced, new) = match random.u8(..5) {
        0 => (Edit::insert(offset, "xy"), start..start, "xy"),
        1 => (Edit::delete(offset, 2), start..start + 2, ""),
        2 => (Edit::substitute(offset, "zz"), start..start + 2, "zz"),
        3 => (Edit::splice(offset, 1, "abc"), start..start + 1, "abc"),
        _ => (Edit::append("!"), end..end, "!"),
    };
    model.splice(replaced, new.bytes());
    edit
}

#[test]
fn a_change_through_a_snapshot_needs_its_version() {
    with_each_kind(|_, database| {
        let text = database.set("t", "banana").unwrap();
        let stale = text.snapshot().unwrap();
        assert_eq!(stale.replace("an", "AN"), Ok(2));
        let refusals = [
            kind(stale.delete(Offset(0), 1)),
            kind(stale.edit_each([Edit::append("x")])),
            kind(stale.replace("b", "")),
        ];
        assert_eq!(refusals, [ErrorKind::Conflict; 3]);
        assert_eq!((bytes(&stale), bytes(&text)), (b"banana".into(), b"bANANa".into()));
    });
}

#[test]
fn a_transaction_is_all_or_nothing() {
    with_each_kind(|_, database| {
        database.set("a", "one").unwrap();
        for last_source in ["absent", "b"] {
            let mut transaction = database.transaction();
            transaction.edit("a", Edit::append("!")).rename("a", "b").set("c", "x").remove("c");
            transaction.copy(last_source, "d");
            match transaction.commit() {
                Ok(versions) => assert_eq!((versions.len(), last_source), (1, "b")),
                Err(cause) => {
                    assert_eq!(cause.kind(), ErrorKind::ExecAbort);
                    assert_eq!(bytes(&database.text("a")), b"one");
                }
            }
        }
        assert_eq!(database.keys().unwrap(), [b"b", b"d"]);
        assert_eq!(bytes(&database.text("d")), b"one!");
    });
}

#[test]
fn texts_are_made_moved_and_removed() {
    with_each_kind(|_, database| {
        let mut options = CreateOptions::default();
        (options.k, options.is_upper_case) = (Some(WordLength::Fixed(7)), true);
        let text = database.create_collection("c", [("x", "acgt")], &options).unwrap();
        text.edit(Edit::append("aa").in_document("x")).unwrap();
        assert_eq!(text.read_document("x").unwrap(), b"ACGTAA");
        assert_eq!(
            kind(database.text("new").edit(Edit::append("a").in_document("x"))),
            ErrorKind::NoKey
        );
        assert_eq!(kind(database.create("c", "", &options)), ErrorKind::Conflict);
        assert_eq!(text.info().unwrap().k, 7);
        text.reindex(WordLength::Auto).unwrap();
        assert!(!text.info().unwrap().k_is_fixed);

        let plain = database.text("p");
        assert_eq!(plain.write_at(Offset(2), "z"), Ok(3));
        assert_eq!(kind(plain.edit(Edit::append("a").in_document("x"))), ErrorKind::Syntax);
        assert_eq!(kind(database.copy("c", "p", IfExists::Fail)), ErrorKind::Conflict);
        assert_eq!(kind(database.copy("q", "p", IfExists::Fail)), ErrorKind::NoKey);
        assert_eq!(kind(database.rename("q", "p")), ErrorKind::NoKey);
        assert_eq!(bytes(&database.rename("p", "q").unwrap()), b"\0\0z");
        assert_eq!(all(database.copy("c", "q", IfExists::Replace).unwrap().documents()).len(), 1);
        assert_eq!([database.remove("c"), database.remove("c")], [Ok(true), Ok(false)]);
        assert_eq!(database.keys_matching("[a-z]").unwrap(), [b"q"]);
    });
}
