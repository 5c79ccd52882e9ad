//! Against the real programs. `.ci/run` installs them, and runs these with `--ignored`.

use std::{fmt::Write, os::unix::net::UnixStream, process::Stdio};

use fastrand::Rng;

use crate::{
    daemon::{Client, Site, wait_until},
    model::random_text,
    variants::HEADER,
};

fn bases(random: &mut Rng, length: usize) -> String {
    String::from_utf8(random_text(random.u64(..), length, b"ACGT")).unwrap()
}

/// Dense enough that many overlap, in every way.
fn random_records(name: &str, sequence: &str, random: &mut Rng, out: &mut String) {
    let mut start = random.usize(..2);
    while start + 12 < sequence.len() {
        let reference = &sequence[start..start + [1, 1, 2, 3, 5][random.usize(..5)]];
        let (mut alleles, mut info) = (Vec::new(), ".".to_owned());
        for _ in 0..random.usize(1..3) {
            let length = random.usize(1..4);
            let new = bases(random, length);
            alleles.push(match random.u8(..6) {
                0 => reference[..1].to_owned(),
                1 => format!("{}{new}{}", &reference[..1], &reference[1..]),
                2 => format!("{reference}{new}"),
                3 => bases(random, reference.len()),
                _ => new,
            });
        }
        alleles.retain(|allele| allele != reference);
        if reference.len() == 1 && random.u8(..10) == 0 {
            (alleles, info) =
                (vec!["<DEL>".into()], format!("END={}", start + random.usize(2..10)));
        }
        if !alleles.is_empty() {
            let [a, b] = [0, 1].map(|_| match random.usize(..12) {
                0 => ".".to_owned(),
                _ => random.usize(..=alleles.len()).to_string(),
            });
            let genotype = [format!("{a}|{b}"), format!("{a}/{b}"), a][random.usize(..3)].clone();
            let (position, alleles) = (start + 1, alleles.join(","));
            writeln!(
                out,
                "{name}\t{position}\t.\t{reference}\t{alleles}\t.\t.\t{info}\tGT\t0/0\t{genotype}"
            )
            .unwrap();
        }
        start += [0, 1, 2, 4, 9, 20][random.usize(..6)];
    }
}

/// Names the first line that differs, since a whole genome is too long to print.
#[track_caller]
fn assert_exports(site: &Site, expected: &str, flags: &str) {
    let found = site.shell("suffixd export t --as fasta");
    let differing = (1..).zip(found.lines().zip(expected.lines())).find(|(_, (a, b))| a != b);
    assert!(found == expected, "{flags}: {differing:?}");
}

#[test]
#[ignore = "needs bcftools"]
fn apply_gives_what_bcftools_consensus_gives() {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(1));
    let declared = "\n##contig=<ID=a>\n##contig=<ID=b>\n##INFO=<ID=END,Number=1,Type=Integer,Description=\"\">\n\
        ##FORMAT=<ID=GT,Number=1,Type=String,Description=\"\">\n";
    let (mut fasta, mut vcf) = (String::new(), HEADER.replacen('\n', declared, 1));
    for name in ["a", "b"] {
        let sequence = bases(random, 20_000);
        writeln!(fasta, ">{name}\n{sequence}").unwrap();
        random_records(name, &sequence, random, &mut vcf);
    }
    assert!(vcf.lines().count() > 5000);
    site.write("ref.fa", fasta);
    site.write("calls.vcf", vcf);
    site.shell("bcftools view -Oz -o calls.vcf.gz calls.vcf; bcftools index calls.vcf.gz");
    // Without a sample, later releases of bcftools write IUPAC codes if the file has genotypes.
    site.shell("bcftools view -G -Oz -o sites.vcf.gz calls.vcf; bcftools index sites.vcf.gz");
    for flags in ["sites.vcf.gz", "calls.vcf.gz -s T -H 1", "calls.vcf.gz -s T -H 2"] {
        let expected = site.shell(&format!("bcftools consensus -f ref.fa {flags}"));
        site.shell(&format!("suffixd load t ref.fa --replace; suffixd apply t {flags}"));
        assert_exports(&site, &expected, flags);
    }
    site.shell("bcftools view -Ob -o calls.bcf calls.vcf; bcftools index calls.bcf");
    site.shell("bcftools view -Ou calls.vcf | suffixd apply $(suffixd load u ref.fa | cut -f1) - -s T -H 2");
    assert!(site.shell("suffixd export u --as fasta") == site.shell("suffixd export t --as fasta"));
    site.shell("bcftools view -Ou calls.vcf | head -c -3 > cut.bcf");
    assert!(site.failure(1, &["apply", "t", "cut.bcf"]).contains("cut short"));
    site.shell("head -c -28 calls.vcf.gz > cut.vcf.gz");
    assert!(site.failure(1, &["apply", "t", "cut.vcf.gz"]).contains("last block is missing"));
}

