//! Files of patterns, which every verb reads alike.

use crate::daemon::{Site, words};

fn corpus() -> Site {
    let site = Site::serving("");
    site.write("corpus", "Paris, \"the\" capital; Rome");
    site.output(&words("load t corpus"));
    site
}

#[test]
fn records_and_tables_give_their_texts_to_count_and_to_match() {
    let site = corpus();
    let json = [r#"{"id":"q1","text":"Paris, \"the\""}"#, r#"{"id":"q2","text":"Rome"}"#];
    let nested = r#"{"key":"q1","q":{"x":"Paris, \"the\""}} {"key":"q2","q":{"x":"Rome"}}"#;
    for (name, content, flags) in [
        ("a", json.join("\n"), ""),
        ("b", format!("[\n{}\n]", json.join(",\n")), ""),
        ("c", nested.into(), " --text-field q.x --id-field key"),
        ("d", "q1\tParis, \"the\"\nq2\tRome\n".into(), " --text-field 2 --id-field 1"),
        (
            "e",
            "\u{feff}id,q\r\nq1,\"Paris, \"\"the\"\"\"\r\n,\r\nq2,Rome".into(),
            " --text-field q",
        ),
        ("f", "My exam, 2\n\nq;id\n\"Paris, \"\"the\"\"\";q1\nRome;q2\n".into(), " --text-field q"),
        ("h", "ID; Q\nq1; Paris, \"the\"\nq2; Rome\n".into(), " --text-field q"),
        ("g", "id\tq\tnote\nq1\tParis, \"the\"\t\"open\nq2\tRome\t\n".into(), " --text-field q"),
    ] {
        site.write(name, content);
        let counts = site.outputs(&format!("count t --patterns {name}{flags}")).0;
        assert_eq!(counts, "1\tParis, \"the\"\tq1\n1\tRome\tq2\n", "{name}");
        assert_eq!(
            site.outputs(&format!("match t {name} 4{flags}")).0,
            "q1\t0\t12\t1\nq2\t0\t4\t1\n"
        );
    }
}

#[test]
fn what_may_have_been_misread_gets_a_note_or_an_error() {
    let site = corpus();
    for (content, flags, is_read, said) in [
        ("p1\tRome\n", "", true, "looks like a table"),
        ("id,text\n1,Rome\n", "", true, "looks like a table"),
        ("{\n \"text\": \"Rome\"\n}\n", "", true, "looks like JSON"),
        ("{\"text\":\"Rome\"}\n{\"text\":null}\n", "", true, "1 records"),
        ("{\"text\":[\"Rome\",\"Paris\"]}\n", "", true, "several strings"),
        ("{\"question\":\"Rome\"}\n", "", false, "only ['question']; name one with --text-field"),
        ("id,text\n1,Rome\n", " --text-field q", false, "only ['id', 'text']"),
        ("id,text\n1,Rome, or not\n", " --text-field text", false, "line 2"),
        ("id,text\n1,\"Rome\n2,Paris\n", " --text-field text", false, "line 2"),
    ] {
        site.write("file", content);
        for verb in ["count t --patterns file", "match t file"] {
            let output = site.run(&words(&format!("{verb}{flags}")));
            let printed = String::from_utf8(output.stderr).unwrap();
            assert!(
                output.status.success() == is_read && printed.contains(said),
                "{content}: {printed}"
            );
        }
    }
    site.write("file", "Paris, the capital\nRome, the other\n\tindented\n");
    assert_eq!(site.outputs("count t --patterns file").1, "");
    site.write("file", "{\"question\":\"Rome\"}\n");
    assert_eq!(site.outputs("count t --patterns file --format lines").1, "");
}
