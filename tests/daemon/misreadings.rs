//! Files that pass for another format, and ordinary ones that look odd.

use crate::daemon::{Site, words};

fn packed(ids: &[u32]) -> Vec<u8> {
    ids.iter().flat_map(|id| id.to_le_bytes()).collect()
}

#[test]
fn a_table_is_not_taken_for_json() {
    let site = Site::serving("");
    for table in
        ["\"id\",\"text\"\n\"a\",\"blue fox\"\n", "id\ttext\na\tfox\n", "\"text\"\n\"fox\"\n"]
    {
        site.write("file", table);
        site.output(&words("load t file --text-field text --replace"));
        assert_eq!(site.text(&words("count t fox")), "1\tfox\n");
        site.output(&words("drop t"));
        for flags in ["--format json", "--format jsonl --skip-bad"] {
            assert!(
                site.failure(1, &words(&format!("load t file {flags}"))).contains("is a table")
            );
        }
    }
    site.write("file", "\"a, b\"\n\"c, d\"\n");
    assert_eq!(site.shell("suffixd load t file --format json | cut -f 2"), "10\n");
}

#[test]
fn lists_of_ids_in_records_are_documents() {
    let site = Site::serving("");
    site.write(
        "ids.jsonl",
        "{\"input_ids\":[]}\n{\"input_ids\":[5,6,7]}\n{\"input_ids\":[6,7,70000]}\n",
    );
    for flags in ["", " --text-field input_ids"] {
        site.outputs(&format!("load t ids.jsonl --replace{flags}"));
        assert_eq!(site.shell("suffixd count t '6 7'; suffixd get t 3"), "2\t6 7\n6 7 70000");
    }
    assert_eq!(site.outputs("count t --patterns ids.jsonl").0, "1\t5 6 7\n1\t6 7 70000\n");
    for broken in ["[-100]", "[1.5]", "[[1],[2]]", "\"text\""] {
        site.write("bad.jsonl", format!("{{\"text\":[1]}}\n{{\"text\":{broken}}}\n"));
        assert!(site.failure(1, &words("load u bad.jsonl")).contains(" 2: "), "{broken}");
    }
}

#[test]
fn what_is_no_ids_is_not_indexed_as_ids() {
    let site = Site::serving("");
    site.write("d/part-0.npy", packed(&[5, 6, 7]));
    site.shell("echo 0,3,a | gzip > d/part-0.csv.gz; gzip < d/part-0.npy > unnamed");
    assert!(site.outputs("load t d --format u32").1.contains("part-0.csv.gz"));
    site.write("llm.bin", [packed(&[20_240_520, 1, 2]), vec![0; 1012], vec![5, 0, 6, 0]].concat());
    site.shell("suffixd load u llm.bin --format u16; suffixd load v unnamed --format u32");
    assert_eq!(["t", "u", "v"].map(|key| site.text(&["get", key])), ["5 6 7", "5 6", "5 6 7"]);

    site.write("m.idx", b"MMIDIDX\0\0\x01\0\0\0\0\0\0\0\x04\0\0");
    site.write("m.bin", packed(&[5, 6]));
    site.write("a.npz", b"PK\x03\x04\0\0");
    for (file, cause) in [
        ("m.idx", "Megatron"),
        ("m.bin", "4 bytes"),
        ("a.npz", "archive"),
        ("d/part-0.csv.gz", "text"),
    ] {
        assert!(site.failure(1, &["load", "w", file, "--format", "u16"]).contains(cause), "{file}");
    }
}

#[test]
fn zeros_after_a_packed_file_are_padding_and_anything_else_is_damage() {
    let site = Site::serving("");
    site.shell("(printf one | gzip; head -c 70000 /dev/zero; printf two | gzip; head -c 5 /dev/zero) > a.gz");
    assert_eq!(site.shell("suffixd load t a.gz > /dev/null; suffixd get t"), "onetwo");
    site.shell("echo 'this is something else' >> a.gz");
    assert!(site.failure(1, &words("load u a.gz")).contains("damaged"));
}

#[test]
fn sequences_are_not_misread_silently() {
    let site = Site::serving("");
    site.write("dna.fa", ">c1\u{a0}pasted title\nTGAGGTAGTAGGTT\n");
    site.write("protein.fa", ">p\nMGASTKLLEGACTGPQ\n");
    site.shell("suffixd load dna dna.fa; suffixd load protein protein.fa");
    let (bases, said) = site.outputs("get dna c1:12-99");
    assert!(bases == "GTT" && said.contains("was cut"), "{said}");
    assert_eq!(site.outputs("get dna c1:12").1, "");
    for verb in [
        "count dna UGAGGUAGUAGG",
        "which dna TGANGTAG",
        "approx dna TGANGTAG 1",
        "approx dna UGAGGU 1",
    ] {
        assert!(site.outputs(verb).1.contains("-d "), "{verb}");
    }
    assert_eq!(site.outputs("count dna UGAGGUAGUAGG -d"), ("1\tUGAGGUAGUAGG\n".into(), "".into()));
    for verb in [
        "count protein GASTK -d",
        "locate protein GASTK --both-strands",
        "approx protein GASTK 1 -d",
        "call SA.MOTIF protein GASTK DEGENERATE",
    ] {
        assert!(site.failure(1, &words(verb)).contains("not DNA or RNA"), "{verb}");
    }
}

#[test]
#[ignore = "needs pyarrow"]
fn parquet_is_checked_and_read_as_pyarrow_does() {
    let site = Site::serving("");
    let script = r#"
import uuid, pyarrow, pyarrow.parquet as parquet
ids = pyarrow.array([uuid.UUID(int=0xabc << 100).bytes], pyarrow.uuid())
table = pyarrow.table({"id": ids, "text": ["blue fox"], "input_ids": [[5, 6, 7]]})
parquet.write_table(table, "a.parquet", compression="none", write_statistics=False, write_page_checksum=True)
open("b.parquet", "wb").write(open("a.parquet", "rb").read().replace(b"blue", b"glue"))
"#;
    site.write("write.py", script);
    site.shell("python3 write.py; suffixd load t a.parquet; suffixd load u a.parquet --text-field input_ids");
    assert_eq!(site.text(&["docs", "t"]), "0000abc0-0000-0000-0000-000000000000\t0\t8\n");
    assert_eq!(site.text(&["count", "u", "5 6 7"]), "1\t5 6 7\n");
    assert!(
        site.text(&words("count t --patterns a.parquet")).starts_with("1\tblue fox\t0000abc0-")
    );
    assert!(site.failure(1, &words("load v b.parquet")).contains("checksum"));
}
