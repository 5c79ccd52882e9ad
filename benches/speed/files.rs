//! The verbs that read people's files, each timed as a whole process beside a running daemon.

use std::{fmt::Write, path::Path};

use fastrand::Rng;

use crate::{
    Outcome,
    daemon::Site,
    peer::build_seconds,
    timing::{self, Table},
};

/// Seconds of the verb, on a daemon that has nothing else to do.
fn time(site: &Site, arguments: &[&str]) -> f64 {
    site.client().expect("SA.CHECKPOINT => OK");
    timing::mean(&[()], |()| site.output(arguments))
}

/// A VCF of substitutions, insertions and deletions that are spread over the collection `key`.
pub fn random_variants(site: &Site, key: &str, count: u64, random: &mut Rng) -> Outcome<String> {
    let (mut client, mut vcf) = (site.client(), "#CHROM\tPOS\tID\tREF\tALT\n".to_owned());
    let records: Vec<(String, u64, u64)> = call!(client, "SA.DOCS", key)?;
    for number in 0..count {
        let (name, _, length) = &records[random.usize(..records.len())];
        let start = random.u64(..length - 3);
        let bases: String = call!(client, "SA.DOCGET", key, name, start, 3)?;
        let first = &bases[..1];
        let other = if first == "A" { "C" } else { "A" };
        let (old, new) = [(first, other), (first, &bases), (&bases, first)][number as usize % 3];
        writeln!(vcf, "{name}\t{}\t.\t{old}\t{new}", start + 1)?;
    }
    Ok(vcf)
}

pub fn measure_fasta(text: &[u8], table: &mut Table) -> Outcome {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(11));
    let lines = text.split(|&byte| byte == b'\n').filter(|line| !line.starts_with(b">"));
    let bases: Vec<u8> = lines.flatten().copied().collect();
    site.write("bases", &bases);
    site.write("fasta", text);
    let rounds = [(); 3]
        .map(|()| ["bases", "fasta"].map(|file| time(&site, &["load", "t", file, "--replace"])));
    let [bare, fasta] = [0, 1].map(|file| timing::median(&mut rounds.map(|round| round[file])));
    table.put("load, against that of its bare bases", format!("{:.2} times", fasta / bare));
    site.write("calls.vcf", random_variants(&site, "t", 1000, random)?);
    let apply = time(&site, &["apply", "t", "calls.vcf"]);
    table.put_share("`apply` of 1,000 variants, of a build", apply, build_seconds(&bases));
    Ok(())
}

/// The text is cut into files where the kernel's sources begin: at their licence lines.
pub fn measure_folder(text: &[u8], table: &mut Table) -> Outcome {
    let site = Site::serving("");
    let starts = memchr::memmem::find_iter(text, b"SPDX-License-Identifier");
    let bounds: Vec<usize> = [0].into_iter().chain(starts).chain([text.len()]).collect();
    for (number, bounds) in bounds.windows(2).enumerate() {
        site.write(&format!("tree/{}/{number}.c", number / 50), &text[bounds[0]..bounds[1]]);
    }
    let load = time(&site, &["load", "t", "tree"]);
    site.shell("sed -i '3i int added;' tree/1/77.c");
    let update = time(&site, &["load", "t", "tree", "--update"]);
    assert_eq!(site.output(&["get", "t", "1/77.c"]), std::fs::read(site.path("tree/1/77.c"))?);
    table.put("files", (bounds.len() - 1).to_string());
    table.put_share("`load --update` after one has changed, of the first load", update, load);
    Ok(())
}

/// A folder stands for itself by its path.
pub fn read_text(path: &Path) -> std::io::Result<Vec<u8>> {
    if path.is_dir() {
        Ok(path.canonicalize()?.into_os_string().into_encoded_bytes())
    } else {
        std::fs::read(path)
    }
}

/// B is that of the collection's text, as the daemon gives it back.
pub fn measure_tree(folder: &[u8], table: &mut Table) -> Outcome {
    let site = Site::serving("");
    let load = time(&site, &["load", "t", str::from_utf8(folder)?]);
    let mut client = site.client();
    let saving = timing::mean(&[()], |()| client.expect("SA.CHECKPOINT => OK"));
    let [files, k] = ["documents", "k"].map(|name| client.text_info("t", name));
    let text = site.output(&["export", "t", "--as", "text"]);
    drop(site);
    table.put("files, bytes and k", format!("{files}, {}, {k}", text.len()));
    table.put_ratio(
        "load, until its checkpoint has ended",
        load + saving,
        build_seconds(&text),
        "B",
    );
    Ok(())
}

pub fn measure_copies(text: &[u8], table: &mut Table) -> Outcome {
    let (mut site, random) = (Site::serving(""), &mut Rng::with_seed(16));
    site.write("fasta", text);
    let load = time(&site, &["load", "t", "fasta"]);
    // After a restart, so that neither figure holds what the sort or the edits have left behind.
    let footprint = |site: &mut Site, keys: &[String]| -> Outcome<[f64; 2]> {
        site.stop();
        site.start(&[]);
        for key in keys {
            let patterns: Vec<&[u8]> = (0..300_000).map(|at| &text[at * 97..][..12]).collect();
            let _: Vec<u64> = call!(site.client(), "SA.MCOUNT", key, patterns)?;
        }
        Ok([site.disk_bytes() as f64, site.memory("VmRSS") as f64])
    };
    let (one, mut copy) = (footprint(&mut site, &["t".into()])?, Vec::new());
    let samples: Vec<String> = (0..20).map(|number| format!("sample{number}")).collect();
    for sample in &samples {
        copy.push(time(&site, &["copy", "t", sample]));
        site.write("calls.vcf", random_variants(&site, "t", 1000, random)?);
        site.output(&["apply", sample, "calls.vcf"]);
    }
    table.put_share("`copy`, of the load", timing::median(&mut copy), load);
    let all = footprint(&mut site, &samples)?;
    for (row, name) in ["disk", "memory"].into_iter().enumerate() {
        let label = format!("{name} with 20 copies of 1,000 variants each, against the one");
        table.put(&label, format!("{:.1} times", all[row] / one[row]));
    }
    Ok(())
}
