//! sled holds the pages: any program can open a copy of a volume, and suffixd reads through it too.

use std::{fs, path::PathBuf};

use crate::{
    daemon::{Site, tamper},
    model,
};

fn volumes(site: &Site) -> Vec<PathBuf> {
    let databases = site.files().into_iter().filter(|file| file.ends_with("db"));
    databases.map(|file| file.with_file_name("")).collect()
}

/// The bytes in each of the three trees, over all volumes.
fn trees(site: &Site) -> [Vec<u8>; 3] {
    let mut trees = [Vec::new(), Vec::new(), Vec::new()];
    for volume in volumes(site) {
        let copy = tempfile::tempdir().unwrap();
        site.shell(&format!("cp -r '{}'/. '{}'", volume.display(), copy.path().display()));
        let database = sled::open(copy.path()).unwrap();
        assert_eq!(database.tree_names().len(), 4, "its default tree, and the three");
        for (name, bytes) in ["text", "words", "counts"].into_iter().zip(&mut trees) {
            database
                .open_tree(name)
                .unwrap()
                .iter()
                .for_each(|entry| bytes.extend(entry.unwrap().1.iter()));
        }
    }
    trees
}

#[test]
fn sled_opens_each_volume_with_its_default_settings() {
    let (site, text) = (Site::new(""), model::random_text(1, 7_000_000, b"ACGT"));
    site.write("text", &text);
    site.output(&["load", "plain", "text"]);
    site.output(&["load", "compact", "text", "--layout", "compact"]);
    let [texts, words, counts] = trees(&site);
    assert!(memchr::memmem::find(&texts, &text[40_960..][..4096]).is_some());
    assert!(words.len() > 3 * text.len() && !counts.is_empty());

    let old = Site::new("");
    old.shell(concat!(
        "cp -r '",
        env!("CARGO_MANIFEST_DIR"),
        "/tests/formats/2/data' data; suffixd list"
    ));
    assert!(trees(&old).iter().all(|bytes| !bytes.is_empty()));
}

#[test]
fn a_lost_table_of_places_is_made_again_through_sled() {
    let mut site = Site::new("");
    site.write("text", model::random_text(2, 100_000, b"ACGT"));
    site.output(&["load", "t", "text"]);
    let count = site.text(&["count", "t", "GATTACA"]);
    let tables = Vec::from_iter(volumes(&site).into_iter().map(|volume| volume.join("pages")));
    let contents = || Vec::from_iter(tables.iter().map(|table| fs::read(table).unwrap()));
    let before = contents();
    fs::remove_file(&tables[0]).unwrap();
    tamper(&tables[1], |bytes| bytes[20] ^= 1);
    site.start(&[]);
    assert_eq!(
        (site.text(&["count", "t", "GATTACA"]), site.client().info("texts_sorted_from_log")),
        (count, 0)
    );
    assert!(contents() == before);

    tables.iter().for_each(|table| fs::remove_file(table).unwrap());
    assert!(site.client().line("SA.VERIFY").contains("pages is missing"));
    site.client().expect("SA.VERIFY => []");
    assert_eq!(site.client().info("texts_sorted_from_log"), 0);
}

#[test]
fn verify_finds_damage_that_only_sled_would_meet() {
    let mut site = Site::new("");
    site.write("text", model::random_text(3, 100_000, b"ACGT"));
    site.output(&["load", "t", "text"]);
    volumes(&site)
        .iter()
        .for_each(|volume| tamper(&volume.join("db"), |bytes| bytes[..40].fill(7)));
    site.start(&[]);
    let found = site.client().line("SA.VERIFY");
    assert!(found.contains("sled") && found.contains("mended: "), "{found}");
    site.client().expect("SA.CHECKPOINT => OK \n SA.VERIFY => []");
}
