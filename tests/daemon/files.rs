//! People's own files, however they were saved.

use std::io::Write;

use crate::{
    daemon::{Site, words},
    verbs::with_and_without_a_daemon,
};

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

/// The same lines, saved and packed in every way.
pub fn savings(clean: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(unit).collect::<Vec<u8>>()
    };
    let (marked, (first, second)) = (format!("\u{feff}{clean}"), clean.as_bytes().split_at(5));
    let mut savings = Vec::from(
        ["\n", "\r\n", "\r", " \t\n", "\n\n \n"].map(|end| clean.replace('\n', end).into()),
    );
    savings.extend([clean.trim_end().into(), format!("\n{clean}").into(), marked.clone().into()]);
    savings.extend([utf16(&marked, u16::to_be_bytes), utf16(clean, u16::to_le_bytes)]);
    savings.extend([[gzip(first), gzip(second)].concat(), gzip(&utf16(&marked, u16::to_le_bytes))]);
    savings.push([first, second].map(|part| zstd::encode_all(part, 1).unwrap()).concat());
    savings.push([first, second].map(|part| liblzma::encode_all(part, 1).unwrap()).concat());
    savings.push([first, second].map(bzip2).concat());
    savings
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

/// Returns the documents as `name=bytes`, and what the load said.
pub fn load(site: &Site, content: impl AsRef<[u8]>, flags: &str) -> (String, String) {
    site.write("file", content);
    let output = site.run(&words(format!("load t file --replace {flags}").trim_end()));
    let (said, mut client) = (String::from_utf8(output.stderr).unwrap(), site.client());
    assert!(output.status.success(), "{said}");
    let names: Vec<(String, u64, u64)> = call!(client, "SA.DOCS", "t").unwrap_or_default();
    let documents =
        names.into_iter().map(|it| format!("{}={}", it.0, site.text(&["get", "t", &it.0])));
    (documents.collect::<Vec<_>>().join(" "), said)
}

#[test]
fn each_format_is_told_by_its_content_and_read_however_it_was_saved() {
    let site = Site::serving("");
    for (clean, format, expected) in [
        (">a\n>b x y\nAC\ngt\n>c\nA\nCGT\n>d\n", "fasta", "a= b=ACGT c=ACGT d="),
        ("@r1 x\nACG\n+\n@@I\n@r2\nac\ngt\n+r2\n+I\n@I\n", "fastq", "r1=ACG r2=ACGT"),
        (
            "{\"id\":7,\"text\":\"\\u00e9\\n\"}\n{\"text\":\"\\ud83d\\ude00\",\"id\":\"x\"}\n",
            "jsonl",
            "7=é\n x=😀",
        ),
        ("[\n {\"id\": \"a\",\n  \"text\": \"]\"},\n {\"text\": \"é\"}\n]\n", "json", "a=] 2=é"),
    ] {
        for saved in savings(clean) {
            let (documents, said) = load(&site, &saved, "");
            assert_eq!(documents, expected, "{}", saved.escape_ascii());
            assert!(said.contains(&format!("as {format}")), "{said}");
        }
    }
    for saved in savings("AC\ngt\n") {
        load(&site, ">a\nACGT\n", "");
        site.write("patterns", saved);
        assert_eq!(site.text(&words("count t --patterns patterns")), "1\tAC\n1\tgt\n");
    }
}

#[test]
fn flags_choose_formats_fields_case_and_encodings() {
    let site = Site::serving("");
    assert_eq!(load(&site, "a\r\nb\r\n\r\nd", "--format lines").0, "1=a 2=b 3= 4=d");
    assert_eq!(
        load(&site, "{\"t\":\"a\",\"n\":\"x\"}\n\n{\"t\":\"\"}", "--text-field t --id-field n").0,
        "x=a 3="
    );
    assert!(
        load(&site, ">a\r\n\r\n>b x y\r\nAC\r\ngt", "")
            .1
            .contains("2 bases were put in upper case")
    );
    assert_eq!(site.text(&words("export t --as fasta")), ">a\n>b x y\nACGT\n");
    assert_eq!(site.shell("suffixd insert t 1 n --doc b >/dev/null; suffixd get t b"), "ANCGT");
    assert_eq!(load(&site, ">a\nACgt\n", "--keep-case").0, "a=ACgt");
    assert_eq!(site.text(&words("count t GT gt")), "0\tGT\n1\tgt\n");
    for (content, flags, stored, said) in [
        (&b">a\r\nAC"[..], "--format raw", &b">a\r\nAC"[..], "as raw"),
        (b"> a quote\nand an answer\n", "", b"> a quote\nand an answer\n", "as raw"),
        (b"{\n\"text\": 1}", "", b"{\n\"text\": 1}", "as raw"),
        (&gzip(b"plain"), "", b"plain", "as raw, from gzip"),
        (b"\xff\xfea\0", "", b"\xff\xfea\0", "--encoding utf-16le"),
        (b"\xff\xfea\0", "--encoding utf-16le", b"a", "as raw"),
        (b"\xe9", "--encoding latin1", "é".as_bytes(), "as raw"),
    ] {
        assert!(load(&site, content, flags).1.contains(said), "{said}");
        assert_eq!(site.output(&["get", "t"]), stored);
    }
}

