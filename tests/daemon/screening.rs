//! `screen`, `kmers`, and the flags for sequences on `which`, `locate` and `approx`.

use suffixd::{ErrorKind, KmerOptions, ScreenOptions, Strand};

use crate::{
    daemon::{Site, words},
    library::{all, kind, with_each_kind},
    model::random_text,
};

fn other_strand(bases: &[u8]) -> Vec<u8> {
    bases
        .iter()
        .rev()
        .map(|base| b"TGCA"[b"ACGT".iter().position(|it| it == base).unwrap()])
        .collect()
}

#[test]
fn screen_and_kmers_agree_with_a_scan_in_process_and_through_a_daemon() {
    with_each_kind(|_, database| {
        let documents =
            [("a", random_text(1, 9000, b"ACGT")), ("b", random_text(2, 5000, b"ACGGGT"))];
        let text =
            database.create_collection("s1", documents.clone(), &Default::default()).unwrap();
        let guides = [("g", &documents[0].1[40..50]), ("h", b"GGGCG")];
        let mut options = ScreenOptions::default();
        (options.mismatches, options.pam, options.both_strands, options.with_bases) =
            (2, Some("NGG".into()), true, true);
        let mut expected = Vec::new();
        for ((name, guide), (document, bases)) in
            guides.iter().flat_map(|it| documents.iter().map(move |own| (it, own)))
        {
            for (window, start) in bases.windows(guide.len() + 3).zip(0..) {
                for (site, strand) in
                    [(window.to_vec(), Strand::Forward), (other_strand(window), Strand::Reverse)]
                {
                    let differing = guide.iter().zip(&site).filter(|(a, b)| a != b).count() as u64;
                    if differing <= 2 && site.ends_with(b"GG") {
                        expected.push((
                            name.as_bytes().to_vec(),
                            document.as_bytes().to_vec(),
                            start,
                            strand,
                            differing,
                            site,
                        ));
                    }
                }
            }
        }
        let found = all(database.screen("s*", guides, &options)).into_iter().flat_map(|it| {
            it.sites.into_iter().map(move |site| {
                (
                    it.pattern.clone(),
                    it.document.name.clone(),
                    site.start,
                    site.strand,
                    site.mismatches,
                    site.bases,
                )
            })
        });
        assert!(expected.len() > 300 && found.eq(expected));
        assert_eq!(kind(database.screen("x*", guides, &options)), ErrorKind::NoKey);

        let (mut counts, mut options) =
            (std::collections::BTreeMap::<_, u64>::new(), KmerOptions::default());
        for kmer in documents.iter().flat_map(|it| it.1.windows(7)) {
            *counts.entry(other_strand(kmer).min(kmer.into())).or_default() += 1;
        }
        (options.canonical, options.min_count, options.max_count) = (true, 2, Some(9));
        counts.retain(|_, count| (2..=9).contains(count));
        let spectrum = text.spectrum(7, &options).unwrap();
        assert!(
            (2..=9).all(|count| spectrum[&count] as usize
                == counts.values().filter(|&&it| it == count).count())
        );
        assert!(all(text.kmers(7, &options)).into_iter().eq(counts));
    });
}

#[test]
fn the_verbs_print_what_the_manual_says() {
    let site = Site::new("");
    site.write("s.fa", ">a place=Peru\nTTGATTACATGGAA\n>b place=Chile\nCCATGTAAACGT\n");
    site.write("p.fa", ">one\ngauuaca\n>none\nCCCCCCC\n");
    site.write("primers.tsv", "id\tsequence\nf\tGATTACA\nr\tTGTRRAC\n");
    site.shell("suffixd load s1 s.fa; suffixd copy s1 s2; echo 'ELFIQ PLEQ' | suffixd load s3 -");
    let screen = "p.fa --mismatches 1 --pam NGG --both-strands";
    let (rows, notes) = site.outputs(&format!("screen s* {screen} --where place='Peru'"));
    assert!(
        rows == "one\ts1\ta\t1\none\ts2\ta\t1\n" && notes.contains("'s3' is left out"),
        "{rows}{notes}"
    );
    for (line, expected) in [
        (
            &*format!("screen s1 {screen} --bed"),
            "a\t2\t12\tone\t0\t+\tGATTACATGG\nb\t0\t10\tone\t1\t-\tGTTTACATGG\n",
        ),
        ("which s1 TACATG --both-strands", "a\nb\n"),
        ("which s1 TACATG --both-strands --none GTTT", "a\n"),
        ("which s1 GTCC --circular", "b\n"),
        ("which s1 TGTR ACG -d --within 5", "b\n"),
        ("which s1 -d --patterns primers.tsv --text-field sequence", "a\tf\nb\tr\n"),
        ("locate s1 -d --patterns primers.tsv --text-field sequence", "a\t2\tf\nb\t3\tr\n"),
        ("approx s1 GATTACA 1 --edits", "a\t1\t1\na\t2\t0\na\t3\t1\n"),
        ("approx s1 GATTACA 1 --edits --sites", "a\t2\t0\n"),
        ("kmers s1 4 --canonical --min-count 2", "ACAT\t2\nATGG\t2\nCATG\t2\nGTAA\t2\nTACA\t2\n"),
        ("kmers s1 1 --spectrum --where place='Chile'", "2\t1\n3\t2\n4\t1\n"),
    ] {
        assert_eq!(site.outputs(line).0, expected, "{line}");
    }
    for (pattern, flags, cause) in [
        ("GATXACA", "", "not DNA"),
        ("GATNGG", "", "IUPAC"),
        ("GAT", " --mismatches 3", "fewer"),
        ("GAT", " --pam N!G", "no IUPAC code"),
    ] {
        site.write("bad", pattern);
        assert!(
            site.failure(1, &words(&format!("screen s1 bad{flags}"))).contains(cause),
            "{pattern}"
        );
    }
    assert!(site.failure(1, &words("kmers s1 65")).contains("1 to 64"));
    assert!(site.failure(1, &words("kmers s3 2")).contains("not DNA"));
}
