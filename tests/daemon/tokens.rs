//! Texts of wider symbols: through the socket, from files, and with a tokenizer.

use std::fs;

use crate::daemon::{Site, words};

/// Whole words, with "cat" and "sat" one byte apart.
pub const TOKENIZER: &str = r#"{
    "pre_tokenizer": {"type": "WhitespaceSplit"},
    "model": {"type": "WordLevel", "unk_token": "?", "vocab":
        {"?": 0, "cat": 1, "sat": 256, "the": 257, "on": 3, "mat": 4, "dog": 5, "end": 6}}
}"#;
const CORPUS: &str = r#"{"id": "a", "text": "the cat sat on the mat"}
{"id": "b", "text": "the dog sat on the cat"}
"#;

fn u16s(ids: &[u16]) -> Vec<u8> {
    ids.iter().flat_map(|id| id.to_le_bytes()).collect()
}

fn npy(description: &str, shape: &str, body: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': '{description}', 'fortran_order': False, 'shape': {shape}, }}  \n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), body].concat()
}

/// Two letters make a symbol: `ab` is 0x6261 and `ba` 0x6162.
#[test]
fn commands_count_symbols_and_strings_see_bytes() {
    Site::serving("").client().expect(
        "SA.CREATE t WIDTH 3 => ERR the width must be 1, 2 or 4...
         SA.CREATE t WIDTH 2 => 1
         SET t abbaabba => OK
         SET t abb => ERR a stray byte...
         STRLEN t => 8
         GETRANGE t 1 4 => bbaa
         SA.READ t 1 2 => baab
         SA.READ t 3 2 => RANGE 2 symbols at offset 3 reach past the end of a text of 4 symbols
         SA.COUNT t bb => 0
         SA.COUNT t b => ERR a stray byte...
         SA.LOCATE t ba => [1 3]
         SA.SUFFIX t 0 COUNT 9 => [3 1 2 0]
         SA.SUFFIX t 0 COUNT 9 RANGE 1 2 => [0 1]
         SA.LCP t 0 COUNT 9 => [0 1 0 2]
         SA.BWT t 0 COUNT 2 => abab
         SA.CHILD t 0 4 ab => [2 4 2]
         SA.CHILD t 0 4 a => ERR the byte must be one packed symbol of 2 bytes...
         SA.NEXT t ab => [1 [[24930 2]]]
         SA.SCORE t abbazz => [[0 4 2] [1 2 2] [2 1 0]]
         SA.DRAFT t zzab 9 => [1 baabba [2 1 1]]
         SA.REGEX t a => ERR regular expressions need a text of bytes...
         SA.LINES t a => ERR lines need a text of bytes...
         SA.MOTIF t ab => ERR motifs need a text of bytes...
         APPEND t cc => 10
         APPEND t c => ERR a stray byte...
         SETRANGE t 1 zz => RANGE byte 1 lies inside a symbol...
         SETRANGE t 2 zz => 10
         SA.SUBSTITUTE t 4 dd => 5
         SA.DELETE t 0 1 => 6
         SA.INSERT t 5 ab => RANGE offset 5 is past the end of a text of 4 symbols
         SA.REPLACE t ab eeff => 1
         GET t => zzeeffbadd
         SA.UPLOAD gg => 2
         SA.LOAD t APPEND => 8
         SA.UPLOAD gggg => 4
         SA.LOAD t WIDTH 4 APPEND => CONFLICT 't' has a width of 2...
         SA.VERIFY => []",
    );
}

