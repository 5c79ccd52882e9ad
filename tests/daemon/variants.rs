//! `apply`, on cases whose answers are those of `bcftools consensus`.

use crate::{
    daemon::{Site, words},
    files::savings,
};

pub const HEADER: &str =
    "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tS\tT\n";

/// Each record is `POS REF ALT`, then perhaps INFO and the genotype of S.
fn vcf(records: &str) -> String {
    let lines = records.split(", ").map(words).map(|it| {
        let (info, genotype) = (it.get(3).unwrap_or(&"."), it.get(4).unwrap_or(&"1/1"));
        format!("chr1\t{}\t.\t{}\t{}\t.\t.\t{info}\tGT\t{genotype}\t0/0\n", it[0], it[1], it[2])
    });
    HEADER.to_owned() + &lines.collect::<String>()
}

/// The sequence afterwards, and all that was printed.
fn apply(site: &Site, sequence: &str, vcf: impl AsRef<[u8]>, flags: &str) -> (String, String) {
    site.write("ref.fa", format!(">other\nTTTT\n>chr1\n{sequence}\n"));
    site.write("calls", vcf);
    site.output(&words("load t ref.fa --replace"));
    let output = site.run(&words(format!("apply t calls {flags}").trim_end()));
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.success(), !said.contains("suffixd: "));
    (site.text(&words("get t chr1")), said)
}

#[test]
fn marks_and_filters() {
    let site = Site::serving("");
    let records = vcf("2 C T . 0/1, 4 TAC T . 1|1, 8 T TGG . 1|0, 10 C A . 0|0");
    site.write("m.bed", "chr1\t0\t3\n");
    for (flags, expected) in [
        ("-H 1pIu", "AYGTGTGGACGT"),
        ("-H 1 --mark-del - --mark-ins +", "ACGT--GT++ACGT"),
        ("-H 2 --mark-snv X", "AXGTGTACGT"),
        ("-H 1 --absent .", ".C.T.TGG.C.."),
        ("-H 2 --mask m.bed --mask-with ?", "???TGTACGT"),
    ] {
        assert_eq!(
            apply(&site, "ACGTACGTACGT", &records, &format!("-s S {flags}")).0,
            expected,
            "{flags}"
        );
    }
    let (sequence, said) = apply(
        &site,
        "ACGTACGTACGT",
        records.replacen("\t.\t.\t.\tGT", "\t.\tPASS\t.\tGT", 1),
        "--pass-only",
    );
    assert!(
        sequence == "ATGTACGTACGT" && said.contains("3 records were skipped, since their FILTER"),
        "{said}"
    );
    assert!(apply(&site, "ACGTACGTACGT", &records, "--mark-snv lc").1.contains("--keep-case"));
}

#[test]
fn known_answers() {
    let site = Site::serving("");
    for (sequence, records, flags, expected, said) in [
        ("GACT", "1 GA A", "", "ACT", "1\t0\t"),
        ("ACGT", "4 T TGG", "", "ACGTGG", ""),
        ("ACGT", "1 ACG A, 2 C T", "", "AT", "line 4, chr1:2: skipped"),
        ("ACGT", "2 C T, 2 C CA", "", "ATAGT", ""),
        ("ACGT", "4 T A, 1 A AGG", "", "AGGCGA", ""),
        ("ACGT", "2 C T,A", "", "ATGT", ""),
        ("ACGT", "2 c t", "", "ATGT", ""),
        ("ACGT", "2 C .", "", "ACGT", ""),
        ("ACGT", "2 C *", "", "ACGT", ""),
        ("ACGTAC", "2 C <DEL> END=4", "", "ACAC", ""),
        ("ACGT", "1 A G . 0|1, 2 C T,A . 1|2, 3 G C . .|.", "--sample S --haplotype 2", "GAGT", ""),
        ("ACGT", "1 A G . 0|1, 2 C T,A . 1|2", "--sample S --haplotype 1", "ATGT", ""),
        ("ACGT", "2 C T", "--sample T", "ACGT", ""),
        ("ACGT", "2 C T", "--dry-run", "ACGT", "1 would be applied"),
        ("ACGT", "2 C T . 0/0", "", "ATGT", "--sample follows"),
        ("ACGT", "2 C T . 0|0|1|0", "-s S -H 3", "ATGT", ""),
        ("ACGT", "2 C T . |1|0", "-s S -H 1", "ATGT", ""),
        ("ACGT", "2 C T . 1", "-s S -H 2", "ACGT", "fewer alleles"),
        ("ACGTACGTAC", "2 C <DEL> SVLEN=-3", "", "ACCGTAC", ""),
        ("ACGT", "0 N A, 3 G T", "", "ACTT", "position 0"),
        ("ACGTAC", "2 T <*> END=4, 3 G T, 5 A G", "", "ACGTGC", ""),
        ("ACGT", "1 A C,G . 1/2, 2 C A,T . 2/1, 3 G T . 1|0", "-s S", "CTTT", ""),
        ("ACGT", "1 A C . 0/1, 2 CG C . ./.", "-s S -H I -M ?", "M?GT", ""),
        ("ACGT", "1 A T, 2 C <DUP>", "", "ACGT", "line 4: the allele '<DUP>'"),
        ("ARGT", "1 A T, 2 N G", "", "ARGT", "REF is 'N', but the sequence has 'R'"),
        ("ACGT", "4 TA T", "", "ACGT", "past the end of a sequence of 4 bases"),
        ("ACGT", "x C T", "", "ACGT", "line 3: POS 'x'"),
        ("ACGT", "2 C T . 2/2", "--sample S", "ACGT", "there is no allele 2"),
        ("ACGT", "2 C T", "--sample U", "ACGT", "['S', 'T'], not 'U'"),
        ("ACGT", "2 C T", "--haplotype 1", "ACGT", "--sample must name"),
    ] {
        let outcome = apply(&site, sequence, vcf(records), flags);
        assert!(outcome.0 == expected && outcome.1.contains(said), "{records}: {outcome:?}");
    }
    let (sequence, said) = apply(&site, "ACGT", vcf("2 C T").replace("chr1", "1"), "");
    assert!(sequence == "ACGT" && said.contains("no sequence '1', but there is 'chr1'"), "{said}");
    let (sequence, said) =
        apply(&site, "ACGT", vcf("2 C T, 3 G A").replacen("chr1", "1", 1), "--skip-absent");
    assert!(sequence == "ACAT" && said.contains("1 records were skipped"), "{said}");
}