#[test]
fn a_broken_file_is_named_with_its_line_and_stores_nothing() {
    let (site, packed) = (Site::serving(""), gzip(">a\nACGT\n".repeat(9).as_bytes()));
    for (name, content, expected) in [
        ("f", &b">a\nAC\nGT>b\nA\n"[..], "line 3: '>' in column 3 is no part of a sequence"),
        ("f", b">a\nAC\n>\nA\n", "line 3: the record has no name"),
        ("f.fa", b"ACGT\n", "line 1: a FASTA record starts with '>'"),
        ("f", b"@a\nACG\n+\nII\n", "line 4: the read from line 1 has 3 bases, but 2 qualities"),
        ("f", b"@a\nA\n+\nI\n@b\nAC\n", "line 5: the file ends before"),
        ("f", b"{\"text\":\"a\"}\n{\"text\":\n", "line 2: this is not a JSON object"),
        (
            "f",
            b"{\"text\":\"a\"}\n\n{\"body\":\"b\"}\n",
            "line 3: there is no field 'text', only ['body']",
        ),
        ("f", b"{\"text\":\"a\"}\n{\"text\":\"\xff\"}\n", "line 2: column 10 is not UTF-8"),
        ("f", &packed[..packed.len() - 5], "the gzip data is damaged or cut short"),
        ("f", &zstd::encode_all(&packed[..], 1).unwrap()[..20], "the zstd data is damaged"),
        ("f", &liblzma::encode_all(&packed[..], 1).unwrap()[..40], "the xz data is damaged"),
    ] {
        site.write(name, content);
        let said = site.failure(1, &["load", "t", name]);
        assert!(said.contains(expected), "{said}");
    }
    site.write("g", ">a\nA\n");
    assert!(site.failure(1, &words("load t g f.fa settings.toml")).contains("f.fa, line 1"));
    assert_eq!(site.text(&["list"]), "");
}

#[test]
fn regions_strands_and_bed() {
    with_and_without_a_daemon(|site| {
        site.write("file", ">gi|1|ref|NC_1.1|\nAACCGT\n>HLA-A*01:01\nGGTTACGT\n>x\nA\n>x:1\nC\n");
        for (arguments, expected) in [
            ("load t file", "t\t20\t1\n"),
            ("get t gi|1|ref|NC_1.1|:2-4", "ACC"),
            ("get t HLA-A*01:01", "GGTTACGT"),
            ("get t HLA-A*01:01:7-1,000", "GT"),
            ("get t {x:1}", "C"),
            ("get t {x}:1", "A"),
            ("count t aacc ACGT --both-strands", "2\taacc\n1\tACGT\n"),
            ("locate t GGTT --context 2", "HLA-A*01:01\t0\tGGTTAC\n"),
            ("locate t GGTT --both-strands", "gi|1|ref|NC_1.1|\t0\t-\nHLA-A*01:01\t0\t+\n"),
            ("locate t TAC --bed", "HLA-A*01:01\t3\t6\tTAC\t0\t+\n"),
            ("locate t TAC --json", "{\"name\":\"HLA-A*01:01\",\"offset\":3}\n"),
        ] {
            assert_eq!(site.text(&words(arguments)), expected);
        }
        assert_eq!(site.text(&words("locate t G --both-strands --limit 5")).lines().count(), 5);
        assert!(site.failure(2, &words("get t x:1")).contains("braces"));
        assert!(site.failure(1, &words("get t y:1")).contains("NOKEY"));
        assert!(site.failure(2, &words("count t HELLO --both-strands")).contains("not DNA"));
    });
}

#[test]
fn a_folder_is_loaded_and_kept_in_line() {
    with_and_without_a_daemon(|site| {
        let files = [("a.c", "int a;\r\n\tint \x1b[2Jb;\r\n"), ("sub/b\tc", "int"), ("empty", "")];
        let others =
            [(".gitignore", "*.o\n"), ("a.o", "int"), ("blob", "int\0"), (".git/x", "int")];
        files
            .iter()
            .chain(&others)
            .for_each(|(name, text)| site.write(&format!("src/{name}"), text));
        let said = String::from_utf8(site.run(&words("load t src")).stderr).unwrap();
        assert!(
            said.contains("skipped 'src/blob': it is binary") && said.contains("4 documents"),
            "{said}"
        );
        assert_eq!(site.text(&words("locate t int")), "a.c\t0\na.c\t9\nsub/b\\tc\t0\n");
        let lines = "a.c:1:1:int a;\na.c:2:2:\tint \\x1b[2Jb;\nsub/b\\tc:1:1:int\n";
        assert_eq!(site.text(&words("locate t int --lines")), lines);
        assert_eq!(site.text(&words("load t src --update")), "t\t32\t1\n");
        site.shell(
            "sed -i 's/a;/x;/' src/a.c; rm -r src/sub; echo new > src/z; printf '\\0' > src/empty",
        );
        let said = String::from_utf8(site.run(&words("load t src --update")).stderr).unwrap();
        assert!(said.contains("1 documents added, 1 changed, 2 removed"), "{said}");
        for _ in 0..2 {
            site.output(&words("load fresh src --replace"));
            assert_eq!(site.output(&["get", "t"]), site.output(&["get", "fresh"]));
            site.write("src/large", "x".repeat(100_000));
            site.output(&words("load t src --update"));
        }
        assert!(site.failure(2, &words("load t src/z --update")).contains("needs a folder"));
    });
}

#[test]
fn completions_name_the_verbs() {
    assert!(Site::new("").text(&["completions", "bash"]).contains("substitute"));
}
