//! Corpora as they come: in shards, in Parquet and JSON, with odd records; and how they leave.

use crate::{
    daemon::{Site, words},
    files::{gzip, load},
    verbs::with_and_without_a_daemon,
};

#[test]
fn odd_records_are_taken_and_counted() {
    let site = Site::serving("");
    let chat = r#"{"messages":[{"content":"hi"},{"tool":1},{"content":[{"text":"there"}]}]}"#;
    for (content, flags, documents, note) in [
        (
            r#"{"id":"x","text":"a"} {"id":"x","text":"b"} {"id":"x#2","text":"c"}"#,
            "",
            "x=a x#2=b x#2#2=c",
            "2 records had the name",
        ),
        (">x A >x C", "", "x=A x#2=C", "1 records had the name of an earlier one"),
        (
            r#"{"text":"cut\ud83d"} {"text":"\ude00\ud83d!"}"#,
            "",
            "1=cut\u{fffd} 2=\u{fffd}\u{fffd}!",
            "2 records have half",
        ),
        (r#"{"text":null} {"text":[]}"#, "", "1= 2=", "2 records have a null"),
        (r#"{"s":NaN,"text":"NaN\"","t":[-Infinity]}"#, "", "1=NaN\"", "as jsonl"),
        (r#"{"text":1.50}"#, "", "1=1.50", "no string"),
        (r#"{"text":"a"}"#, "--id-field nosuch", "1=a", "1 records have no field 'nosuch'"),
        (r#"{"meta":{"body":"a","n":7}}"#, "--text-field meta.body --id-field meta.n", "7=a", ""),
        (r#"{"meta.body":"a","meta":{"body":"b"}}"#, "--text-field meta.body", "1=a", ""),
        (chat, "--text-field messages[].content[].text", "1=hi\nthere", ""),
        (r#"{ "body":"a" } { "body":"b" }"#, "--text-field body", "1=a 2=b", "as json"),
        (r#"["a","b"]"#, "--format json", "1=a 2=b", ""),
        (
            r#"{"text":"a"} {"text": {"body":1} {"text":"d"}"#,
            "--skip-bad",
            "1=a 4=d",
            "2 records were broken",
        ),
        (r#"[{"text":"a"},{"text":[1]},{"text":"c"}]"#, "--skip-bad", "1=a 3=c", "record 2: "),
        (">a AC >b A!C GG > T >d G", "--skip-bad", "a=AC d=G", "2 records were broken"),
        (
            "@a ACG + II @read C + @ @c ! + @ @d G + I",
            "--skip-bad",
            "read=C d=G",
            "2 records were broken",
        ),
    ] {
        let (found, said) = load(&site, content.replace(' ', "\n"), flags);
        assert_eq!(found, documents, "{content}");
        assert!(said.contains(note), "{content}: {said}");
    }
    site.write("bad.jsonl", "{\n{\n");
    assert!(site.failure(1, &words("load u bad.jsonl")).contains("--skip-bad"));
    assert!(
        site.failure(1, &words("load u bad.jsonl --skip-bad")).contains("all 2 records are broken")
    );
    site.write("deep.json", format!("[{{\"text\":{}", "[".repeat(1 << 20)));
    assert!(site.failure(1, &words("load u deep.json --skip-bad")).contains("more than 128 deep"));
}

#[test]
fn a_container_is_never_indexed_as_noise() {
    let site = Site::new("");
    site.shell("echo text > a; tar cf a.tar a");
    let tar = std::fs::read(site.path("a.tar")).unwrap();
    for (content, name) in [
        (&gzip(&tar)[..], "a tar archive"),
        (b"PK\x03\x04\x14\0", "a zip archive"),
        (&gzip(b"BAM\x01\0\0"), "a BAM file"),
        (b"\x43\x27\x41\x1a\0\0\0\0", "a 2bit file"),
        (b"ORC\x11\0", "an ORC file"),
        (b"ARROW1\0\0\xff", "as Arrow: it is cut off"),
        (b"PAR1\x15\0 and cut short", "as Parquet"),
        (b"PAR1\x15\0\xff\xff\xff\x7fPAR1", "as Parquet: its footer claims over"),
    ] {
        site.write("file", content);
        let said = site.failure(1, &words("load t file --replace"));
        assert!(said.contains(name), "{said}");
        site.output(&words("load t file --replace --format raw"));
        assert_eq!(site.output(&["get", "t"]), content);
    }
    site.write("file", "LOCUS       X 8 bp\nORIGIN\n        1 acgt acgt\n//\n");
    assert!(site.outputs("load t file --replace").1.contains("looks like GenBank"));
    site.write("one.json", "{\n \"text\": \"a\"\n}");
    assert!(site.outputs("load t one.json --replace").1.contains("--format json"));
    site.write("empty.jsonl", "");
    assert!(site.outputs("load t empty.jsonl --replace").1.contains("empty.jsonl is empty"));
    site.write("file", "[{main}] started\n[\"x\"] done\n");
    assert!(site.outputs("load t file --replace").1.contains("as raw"));
}

#[test]
fn a_folder_of_shards_gives_their_records() {
    let site = Site::new("");
    let shard = br#"{"id":0,"text":"the cat"}"#;
    site.write("packed/0.jsonl.gz", gzip(shard));
    site.write("packed/more/1.jsonl.zst", zstd::encode_all(&shard[..], 1).unwrap());
    site.write("packed/_SUCCESS", "");
    site.outputs("load t packed");
    assert_eq!(site.text(&words("locate t cat")), "0\t4\n0#2\t4\n");

    site.write("plain/0.jsonl", shard);
    site.write("plain/README.md", "# A cat");
    site.write("genomes/a.fa", ">r\nAC\nGT\n");
    for (folder, flags, pattern, places, note) in [
        ("plain", "", "cat", "0.jsonl\t20\nREADME.md\t4\n", "--format jsonl"),
        ("plain", " --text-field text", "cat", "0\t4\n", "README.md"),
        ("plain", " --format jsonl", "cat", "0\t4\n", ""),
        ("genomes", "", "CG", "", "--format fasta"),
        ("genomes", " --format fasta", "CG", "r\t1\n", ""),
    ] {
        let said = site.outputs(&format!("load t {folder} --replace{flags}")).1;
        assert!(said.contains(note), "{said}");
        assert_eq!(site.text(&["locate", "t", pattern]), places);
    }
}

#[test]
fn repeats_are_removed_in_whole_characters_and_the_corpus_is_written_out() {
    with_and_without_a_daemon(|site| {
        site.write("file", "общий текст да\nобщий текст нет\n");
        site.outputs("load t file --format lines");
        assert_eq!(site.outputs("repeats t 10 --keep-first").0, "2\t0\t23\n");
        let context = site.outputs("locate t нет --context 2 --json").0;
        assert_eq!(context, "{\"name\":\"2\",\"offset\":22,\"context\":\" нет\"}\n");
        assert_eq!(site.outputs("dedup t 10 --dry-run").0, "1\t22\t1\n");
        assert_eq!(site.outputs("dedup t 10").0, "1\t22\t2\n");
        assert_eq!(site.outputs("dedup t 10").0, "0\t0\t2\n");
        let lines = "{\"id\":\"1\",\"text\":\"общий текст да\"}\n{\"id\":\"2\",\"text\":\"нет\"}\n";
        assert_eq!(site.outputs("export t --as jsonl").0, lines);

        site.shell(
            r#"mkdir f; printf 'caf\xe9 "\\\n\x1b' > $'f/\xe9'; : > f/empty; suffixd load a f"#,
        );
        let again = "suffixd export a --as jsonl | tee one | suffixd load b -; suffixd export b --as jsonl | cmp - one";
        site.shell(&format!("{again}; suffixd get b $'\\xe9' | cmp - $'f/\\xe9'"));
    });
}

const WRITE_PARQUET: &str = r#"
import json, random, pyarrow, pyarrow.parquet as parquet
random.seed(1)
def text():
    return "the cat sat " + "".join(random.choices('aé😀"\n', k=random.randrange(300)))
rows = [
    {"id": 3 * n, "text": text(), "score": float("nan"), "meta": {"body": text(), "n": n},
     "messages": [{"role": "user", "content": text()} for _ in range(1 + n % 3)]}
    for n in range(1000)
]
rows[5]["meta"]["body"] = None
with open("rows.jsonl", "w") as out:
    out.writelines(json.dumps(row) + "\n" for row in rows)
table = pyarrow.Table.from_pylist(rows)
for n, codec in enumerate(["none", "snappy", "gzip", "zstd", "lz4", "brotli"]):
    parquet.write_table(table, f"{codec}.parquet", compression=codec, row_group_size=300,
                        use_dictionary=n % 2 == 0, data_page_version=["1.0", "2.0"][n // 3])
with pyarrow.ipc.new_stream("stream.arrow", table.schema) as out:
    out.write_table(table)
"#;

#[test]
#[ignore = "needs pyarrow"]
fn parquet_gives_what_the_same_rows_give_as_json_lines() {
    let site = Site::serving("");
    site.write("write.py", WRITE_PARQUET);
    site.shell("python3 write.py");
    for field in ["meta.body", "messages[].content", "text"] {
        let export = |load: &str| {
            let lines = site.shell(&format!(
                "{load} --replace --text-field '{field}' >&2; suffixd export t --as jsonl"
            ));
            let records =
                lines.lines().map(|it| serde_json::from_str(&it.replace("NaN", "null")).unwrap());
            records.collect::<Vec<serde_json::Value>>()
        };
        let expected = export("suffixd load t rows.jsonl");
        assert_eq!(expected.len(), 1000);
        for codec in ["none", "snappy", "gzip", "zstd", "lz4", "brotli"] {
            assert!(
                export(&format!("suffixd load t {codec}.parquet")) == expected,
                "{codec}, {field}"
            );
        }
        assert!(export("gzip < lz4.parquet | suffixd load t -") == expected);
        assert!(export("suffixd load t stream.arrow") == expected);
    }
    assert_eq!(site.text(&["count", "t", "the cat sat"]), "1000\tthe cat sat\n");
    assert!(
        site.failure(1, &words("load u none.parquet --text-field body"))
            .contains("only ['id', 'text'")
    );
}

#[test]
fn dedup_never_deletes_every_copy_of_a_passage() {
    let site = Site::new("");
    site.write("letters", "Dear Sir, hello\nDear Sir, pay me\nDear Sir, pay me\n");
    site.shell("suffixd load letters letters --format lines; suffixd dedup letters 8");
    assert_eq!(site.outputs("get letters").0, "Dear Sir, hello\nr Sir, pay me\n\n");
    site.shell("printf abcabcabcabc | suffixd load period -; suffixd dedup period 6");
    assert_eq!(site.outputs("get period").0, "abcabcab");
}
