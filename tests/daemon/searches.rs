//! The searches and their verbs, replacing, purging and copying.

use crate::{
    daemon::{Site, words},
    model,
    verbs::with_and_without_a_daemon,
};

#[test]
fn banana() {
    Site::serving("max_reply = 100").client().expect(
        "SET t banana => OK
        SA.NEXT t xan BACKOFF => [2 [[97 2]]]
        SA.NEXT t xan => [3 []]
        SA.NEXT t  => [0 [[97 3] [98 1] [110 2]]]
        SA.MATCH t bandana 2 => [[0 3 1] [4 3 2]]
        SA.MATCH t bandana 0 => ERR the least length must be 1 or more, not 0
        SA.REPEATS t 3 => [[1 5]]
        SA.REPEATS t 3 KEEPFIRST => [[3 3]]
        SA.REPEATS t 9223372036854775807 => []
        SA.APPROX t ann 1 => [[1 1] [3 1]]
        SA.APPROX t bnan 1 EDITS LIMIT 1 9 => [[1 1] [2 1]]
        SA.APPROX t an 2 => RANGE a distance of 2 matches everywhere...
        SA.REGEX t [bn]a LIMIT 1 1 => [[2 2]]
        SA.REGEX t a( => ERR the expression 'a(' is refused: unclosed group
        SA.REPLACE t ana X IFVERSION 9 => CONFLICT ...
        SA.REPLACE t ana X => 1
        SA.REPLACE t absent X => 0
        GET t => bXna
        SA.VERSION t => 2
        COPY t u => 1
        COPY t u => 0
        COPY absent v => 0
        APPEND u aaaaaaaa => 12
        SA.REGEX u a => LIMIT the reply would take 144 bytes or more, and max_reply is 100; page it...
        GET t => bXna
        SA.CREATE c SEPARATOR | UPPERCASE => ...
        SA.DOCSET c x abab => ...
        SA.DOCSET c y ab => ...
        SA.NEXT c ab => [2 [[65 1] [124 2]]]
        SA.REGEX c ^a.* WITHDOCS => [[x 0 4] [y 0 2]]
        SA.REPEATS c 3 => []
        SA.REPLACE c b | => ERR ...
        SA.REPLACE c b cc => 3
        SA.DOCS c => [[x 0 6] [y 7 3]]
        SA.PURGE absent => NOKEY ...",
    );
}

#[test]
fn verbs_answer_in_the_documents_own_names() {
    with_and_without_a_daemon(|site| {
        site.write("ref.fa", ">a\nGATTACAGGCC\n>b\nTTGATTACATT\n");
        site.write("reads.fq", "@r\nTACAGGnTGTAATCAA\n+\nIIIIIIIIIIIIIIII\n@empty\n\n+\n\n");
        for (arguments, expected) in [
            ("load t ref.fa", "t\t24\t1\n"),
            ("next t CCACA --backoff", "1\tG\t3\n1\tT\t3\n"),
            ("match t reads.fq 5", "r\t0\t6\t1\n"),
            (
                "match t reads.fq 5 --both-strands --locate",
                "r\t0\t6\t1\t+\ta\t3\nr\t7\t9\t1\t-\tb\t0\n",
            ),
            ("repeats t 5", "a\t0\t7\nb\t2\t7\n"),
            ("repeats t 5 --keep-first", "b\t2\t7\n"),
            ("approx t ACAGG 2", "a\t4\t0\nb\t6\t2\n"),
            ("grep t CA[GT]+", "a\t5\t4\tCAGG\nb\t7\t4\tCATT\n"),
            ("grep t ^T --lines", "b:1:1:TTGATTACATT\n"),
            ("copy t u", ""),
            ("replace u GATTACA N --purge", "2\n"),
            ("get u b", "TTNTT"),
            ("count t GATTACA", "2\tGATTACA\n"),
        ] {
            assert_eq!(site.text(&words(arguments)), expected, "{arguments}");
        }
        assert!(site.failure(1, &words("copy t u")).contains("--replace"));
    });
}

#[test]
fn a_verb_pages_through_more_than_one_reply_holds() {
    let (site, text) = (Site::serving("max_reply = 400"), model::random_text(1, 3000, b"ACGT"));
    site.write("file", &text);
    site.output(&words("load t file"));
    assert_eq!(
        site.text(&words("grep t A")).lines().count(),
        model::Model(text.clone()).locate(b"A").len()
    );
    let repeats = suffixd::Index::new(&text, 32).unwrap().repeats(8, false).unwrap();
    let rows: String =
        repeats.iter().map(|it| format!("{}\t{}\n", it.start.0, it.end - it.start)).collect();
    assert!(repeats.len() > 50 && site.text(&words("repeats t 8")) == rows);
}

#[test]
fn after_a_purge_no_file_holds_the_removed_bytes() {
    const SECRET: &str = "hunter2-hunter2";
    // Replaced by edits or by a new sort; in the tablespace of small texts, or in one of its own.
    for (length, occurrences) in [(300, 2), (300, 900), (4_300_000, 2)] {
        let mut site = Site::serving("");
        let holders = |site: &Site| {
            let holds = |path: &_| {
                memchr::memmem::find(&std::fs::read(path).unwrap(), b"hunter2").is_some()
            };
            site.files().into_iter().filter(holds).collect::<Vec<_>>()
        };
        let (mut client, mut reader, text) =
            (site.client(), site.client(), model::random_text(1, length, b"xy"));
        let () =
            call!(client, "SET", "t", [SECRET.repeat(occurrences - 1).as_bytes(), &text].concat())
                .unwrap();
        client.expect(&format!("SET other banana => OK \n SA.CHECKPOINT => OK \n APPEND t {SECRET} => ... \n SA.CHECKPOINT => OK"));
        reader.expect("SA.SNAPSHOT t => ... \n SA.SNAPSHOT other => ...");
        client.expect(&format!("SA.REPLACE t {SECRET}  => {occurrences} \n SA.CHECKPOINT => OK"));
        assert!(!holders(&site).is_empty());
        client.expect("SA.PURGE t => OK");
        assert_eq!(holders(&site), [""; 0].map(std::path::PathBuf::from));
        reader.expect(
            "GETRANGE t 0 9 => CORRUPT that version has been purged \n GET other => banana",
        );
        client.expect(&format!(
            "SET gone {SECRET} => OK \n SA.CHECKPOINT => OK \n DEL gone => 1 \n SA.PURGE => OK"
        ));
        site.kill();
        assert!(holders(&site).is_empty());
        assert!(site.output(&["get", "t"]) == text && site.text(&["get", "other"]) == "banana");
    }
}