#[test]
#[ignore = "needs samtools"]
fn regions_are_those_of_samtools_faidx() {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(2));
    let names = ["chr1", "gi|1|ref|NC_1.1|", "HLA-A*01:01"];
    site.write(
        "ref.fa",
        names.map(|name| format!(">{name} about\n{}\n", bases(random, 1500))).concat(),
    );
    site.output(&["load", "t", "ref.fa"]);
    for _ in 0..100 {
        let (name, from) = (names[random.usize(..3)], random.usize(1..=1500));
        let span = [
            format!(":{from}-{}", from + random.usize(..300)),
            format!(":{from}"),
            format!(":{from}-"),
            ":1,000-1,200".into(),
            ":-7".into(),
            String::new(),
        ];
        let region = format!("{name}{}", span[random.usize(..span.len())]);
        let expected =
            site.shell(&format!("samtools faidx ref.fa '{region}' | tail -n +2 | tr -d '\\n'"));
        assert_eq!(site.text(&["get", "t", &region]), expected, "{region}");
    }
}

fn random_command(random: &mut Rng) -> String {
    let forms = [
        "SET k v",
        "SET k v NX",
        "SET k v XX GET",
        "SET k v NX XX",
        "GET k",
        "GETRANGE k n n",
        "GETRANGE k n n",
        "SETRANGE k n v",
        "SETRANGE k n v",
        "APPEND k v",
        "STRLEN k",
        "DEL k k",
        "EXISTS k k",
        "TYPE k",
        "RENAME k k",
        "COPY k k",
        "COPY k k REPLACE",
        "DBSIZE",
        "KEYS [a]",
        "ECHO v",
        "GET",
        "GETRANGE k v 1",
        "WATCH k",
        "UNWATCH",
        "EXEC",
    ];
    let words = forms[random.usize(..forms.len())].split(' ').map(|word| match word {
        "k" => random.choice(["a", "b", "c"]).unwrap().to_owned(),
        "n" => random.i32(-12..20).to_string(),
        "v" => random.choice(["", "x", "banana", "07", "12"]).unwrap().to_owned(),
        other => other.to_owned(),
    });
    words.collect::<Vec<_>>().join(" ")
}

#[test]
#[ignore = "needs redis-server"]
fn string_commands_answer_as_a_real_redis_does() {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(3));
    let mut command = site.program("redis-server");
    command.args(["--port", "0", "--unixsocket", "redis.sock", "--save", ""]).stdout(Stdio::null());
    let (mut server, socket) = (command.spawn().unwrap(), site.path("redis.sock"));
    wait_until("redis listens", || UnixStream::connect(&socket).is_ok());
    let (mut ours, mut theirs) = (site.client(), Client::connect(&socket, ""));
    let mut lines = (0..20_000).flat_map(|_| match random.u8(..10) {
        0 => ["MULTI", "APPEND a x", "GET b", "DEL c", "EXEC"].map(String::from).to_vec(),
        _ => vec![random_command(random)],
    });
    let difference = lines.find_map(|line| {
        Some((ours.line(&line), theirs.line(&line), line))
            .filter(|(ours, theirs, _)| ours != theirs)
    });
    server.kill().and_then(|()| server.wait()).unwrap();
    assert_eq!(difference, None);
}

#[test]
#[ignore = "needs redis-cli, redis-benchmark, node-redis and ioredis"]
fn stock_clients_work_with_their_default_settings() {
    let site = Site::serving("");
    let cli = "redis-cli -s data/suffixd.sock";
    let script = format!(
        "{cli} SET t banana; {cli} -3 SA.LOCATE t an; {cli} --scan; echo 'APPEND t s' | {cli} --pipe | tail -1"
    );
    assert_eq!(site.shell(&script), "OK\n1\n3\nt\nerrors: 0, replies: 1\n");
    let report = site.shell("redis-benchmark -s data/suffixd.sock -q -n 2000 -t ping,set,get 2>&1");
    assert!(
        report.matches("requests per second").count() == 4 && !report.contains("WARN"),
        "{report}"
    );
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/check_node.js");
    assert_eq!(site.shell(&format!("node '{script}' \"$PWD/data/suffixd.sock\"")), "done\n");
}