#[test]
fn a_record_that_is_named_as_a_region_takes_the_variants_within_it() {
    let site = Site::new("");
    site.write("ref.fa", ">chr1:3-8\nGTACGT\n>chr1:4-5\nTA\n");
    site.write("calls", vcf("1 A T, 4 T A, 8 TAC T"));
    site.outputs("load t ref.fa");
    assert!(
        site.outputs("apply t calls")
            .1
            .contains("1 records were skipped, since they start outside")
    );
    assert_eq!(site.outputs("export t --as fasta").0, ">chr1:3-8\nGAACGT\n>chr1:4-5\nAA\n");
}

#[test]
fn a_vcf_is_read_however_it_was_saved() {
    let site = Site::serving("");
    for saved in savings(&vcf("1 A G, 3 GT G")) {
        assert_eq!(apply(&site, "ACGT", &saved, "--sample S").0, "GCG", "{}", saved.escape_ascii());
    }
}

#[test]
fn symbolic_alleles_blocks_and_masks_mean_what_they_say() {
    let site = Site::serving("");
    site.write("m.tab", "chrom\tstart\tend\nchr1\t3\t5\nchr1\t8\nchr1\t1e+01\t10.0\n");
    site.write("m.bed", "chr1\t3\t5\n");
    site.write("zero.tab", "chr1\t0\t5\n");
    let two = "2 C <DEL>,<DEL> SVLEN=2,10;END=12";
    let odd = "1 A <INS>, 2 C T, 3 G G]other:2]";
    for (sequence, records, flags, expected, said) in [
        ("ACGTACGTACGTACGT", two, "", "ACACGTACGTACGT", ""),
        ("ACGTACGTACGTACGT", &format!("{two} 2/2"), "-s S", "ACACGT", ""),
        ("AAAAAA", "3 A <*> END=5 ./.", "-s S --missing N", "AANNNA", ""),
        ("AAAAAA", "3 A <NON_REF> END=500 .", "-s S --missing N", "AANNNN", ""),
        ("ACGTACGTAC", "1 A .", "--mask m.tab", "ACNNNCGNAN", "count from 1"),
        ("ACGTACGTAC", "1 A .", "--mask m.bed", "ACGNNCGTAC", ""),
        ("ACGTACGTAC", "1 A .", "--mask zero.tab", "ACGTACGTAC", "ends in .bed"),
        ("ACGT", odd, "", "ACGT", "--skip-symbolic"),
        ("ACGT", odd, "--skip-symbolic", "ATGT", "1\t2\t"),
    ] {
        let (sequence, printed) = apply(&site, sequence, vcf(records), flags);
        assert!(
            sequence == expected && printed.contains(said),
            "{records} {flags}: {sequence} {printed}"
        );
    }
}

#[test]
#[ignore = "needs bcftools"]
fn a_bcf_is_applied_whatever_its_other_fields_are() {
    let site = Site::serving("");
    let declared = [
        "contig=<ID=chr1>",
        "INFO=<ID=GERP++_RS,Number=1,Type=Float,Description=\"a, ID=b\">",
        "INFO=<ID=SVLEN,Number=.,Type=Integer,Description=\"\">",
        "FORMAT=<ID=AD,Number=.,Type=Integer,Description=\"\">",
        "FORMAT=<ID=GT,Number=1,Type=String,Description=\"\">",
    ];
    let header = HEADER.replace("#CHROM", &format!("##{}\n#CHROM", declared.join("\n##")));
    let long = "T".repeat(300);
    let records = format!(
        "chr1 1 . A G,{long} . . GERP++_RS=0.5 GT:AD 2|1:1,70000,3 .\nchr1 3 x G <DEL> 9 PASS SVLEN=-2 GT 1 0/0/1\n"
    );
    site.write("calls.vcf", header + &records.replace(' ', "\t"));
    site.shell("bcftools view -Ob calls.vcf > calls.bcf");
    let bcf = std::fs::read(site.path("calls.bcf")).unwrap();
    assert_eq!(apply(&site, "ACGTAC", &bcf, "-s S -H 1").0, format!("{long}CGC"));
    assert_eq!(apply(&site, "ACGTAC", &bcf, "-s T -H 3 -M N").0, "NCGC");
}
