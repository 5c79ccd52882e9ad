//! Named documents in one index.

use fastrand::Rng;

use crate::{daemon::Site, model::Model};

#[test]
fn documents_are_set_edited_and_removed_and_nothing_crosses_a_separator() {
    Site::serving("").client().expect(
        "SA.CREATE c SEPARATOR | K 4 => 1
        SA.DOCSET c x ab => 2
        SA.DOCSET c y cd => 3
        SA.DOCSET c empty  => 4
        GET c => ab|cd||
        SA.MCOUNT c bc b|c | b => [0 0 0 1]
        SA.DOCS c => [[x 0 2] [y 3 2] [empty 6 0]]
        SA.DOCS c LIMIT 1 1 => [[y 3 2]]
        SA.DOCS c LIMIT 9 1 => []
        SA.INSERT c 2 b DOC y => 5
        SA.INSERT c 6 e => 6
        SA.LOCATE c b WITHDOCS => [[x 1] [y 2]]
        SA.SUFFIX c 0 WITHDOCS => [x 0]
        SA.SUFFIX c 0 COUNT 2 RANGE 3 4 WITHDOCS => [[y 2] [y 0]]
        SA.DOCGET c y => cdbe
        SA.DOCGET c y 1 2 => db
        SA.DOCGET c y 3 2 => RANGE in 'y', 2 bytes at offset 3 reach past...
        SA.DOCGET c z => NOKEY 'c' has no document named 'z'
        SA.DELETE c 1 2 DOC x => RANGE ...
        SA.DELETE c 1 2 => RANGE 2 bytes at offset 1 take in the separator of 'x'...
        SA.SUBSTITUTE c 2 z => RANGE ...
        SETRANGE c 2 z => RANGE ...
        APPEND c z => RANGE offset 9 is past the last document...
        SA.INSERT c 0 | => ERR byte 0 is the separator...
        SA.DOCSET c x a|b => ERR ...
        SA.DOCDEL c x IFVERSION 2 => CONFLICT ...
        SA.DOCDEL c x => 7
        SA.DOCDEL c x => NOKEY ...
        SA.DOCSET c y new => 8
        SA.DOCSET c x last => 9
        GET c => new||last|
        SET p plain => OK
        SA.DOCSET p x y => ERR 'p' is a plain text, not a collection
        SA.LOCATE p a WITHDOCS => ERR ...
        SA.DOCSET absent x y => NOKEY ...
        SA.CREATE d SEPARATOR ab => ERR ...
        SA.UPLOAD a|b| => 4
        SA.UPLOADNAMES x  x  => 2
        SA.LOAD d SEPARATOR | => CONFLICT two documents are named 'x'",
    );
}

#[test]
fn random_changes_match_a_list_through_kills_and_reindexing() {
    let (mut site, random) = (Site::serving("log_rewrite_size = 3000"), &mut Rng::with_seed(1));
    site.client().expect("SA.CREATE c SEPARATOR | => 1");
    let mut documents: Vec<(String, Model)> = Vec::new();
    for round in 0..8 {
        let (mut client, mut pipeline) = (site.client(), redis::pipe());
        for _ in 0..150 {
            let name = random.u8(..90).to_string();
            let most = if random.u8(..40) == 0 { 6000 } else { 12 };
            let bytes = crate::model::random_text(random.u64(..), random.usize(..most), b"ab");
            match (documents.iter().position(|it| it.0 == name), random.u8(..4)) {
                (Some(place), 0) => {
                    drop((documents.remove(place), pipeline.cmd("SA.DOCDEL").arg("c").arg(name)))
                }
                (Some(place), 1 | 2) => {
                    let edit = documents[place].1.random_edit(random);
                    pipeline.cmd("SA.SPLICE").arg("c").arg(edit.offset).arg(edit.length);
                    pipeline.arg(&edit.bytes).arg("DOC").arg(name);
                    documents[place].1.apply(&edit);
                }
                (place, _) => {
                    pipeline.cmd("SA.DOCSET").arg("c").arg(&name).arg(&bytes);
                    let place = place.map_or(documents.len()..documents.len(), |at| at..at + 1);
                    documents.splice(place, [(name, Model(bytes))]);
                }
            }
        }
        pipeline.query::<Vec<u64>>(&mut client.0).unwrap();
        client.expect(["PING => PONG", "SA.REINDEX c K 3 => OK", "SA.CHECKPOINT => OK"][round % 3]);
        site.kill();
        if round % 4 == 3 {
            std::fs::remove_dir_all(site.path("data/sled")).unwrap();
        }
        site.start(&[]);
        let mut client = site.client();
        let whole: Vec<u8> = documents.iter().flat_map(|it| [&it.1.0[..], b"|"].concat()).collect();
        assert_eq!(call!(client, "GET", "c"), Ok(whole));
        let places = documents
            .iter()
            .flat_map(|(name, text)| text.locate(b"abba").into_iter().map(|at| (name.clone(), at)));
        assert_eq!(
            call!(client, "SA.LOCATE", "c", "abba", "WITHDOCS"),
            Ok(places.collect::<Vec<_>>())
        );
        client.expect("SA.VERIFY => []");
    }
}

#[test]
fn verbs_list_add_and_remove_documents() {
    for site in [Site::new(""), Site::serving("")] {
        site.shell(
            "printf 'one\\ntwo\\n' | suffixd load t - --format lines; printf four | gzip > four.gz",
        );
        site.shell("suffixd add t 2 too; printf three | suffixd add t c --file -; suffixd add t d --file four.gz");
        assert_eq!(site.outputs("docs t").0, "1\t0\t3\n2\t4\t3\nc\t8\t5\nd\t14\t4\n");
        let said = site.failure(1, &["remove", "t", "1", "nobody"]);
        assert!(said.starts_with("suffixd: NOKEY") && said.contains("nobody"), "{said}");
        assert_eq!(site.shell("suffixd remove t c 1 c > /dev/null; suffixd get t"), "too\nfour\n");
    }
}