/// Apart, and diploid: releases of bcftools differ in what overlaps and short genotypes do to these.
#[test]
#[ignore = "needs bcftools"]
fn every_choice_of_allele_and_its_chain_is_that_of_bcftools() {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(4));
    let (sequence, mut records) = (bases(random, 20_000), String::new());
    random_records("a", &sequence, random, &mut records);
    let mut free_from = 0;
    let records = records.lines().filter(|line| {
        let fields: Vec<&str> = line.split('\t').collect();
        let start: usize = fields[1].parse().unwrap();
        let is_kept = start >= free_from && fields[10].len() == 3 && fields[7] == ".";
        free_from = if is_kept { start + fields[3].len() } else { free_from };
        is_kept
    });
    let declared = "\n##contig=<ID=a>\n##FORMAT=<ID=GT,Number=1,Type=String,Description=\"\">\n";
    site.write(
        "calls.vcf",
        HEADER.replacen('\n', declared, 1) + &records.collect::<Vec<_>>().join("\n") + "\n",
    );
    let sequence = sequence[..9000].to_owned() + &sequence[9000..].to_lowercase();
    site.write("ref.fa", format!(">a\n{sequence}\n>untouched\nACGT\n"));
    site.write("mask.bed", "a\t100\t900\na\t5000\t5001\nuntouched\t1\t3\n");
    site.shell("bcftools view -Ob -o calls.bcf calls.vcf; bcftools index calls.bcf");
    site.write("upper.fa", format!(">a\n{}\n>untouched\nACGT\n", sequence.to_uppercase()));
    // After an insertion without an anchor, or in lower case, bcftools leaves the next base although no record speaks of it.
    site.shell("awk '/^#/ || $5 !~ /,/ && substr($4, 1, 1) == substr($5, 1, 1)' calls.vcf | bcftools view -Ob -o anchored.bcf; bcftools index anchored.bcf");
    let choices = [
        "1",
        "2 -M N",
        "R",
        "A -M N",
        "LR",
        "LA",
        "SR",
        "SA",
        "I",
        "1 -m mask.bed",
        "1pIu",
        "2pIu",
    ];
    let marks = [
        "1 --mark-del -",
        "2 --mark-ins lc --mark-snv lc",
        "1 --mark-ins uc --mark-snv uc",
        "1 -a .",
        "2 -a . -M N --mark-del X",
        "1 -m mask.bed --mask-with lc",
        "2 -m mask.bed --mask-with x -a .",
    ];
    for flags in choices.into_iter().chain(marks) {
        let (file, reference) =
            if flags.contains("-a") { ("anchored", "upper.fa") } else { ("calls", "ref.fa") };
        let flags = format!("{file}.bcf -s T -H {flags}");
        let expected = site.shell(&format!("bcftools consensus -f {reference} {flags} -c theirs"));
        site.shell(&format!(
            "suffixd load t {reference} --replace --keep-case; suffixd apply t {flags} -c ours"
        ));
        assert_exports(&site, &expected, &flags);
        site.shell("diff ours theirs >&2");
    }
}

#[test]
#[ignore = "needs redis-py"]
fn the_guide_s_client_sends_a_slow_edit_once() {
    let (site, guide) = (Site::serving(""), include_str!("../../docs/guides/redis.md"));
    let set_up = guide
        .lines()
        .filter_map(|line| line.strip_prefix(">>> "))
        .take_while(|it| !it.starts_with("db.set"));
    let pid = site.pid().as_raw_nonzero();
    let edit = format!(
        "import signal, threading; db.set('t', 'a'); os.kill({pid}, signal.SIGSTOP)\n\
         threading.Timer(6, os.kill, [{pid}, signal.SIGCONT]).start()\n\
         print(db.append('t', 'b'), db.get('t'))"
    );
    site.write("slow.py", format!("{}\n{edit}", set_up.collect::<Vec<_>>().join("\n")));
    assert_eq!(site.shell("python3 slow.py"), "2 b'ab'\n");
}