#[test]
fn a_collection_of_symbols_has_a_symbol_for_its_separator() {
    Site::serving("").client().expect(
        "SA.CREATE c WIDTH 2 SEPARATOR | => ERR the separator must be one packed symbol...
         SA.CREATE c SEPARATOR || UPPERCASE WIDTH 2 => ERR upper and lower case need a text of bytes...
         SA.CREATE c SEPARATOR || WIDTH 2 => 1
         SA.DOCSET c x a||bcc => 2
         SA.DOCSET c y ccdd => 3
         SA.DOCSET c z aa|| => ERR symbol 1 is the separator 31868...
         SA.DOCS c => [[x 0 3] [y 4 2]]
         SA.DOCGET c x 1 2 => |bcc
         SA.LOCATE c cc WITHDOCS => [[x 2] [y 0]]
         SA.NEXT c cc => [1 [[25700 1] [31868 1]]]
         SA.NEXT c cc TOP 1 => [1 [[25700 1]]]
         SA.DRAFT c a| 9 => [1 |bcc [1 1]]
         SA.WHICH c ALL cc => [2 [x y]]
         SA.WHICH c ALL cc LIMIT 1 5 => [2 [y]]
         SA.WHICH c ANY dd ANY zz NONE a| => [1 [y]]
         SA.DELETE c 2 2 => RANGE 2 symbols at offset 2 take in the separator of 'x'...
         SA.DEDUP c 1 => [1 1 4]
         SA.DOCDEL c x => 5
         GET c => dd||
         SA.VERIFY => []",
    );
}

