//! Whole jobs on genomes and logs, each beside the tool that people use for it. The verbs ask a warm daemon.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Write,
};

use fastrand::Rng;

use crate::{
    Outcome,
    daemon::Site,
    timing::{self, MIB, Table},
};

const LAYOUTS: [&str; 2] = ["plain", "compact"];
const GUIDE_BASES: usize = 20;

/// A document, a start, a guide, whether it is on the other strand, and its mismatches.
type GuideSite = (usize, usize, usize, bool, u32);

/// The bases of each record, which are also written as `g.fa` under their numbers, and loaded in both layouts.
fn genomes(fasta: &[u8]) -> (Site, Vec<Vec<u8>>) {
    let records = fasta
        .split(|&it| it == b'>')
        .skip(1)
        .map(|it| it.split(|&it| it == b'\n').skip(1).flatten());
    let records =
        Vec::from_iter(records.map(|it| it.map(u8::to_ascii_uppercase).collect::<Vec<u8>>()));
    let site = Site::serving("");
    site.write(
        "g.fa",
        records
            .iter()
            .enumerate()
            .flat_map(|(name, it)| [format!(">{name}\n").as_bytes(), it, b"\n"].concat())
            .collect::<Vec<u8>>(),
    );
    LAYOUTS
        .iter()
        .for_each(|layout| drop(site.output(&["load", layout, "g.fa", "--layout", layout])));
    site.client().expect("SA.CHECKPOINT => OK");
    (site, records)
}

fn piece<'a>(records: &'a [Vec<u8>], length: usize, random: &mut Rng) -> &'a [u8] {
    loop {
        let record = &records[random.usize(..records.len())];
        let found = record[random.usize(..record.len())..].get(..length);
        if let Some(bases) = found.filter(|it| it.iter().all(|it| b"ACGT".contains(it))) {
            return bases;
        }
    }
}

fn seconds_and_output(site: &Site, script: &str) -> (f64, String) {
    let seconds = timing::mean(&[()], |()| site.shell(&format!("{script} > out")));
    (seconds, site.shell("cat out"))
}

fn beside(seconds: f64, peer: f64) -> String {
    format!("{seconds:.3} s, or {:.2} of the peer's", seconds / peer)
}

/// One pass for all guides: where a PAM stands, each guide is compared in one step, at two bits a base.
fn scan(records: &[Vec<u8>], guides: &[&[u8]]) -> BTreeSet<GuideSite> {
    const LOW_BITS: u64 = 0x5555_5555_5555_5555 >> (64 - 2 * GUIDE_BASES);
    let code = |base: u8| u64::from(base >> 1 & 3);
    let is_base: [bool; 256] = std::array::from_fn(|byte| b"ACGT".contains(&(byte as u8)));
    let (packed, mut found) = (
        Vec::from_iter(guides.iter().map(|it| it.iter().fold(0, |all, &it| all << 2 | code(it)))),
        BTreeSet::new(),
    );
    for (document, record) in records.iter().enumerate() {
        // For each strand, the last 23 bases, and a mark for each that is no base.
        let (mut bases, mut others) = ([0u64; 2], [0u64; 2]);
        for (place, &base) in record.iter().enumerate() {
            let other = u64::from(!is_base[usize::from(base)]);
            bases = [bases[0] << 2 | code(base), bases[1] >> 2 | (code(base) ^ 2) << 44];
            others = [others[0] << 2 | other, others[1] >> 2 | other << 44];
            for strand in [0, 1] {
                if bases[strand] & 15 == 15 && others[strand] & 63 == 0 && place >= 22 {
                    for (guide, own) in packed.iter().enumerate() {
                        let differing = own ^ bases[strand] >> 6;
                        let count = ((differing | differing >> 1 | others[strand] >> 6) & LOW_BITS)
                            .count_ones();
                        if count <= 4 {
                            found.insert((document, place - 22, guide, strand == 1, count));
                        }
                    }
                }
            }
        }
    }
    found
}

fn measure_guides(site: &Site, records: &[Vec<u8>], table: &mut Table) -> Outcome {
    let random = &mut Rng::with_seed(1);
    let guides = std::iter::repeat_with(|| piece(records, GUIDE_BASES + 3, random))
        .filter(|it| it.ends_with(b"GG"));
    let guides = Vec::from_iter(guides.take(50).map(|it| &it[..GUIDE_BASES]));
    site.write(
        "guides.fa",
        guides
            .iter()
            .enumerate()
            .map(|(name, it)| format!(">{name}\n{}\n", it.escape_ascii()))
            .collect::<String>(),
    );
    let (expected, peer) =
        (scan(records, &guides), timing::steady_mean(&[()], |()| scan(records, &guides)));
    table.put(
        "50 guides: a scan in Rust, from memory",
        format!("{peer:.3} s for {} sites", expected.len()),
    );
    for layout in LAYOUTS {
        let script = format!(
            "suffixd screen {layout} guides.fa --mismatches 4 --pam NGG --both-strands --bed"
        );
        let mut runs = [(); 3].map(|()| seconds_and_output(site, &script));
        let sites = runs[0].1.lines().map(|row| -> Outcome<GuideSite> {
            let cells = Vec::from_iter(row.split('\t'));
            Ok((
                cells[0].parse()?,
                cells[1].parse()?,
                cells[3].parse()?,
                cells[5] == "-",
                cells[4].parse()?,
            ))
        });
        assert!(sites.collect::<Outcome<BTreeSet<_>>>()? == expected, "the scan found other sites");
        runs.sort_by(|a, b| a.0.total_cmp(&b.0));
        table.put(&format!("`screen`, {layout}"), beside(runs[1].0, peer));
    }
    Ok(())
}

