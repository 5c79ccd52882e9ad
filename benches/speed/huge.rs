//! A text the size of a human genome: load, edit and restart, with answers checked by a scan.

use fastrand::Rng;

use crate::{
    Outcome,
    daemon::Site,
    peer::scan,
    service::restart,
    timing::{self, Table},
};

const LENGTH: usize = 3_100_000_000;
/// The file, the log's image, and sled.
const DISK_BYTES: u64 = 3 * LENGTH as u64;
const BORDER: usize = 1 << 31;
const GIB: f64 = (1 << 30) as f64;

/// Drifting copies of the genomes, one base in twenty changed each time, between runs of `N`.
fn synthetic_genome(genomes: &[u8], random: &mut Rng) -> Vec<u8> {
    let (mut text, mut copy) = (Vec::with_capacity(LENGTH + 2 * genomes.len()), genomes.to_vec());
    while text.len() < LENGTH {
        for _ in 0..genomes.len() / 20 {
            copy[random.usize(..genomes.len())] = b"ACGT"[random.usize(..4)];
        }
        text.extend_from_slice(&copy);
        text.resize(text.len() + genomes.len() / 20, b'N');
    }
    text.truncate(LENGTH);
    text
}

pub fn measure(genomes: &[u8], table: &mut Table) -> Outcome {
    let (mut site, random) = (Site::serving(""), &mut Rng::with_seed(18));
    let disk = rustix::fs::statvfs(site.path(""))?;
    if disk.f_bavail * disk.f_frsize < DISK_BYTES {
        return Err(format!("this part needs {DISK_BYTES} bytes of free disk").into());
    }
    let mut text = synthetic_genome(genomes, random);
    site.write("text", &text);
    let load = timing::mean(&[()], |()| site.output(&["load", "t", "text", "--format", "raw"]));
    std::fs::remove_file(site.path("text"))?;
    let mut client = site.client();
    client.expect("SA.CHECKPOINT => OK");
    table.put("load of 3.1 GB", format!("{load:.0} s"));
    table.put("peak resident memory", format!("{:.1} GiB", site.memory("VmHWM") as f64 / GIB));
    table.put("disk", format!("{:.2} GB", site.disk_bytes() as f64 / 1e9));

    let places = [1000, BORDER - 100, BORDER - 10, BORDER + 100, LENGTH - 1000];
    for (place, (deleted, inserted)) in
        places.into_iter().zip([(0, "TTAGGGX"), (3, "X"), (20, "XAC"), (1, "XX"), (5, "")])
    {
        let _: u64 = call!(client, "SA.SPLICE", "t", place, deleted, inserted)?;
        text.splice(place..place + deleted, inserted.bytes());
    }
    for _ in 0..2000 {
        let place = random.usize(..text.len());
        assert_eq!(call!(client, "SETRANGE", "t", place, "G"), Ok(text.len()));
        text[place] = b'G';
    }
    site.kill();
    table.put("from `kill -9` after edits to an answer", format!("{:.1} s", restart(&mut site)?.0));

    let mut client = site.client();
    assert_eq!(client.info("texts_sorted_from_log"), 0);
    let around_edits = places.map(|place| place - 8);
    let anywhere = [(); 8].map(|()| random.usize(..text.len() - 100));
    let mut sides = [0, 0];
    for (start, length) in
        around_edits.into_iter().chain(anywhere).zip([16, 50].into_iter().cycle())
    {
        let pattern = &text[start..][..length];
        if !pattern.starts_with(b"NNNN") {
            let found: Vec<u64> = call!(client, "SA.LOCATE", "t", pattern)?;
            assert_eq!(found, scan(&text, pattern));
            found.iter().for_each(|&offset| sides[usize::from(offset >= BORDER as u64)] += 1);
        }
        let rank: u64 = call!(client, "SA.RANK", "t", start)?;
        let near: Vec<usize> = call!(client, "SA.SUFFIX", "t", rank - 1, "COUNT", 3)?;
        assert!(near[1] == start && near.is_sorted_by(|&a, &b| text[a..] < text[b..]));
    }
    assert!(sides.iter().all(|&found| found > 0));
    table.put(
        "occurrences that a scan confirms, below and above 2^31",
        format!("{}, {}", sides[0], sides[1]),
    );
    Ok(())
}