#[test]
fn the_verbs_take_and_print_text_through_the_stored_tokenizer() {
    for site in [Site::new(""), Site::serving("")] {
        site.write("tokenizer.json", TOKENIZER);
        site.write("corpus.jsonl", CORPUS);
        site.write("more.jsonl", r#"{"id": "c", "text": "cat cat"}"#);
        assert_eq!(site.outputs("load c corpus.jsonl --tokenizer tokenizer.json").0, "c\t14\t1\n");
        fs::remove_file(site.path("tokenizer.json")).unwrap();
        let printed = |arguments: &[&str]| site.text(arguments);
        assert_eq!(printed(&["count", "c", "sat on the"]), "2\tsat on the\n");
        assert_eq!(printed(&["count", "c", "--ids", "256, 3"]), "2\t256, 3\n");
        assert_eq!(printed(&words("locate c dog --context 1")), "b\t1\tthe dog sat\n");
        assert_eq!(printed(&words("next c the --top 1")), "2\tcat\t1\t1\n");
        assert_eq!(printed(&["score", "c", "dog sat"]), "dog\t0\t14\t1\nsat\t1\t1\t1\n");
        assert_eq!(printed(&words("draft c dog")), "sat on the cat\t1\t1\t1\t1\t1\n");
        assert_eq!(printed(&words("which c cat --none mat")), "b\n");
        let traced = printed(&["trace", "c", "end dog sat on the end", "--min-length", "4"]);
        assert_eq!(traced, "1\t4\t1\tb\t1\tdog sat on the\n");
        printed(&words("insert c 0 end --doc b"));
        printed(&words("replace c mat dog"));
        printed(&words("load c more.jsonl --append"));
        assert_eq!(printed(&words("get c b:1-3")), "end the dog");
        assert_eq!(printed(&words("get c c --ids")), "1 1");
        assert!(
            printed(&words("export c --as jsonl"))
                .ends_with("\"text\":\"cat cat\",\"ids\":[1,1]}\n")
        );
        assert_eq!(site.output(&words("export c --as sa")).len(), 8 * 18);
        for refused in ["grep c cat", "export c --as fasta", "count c cat --both-strands"] {
            assert!(site.failure(1, &words(refused)).contains("need a text of bytes"), "{refused}");
        }
    }
}

#[test]
fn width_and_tokenizer_outlast_copies_purges_crashes_and_backups() {
    let mut site = Site::serving("");
    site.write("tokenizer.json", TOKENIZER);
    // Large enough for an image and a tablespace of its own.
    let mut random = fastrand::Rng::with_seed(1);
    let ids: Vec<u16> = (0..2_200_000).map(|_| random.u16(..1009)).collect();
    site.write("ids", u16s(&[&ids[..], &[5, 6, 5, 6, 0x5a5a, 0x4b4b]].concat()));
    site.outputs("load t ids --format u16 --tokenizer tokenizer.json");
    site.shell("suffixd delete t 2200004 2; suffixd copy t u; suffixd call SA.PURGE t");
    site.shell("suffixd insert u 0 'dog end dog end'");
    for step in ["kill", "lose the index", "restore"] {
        site.outputs("backup all");
        site.kill();
        site.shell(match step {
            "kill" => "! grep -rq 'ZZKK' data",
            "lose the index" => "rm -r data/sled",
            _ => "rm -r data; suffixd restore all",
        });
        site.start(&[]);
        assert_eq!(site.text(&["count", "t", "dog end dog end"]), "1\tdog end dog end\n", "{step}");
        assert_eq!(site.text(&["count", "u", "dog end dog end"]), "2\tdog end dog end\n", "{step}");
    }
    site.client().expect("SA.VERIFY => []");
}

#[test]
fn ids_are_read_however_they_were_saved() {
    let site = Site::new("");
    let ids = [0x8b1f, 8, 9, 300];
    let wide = |size: usize| -> Vec<u8> {
        ids.iter().flat_map(|&id| u64::from(id).to_le_bytes()[..size].to_vec()).collect()
    };
    let big_endian: Vec<u8> = ids.iter().flat_map(|id: &u16| id.to_be_bytes()).collect();
    for (file, bytes, flags, width) in [
        ("starts-as-gzip-does", wide(2), " --format u16", 2),
        ("u32", wide(4), " --format u32", 4),
        ("narrowed", wide(4), " --format u32 --width 2", 2),
        ("no-ending", npy("<u2", "(4,)", &wide(2)), "", 2),
        ("header-wins.npy", npy("<i4", "(4,)", &wide(4)), " --format u16", 4),
        ("int64.npy", npy("<i8", "(4L,)", &wide(8)), "", 4),
        ("big.npy", npy(">u2", "(4,)", &big_endian), "", 2),
    ] {
        site.write(file, bytes);
        site.shell(&format!("gzip -k {file}"));
        for file in [file.into(), format!("{file}.gz")] {
            site.outputs(&format!("load t {file} --replace{flags}"));
            assert_eq!(site.text(&["get", "t"]), "35615 8 9 300", "{file}");
            assert!(site.text(&["info", "t"]).contains(&format!("width\t{width}\n")), "{file}");
        }
    }
    site.write("rows.npy", npy("<u2", "(2, 2)", &wide(2)));
    site.outputs("load rows rows.npy");
    site.outputs("load cut no-ending --separator 8");
    site.outputs("load cut no-ending --append");
    assert_eq!(site.text(&words("locate rows 300")), "2\t1\n");
    assert_eq!(site.text(&words("locate cut 300")), "2\t1\n4\t1\n");
}

#[test]
fn bad_ids_are_a_clear_error_and_nothing_is_stored() {
    let site = Site::new("");
    site.write("tokenizer.json", TOKENIZER);
    for (bytes, flags, cause) in [
        (vec![1, 0, 2], " --format u16", "stray byte"),
        (
            vec![1, 0, 0, 0, 0, 0, 1, 0],
            " --format u32 --width 2",
            "at 1: the id 65536 does not fit",
        ),
        (npy("<i2", "(1,)", &[0x9c, 0xff]), "", "the id -100 does not fit"),
        (npy("<f4", "(1,)", &[0; 4]), "", "not integers"),
        (npy("<u2", "(3,)", &[0; 4]), "", "ends after 2 of its 3 ids"),
        (npy("<u2", "(1,)", &[0; 4]), "", "more follows"),
        (npy("<u2", "(1, 1, 1)", &[0; 2]), "", "one dimension"),
        (npy("<u2", "(1,)", &[0; 2])[..20].into(), "", "cut short"),
        (npy("<u2", "(1, 2)", &[1, 0, 0xff, 0xff]), "", "in '1', symbol 1 is the separator 65535"),
        (
            CORPUS.into(),
            " --tokenizer tokenizer.json --separator 5",
            "in 'b', symbol 1 is the separator 5",
        ),
        (CORPUS.into(), " --tokenizer file", "not a tokenizer.json"),
    ] {
        site.write("file", bytes);
        let said = site.failure(1, &words(&format!("load t file{flags}")));
        assert!(said.contains(cause), "{said}");
    }
    assert!(site.failure(2, &words("load t file --width 2")).contains("--tokenizer"));
    assert_eq!(site.text(&["list"]), "");
}
