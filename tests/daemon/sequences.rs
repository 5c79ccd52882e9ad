//! Primers, RNA and circular records, on known cases and against seqkit; and chains.

use fastrand::Rng;
use suffixd::Chain;

use crate::{
    daemon::{Site, words},
    model::random_text,
    variants::HEADER,
    verbs::with_and_without_a_daemon,
};

#[test]
fn known_answers() {
    with_and_without_a_daemon(|site| {
        site.write("dna.fa", ">r\nTTGTGCCAGCAGCCGCGGTAATT\n");
        site.write("rna.fa", ">u\nGGAUUUCC\n");
        site.write("primers.fa", ">515F about\nGTGYCAGCM\nGCCGCGGTAA\n>other\nTT\n");
        site.shell("suffixd load dna dna.fa; suffixd load rna rna.fa");
        let (count, said) = site.outputs("count dna GTGYCAGCMGCCGCGGTAA");
        assert!(count.starts_with("0\t") && said.contains("-d"), "{said}");
        for (arguments, expected) in [
            ("locate dna GTGYCAGCMGCCGCGGTAA -d", "r\t2\n"),
            ("count dna --patterns primers.fa -d", "1\tGTGYCAGCMGCCGCGGTAA\t515F\n2\tTT\tother\n"),
            ("approx dna TTACCGCGGCKGCTGRCAA 1 -d --both-strands", "r\t2\t1\t-\n"),
            ("locate dna AATTTTGT --circular --context 1", "r\t19\tTAATTTTGTG\n"),
            ("count dna AATTTTGT", "0\tAATTTTGT\n"),
            ("count rna GAAA AUCC --both-strands", "1\tGAAA\n1\tAUCC\n"),
            ("locate rna AYT -d", "u\t2\n"),
        ] {
            assert_eq!(site.outputs(arguments).0, expected, "{arguments}");
        }
        assert!(site.failure(1, &words("count dna ACXT -d")).contains("no IUPAC code"));
    });
}

#[test]
fn a_chain_takes_places_both_ways() {
    let site = Site::new("");
    site.write("ref.fa", ">c\nACGTACGTAC\n>d:11-14\nGGTT\n");
    let records = ["c\t2\t.\tC\tCAAA", "c\t5\t.\tACG\tA", "d\t11\t.\tG\tGC"];
    site.write(
        "calls.vcf",
        HEADER.to_owned() + &records.map(|it| format!("{it}\t.\t.\t.\tGT\t1\t1\n")).concat(),
    );
    site.shell("suffixd load t ref.fa; suffixd apply t calls.vcf --chain chain");
    assert_eq!(site.text(&words("get t c")), "ACAAAGTATAC");
    for (arguments, expected) in [
        ("locate t TAC --chain chain", "c\t7\n"),
        ("locate t AAG --chain chain", "c\t2\tinsertion\n"),
        ("locate t TATA --chain chain --bed", "c\t3\t9\tTATA\t0\t+\n"),
        ("locate t GTT --chain chain", "d\t11\n"),
    ] {
        assert_eq!(site.text(&words(arguments)), expected);
    }
    let chain = Chain::read(site.path("chain")).unwrap();
    let forwards =
        [1, 2, 5, 7].map(|old| chain.to_new("c", old).map(|it| (it.offset, it.is_in_gap)).unwrap());
    assert_eq!(forwards, [(1, false), (5, false), (8, true), (8, false)]);
    site.shell("head -2 chain > cut; tail -4 chain > other");
    assert!(site.failure(1, &words("locate t TAC --chain cut")).contains("ends within a chain"));
    assert!(site.failure(1, &words("locate t TAC --chain other")).contains("no chain covers"));
}

#[test]
#[ignore = "needs seqkit"]
fn locate_finds_what_seqkit_finds() {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(1));
    let mut letters = |length, alphabet: &[u8]| {
        String::from_utf8(random_text(random.u64(..), length, alphabet)).unwrap()
    };
    let mut hits = 0;
    for bases in ["ACGT", "ACGU"] {
        let fasta: String = (0..60)
            .map(|it| format!(">s{it}\n{}\n", letters(20 + it * it, bases.as_bytes())))
            .collect();
        site.write("in.fa", fasta);
        site.outputs("load t in.fa --replace");
        for round in 0..40 {
            let (ours, theirs, pattern) = match round % 4 {
                0 => ("", "", letters(5, bases.as_bytes())),
                1 => ("--circular", "-c", letters(4, bases.as_bytes())),
                2 => ("-d", "-d", letters(16, b"ACGNNNNRYKMSWBDHV")),
                _ => ("-d --circular", "-d -c", letters(6, b"ACGNRYKMSWBDHV")),
            };
            let ours = site.shell(&format!(
                "suffixd locate t {pattern} {ours} --both-strands --bed | cut -f1-3 | sort -u"
            ));
            // On the minus strand, seqkit counts a place that wraps from the other end.
            let theirs = site.shell(&format!(
                "for strand in '' '-r -p'; do p=$(printf '>p\\n{pattern}\\n' | seqkit seq -s $strand -t {} --quiet 2>/dev/null)
                 seqkit locate -P {theirs} -p $p --bed in.fa; done | cut -f1-3 | sort -u",
                if bases == "ACGT" { "dna" } else { "rna" }
            ));
            assert!(ours == theirs, "{bases}, {pattern}, round {round}");
            hits += ours.lines().count();
        }
    }
    assert!(hits > 10_000);
}
