//! One tiny tokenizer of each family, through the verbs.

use serde_json::{Value, json};

use crate::daemon::Site;

fn numbered(tokens: &[&str]) -> Value {
    tokens.iter().zip(0..).map(|(token, id)| (token.to_string(), json!(id))).collect()
}

fn families() -> [(&'static str, Value); 6] {
    let pieces = ["<unk>", "▁", "a", "b", "c", ",", "5", "▁a", "▁b", "▁c"];
    let merges = json!([["▁", "a"], ["▁", "b"], ["▁", "c"]]);
    let marking = |scheme| json!({"type": "Metaspace", "replacement": "▁", "prepend_scheme": scheme, "split": false});
    let byte_level = |adds_space| {
        let level =
            json!({"type": "ByteLevel", "add_prefix_space": adds_space, "trim_offsets": false});
        let vocabulary = numbered(&["Ġ", "a", "b", "c", ",", "5", "Ġa", "Ġb", "Ġc"]);
        let merges = [["Ġ", "a"], ["Ġ", "b"], ["Ġ", "c"]];
        let model = json!({"type": "BPE", "vocab": vocabulary, "merges": merges, "dropout": 0.3});
        json!({"pre_tokenizer": level, "decoder": level, "model": model})
    };
    let model =
        json!({"type": "BPE", "vocab": numbered(&pieces), "merges": merges, "unk_token": "<unk>"});
    let prepending = json!({"type": "Sequence", "normalizers": [
        {"type": "Prepend", "prepend": "▁"},
        {"type": "Replace", "pattern": {"String": " "}, "content": "▁"},
    ]});
    let unigram = json!({
        "pre_tokenizer": {"type": "Sequence", "pretokenizers": [{"type": "WhitespaceSplit"}, marking("always")]},
        "decoder": marking("always"),
        "model": {"type": "Unigram", "unk_id": 0, "vocab": pieces.map(|piece| (piece, -1.0))},
    });
    let word_piece = json!({
        "pre_tokenizer": {"type": "BertPreTokenizer"},
        "decoder": {"type": "WordPiece", "prefix": "##", "cleanup": true},
        "model": {"type": "WordPiece", "unk_token": "[UNK]", "continuing_subword_prefix": "##",
            "max_input_chars_per_word": 100, "vocab": numbered(&["[UNK]", "a", "b", "c", ",", "5", "##a", "##b"])},
    });
    [
        ("byte-level", byte_level(false)),
        ("byte-level with a space", byte_level(true)),
        ("Llama 2", json!({"normalizer": prepending, "decoder": marking("first"), "model": model})),
        (
            "Llama 2, newer",
            json!({"pre_tokenizer": marking("first"), "decoder": marking("first"), "model": model}),
        ),
        ("Unigram", unigram),
        ("WordPiece", word_piece),
    ]
}

fn each_loaded(text: &str, flags: &str, check: impl Fn(&Site, &str, String)) {
    for (family, tokenizer) in families() {
        let site = Site::new("");
        site.write("tokenizer.json", tokenizer.to_string());
        site.write("text", text);
        check(
            &site,
            family,
            site.outputs(&format!("load t text --tokenizer tokenizer.json{flags}")).1,
        );
    }
}

#[test]
fn a_phrase_from_the_middle_is_found_and_a_change_adds_only_what_was_given() {
    each_loaded("a b, b c", "", |site, family, _| {
        let counts = site.shell("suffixd count t ' b c' ', b' ' b' 'a b' | cut -f 1");
        assert_eq!(counts, "1\n1\n2\n1\n", "{family}");
        site.shell("printf a | suffixd load t - --append; printf ' b' | suffixd load t - --append");
        assert_eq!(site.text(&["get", "t"]).trim_start(), "a b, b ca b", "{family}");
        site.shell("suffixd insert t 1 ' c'; suffixd replace t ' b' ' a'");
        assert_eq!(site.text(&["get", "t"]).trim_start(), "a c a, a ca a", "{family}");
    });
}

#[test]
fn what_has_no_token_gets_a_note_in_a_load_or_a_query_and_is_refused_in_a_change() {
    each_loaded("5 ☃ a b\n", " --format lines", |site, family, said| {
        assert!(said.contains("no token for '☃'"), "{family}: {said}");
        for verb in ["count", "locate", "which", "next", "score", "draft", "trace"] {
            let said = String::from_utf8(site.run(&[verb, "t", "5 ☂ a"]).stderr).unwrap();
            assert!(said.contains("no token for '☂'"), "{family}, {verb}: {said}");
        }
        for change in [
            ["replace", "t", "5 ☂", "b"],
            ["replace", "t", " a", " ☂"],
            ["add", "t", "new", "☂"],
            ["insert", "t", "1", "☂"],
        ] {
            assert!(site.failure(1, &change).contains("no token for '☂'"), "{family}: {change:?}");
        }
        site.shell("suffixd add t new 'c b'");
        assert_eq!(site.text(&["get", "t", "new"]).trim_start(), "c b", "{family}");
        assert!(site.outputs("call SA.DOCSET t raw abcd").1.contains("without tokenizing"));
    });
}