/// Reads of 150 bases with an error in a hundred. bwa joins its records and makes up a base for each N, so a few answers differ.
fn measure_reads(site: &Site, records: &[Vec<u8>], table: &mut Table) -> Outcome {
    let (random, mut reads) = (&mut Rng::with_seed(2), String::new());
    for name in 0..100_000 {
        let mut read = piece(records, 150, random).to_vec();
        if random.bool() {
            read = read.iter().rev().map(|base| b"TGAC"[usize::from(base >> 1 & 3)]).collect();
        }
        read.iter_mut().for_each(|base| {
            *base = if random.u8(..100) == 0 { b"CGAT"[usize::from(*base >> 1 & 3)] } else { *base }
        });
        writeln!(reads, ">{name}\n{}", read.escape_ascii())?;
    }
    site.write("reads.fa", reads);
    site.shell("bwa index g.fa");
    let (peer, theirs) = seconds_and_output(site, "bwa fastmap -l 19 -w 0 g.fa reads.fa");
    let (mut expected, mut read) = (BTreeMap::new(), "");
    for cells in theirs.lines().map(|it| Vec::from_iter(it.split('\t'))) {
        match cells[..] {
            ["SQ", name, ..] => read = name,
            ["EM", start, end, count, ..] => {
                _ = expected.insert(
                    (read.to_owned(), start.parse::<u64>()?, end.parse::<u64>()?),
                    count.parse::<u64>()?,
                )
            }
            _ => {}
        }
    }
    table
        .put("100,000 reads: `bwa fastmap`", format!("{peer:.2} s for {} matches", expected.len()));
    for layout in LAYOUTS {
        let ((seconds, ours), mut found) = (
            seconds_and_output(site, &format!("suffixd match {layout} reads.fa 19 --both-strands")),
            BTreeMap::new(),
        );
        for cells in ours.lines().map(|it| Vec::from_iter(it.split('\t'))) {
            let [start, length, count] =
                [cells[1].parse::<u64>()?, cells[2].parse()?, cells[3].parse()?];
            *found.entry((cells[0].to_owned(), start, start + length)).or_default() += count;
        }
        let differing =
            found.iter().filter(|(place, count)| expected.get(*place) != Some(count)).count()
                + expected.keys().filter(|it| !found.contains_key(*it)).count();
        assert!(differing < expected.len() / 100, "{differing} matches differ");
        table.put(
            &format!("`match`, {layout}"),
            format!("{}; {differing} differ", beside(seconds, peer)),
        );
    }
    Ok(())
}

fn measure_spectrum(site: &Site, table: &mut Table) {
    let threads = "-t $(nproc)";
    let (peer, theirs) = seconds_and_output(
        site,
        &format!(
            "jellyfish count -m 31 -C -s 50M {threads} g.fa; jellyfish histo {threads} -h 1000000 mer_counts.jf"
        ),
    );
    table.put("canonical 31-mers: `jellyfish count` and `histo`", format!("{peer:.1} s"));
    for layout in LAYOUTS {
        let (seconds, ours) =
            seconds_and_output(site, &format!("suffixd kmers {layout} 31 --canonical --spectrum"));
        assert!(ours.replace('\t', " ") == theirs, "jellyfish has another spectrum");
        table.put(&format!("`kmers --spectrum`, {layout}"), beside(seconds, peer));
    }
}

pub fn measure_genomes(fasta: &[u8], table: &mut Table) -> Outcome {
    let (site, records) = genomes(fasta);
    measure_guides(&site, &records, table)?;
    measure_spectrum(&site, table);
    measure_reads(&site, &records, table)
}

pub fn measure_rotation(text: &[u8], table: &mut Table) -> Outcome {
    let mut site = Site::new("");
    site.write("logs/app.log", text);
    site.spawn(site.command(&["watch", "t", "logs"]));
    site.wait_for_socket();
    site.client().expect("SA.CHECKPOINT => OK");
    let (written, script) = (
        site.written_bytes(),
        "mv logs/app.log logs/app.log.1; echo rotated > logs/app.log; suffixd which t rotated e",
    );
    let (seconds, names) = seconds_and_output(&site, script);
    assert!(names.contains("app.log\n"));
    site.client().expect("SA.CHECKPOINT => OK");
    table.put(
        "rotating it, until a query sees that",
        format!("{seconds:.2} s, {:.2} MiB written", (site.written_bytes() - written) as f64 / MIB),
    );
    for (row, script) in [
        ("the last line with `the`, by `grep --newest`", "suffixd grep t the --newest -m 1"),
        ("the same by ripgrep and tail", "rg -n the logs/app.log.1 | tail -1"),
    ] {
        table.put(
            row,
            format!("{:.0} ms", 1e3 * timing::steady_mean(&[()], |()| site.shell(script))),
        );
    }
    Ok(())
}
