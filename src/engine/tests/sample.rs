//! Writes the sample of the current format. See migrations/README.md.

use std::{fs, path::Path};

use super::rig::{OPTIONS, Step, copy_folder, key, scratch};
use crate::{
    documents::{Label, Listing, Rules, Schema, Source},
    engine::{Edit, Engine, Options, Place},
    index::Wishes,
    model,
    store::{DataDirectory, Holder, Opened, Opening},
    symbols::{Symbols, Width},
};

/// With tiny pages a few hundred bytes need an image, a tablespace of their own, and blocks.
#[test]
#[ignore = "writes a new sample for tests/formats"]
fn write_sample() {
    let folder = scratch();
    let Ok(Opened::Ours(directory)) =
        DataDirectory::open(folder.path(), &Holder::Verb, Opening::Whole)
    else {
        panic!()
    };
    let engine =
        Engine::open(directory.folders(), Options { log_rewrite_bytes: 0, ..OPTIONS }).unwrap();
    let rules = Rules { separator: b'\n'.into(), is_upper_case: true, format: "fasta".into() };
    let labels = vec![Label::new(b"a", b"first one"), Label::new(b"b", b"")];
    let source = Source { bytes: b"ACGT\nGG\n".to_vec(), schema: Listing { rules, labels }.into() };
    let genome = engine.prepare(&key("genome"), source.into(), Wishes::default()).unwrap();
    engine.transact(|draft| draft.put(&key("genome"), genome, Wishes::default())).wait().unwrap();
    let rules = Rules { separator: 0xffff, is_upper_case: false, format: "".into() };
    let json = r#"{"model": {"type": "WordLevel", "vocab": {"a": 1, "b": 256}, "unk_token": "a"}}"#;
    let schema = Schema {
        symbols: Symbols { width: Width::Two, tokenizer: Some(json.into()) },
        listing: Some(Listing { rules, labels: vec![Label::new(b"one", b"")] }),
    };
    let source = Source { bytes: Width::Two.pack([1, 256, 1, 0xffff]).unwrap(), schema };
    let tokens = engine.prepare(&key("tokens"), source.into(), Wishes::default()).unwrap();
    engine.transact(|draft| draft.put(&key("tokens"), tokens, Wishes::default())).wait().unwrap();
    let splice = |name, offset, length, bytes: &[u8]| {
        Step::Edit(name, model::Edit { offset, length, bytes: bytes.into() })
    };
    let mut steps =
        vec![Step::Put("fibonacci", model::fibonacci(300)), splice("fibonacci", 9, 0, b"c")];
    steps.extend(vec![Step::Put("old", vec![b'x'; 150]); 4]);
    steps.extend([Step::Put("old", b"banana".into()), Step::Blocks("fibonacci"), Step::Checkpoint]);
    // The log's tail.
    steps.extend([splice("fibonacci", 200, 2, b"d"), Step::Rename("old", "fruit")]);
    steps.extend([Step::Reindex("fruit", 2), Step::Put("gone", vec![]), Step::Delete("gone")]);
    steps.iter().for_each(|step| step.take(&engine).unwrap());
    for (name, place, bytes) in [("c", Place::Document, &b"tt"[..]), ("b", Place::Removal, b"")] {
        let (document, bytes) = (Some(name.into()), bytes.into());
        let edit = Edit { key: key("genome"), document, place, bytes, if_version: None };
        engine.edit(vec![edit]).wait().unwrap();
    }
    let target = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/sample");
    drop(fs::remove_dir_all(&target));
    copy_folder(folder.path(), &target);
    assert!(fs::read_dir(target.join("log")).unwrap().count() >= 3);
}
