//! Counts on a text that is not in suffixd's cache, or not even in the kernel's.

use std::{fs::File, path::Path};

use fastrand::Rng;
use memmap2::{Advice, Mmap};

use crate::{
    Outcome,
    daemon::Site,
    peer::{Pattern, Peer, count_on},
    socket::batched_count,
    timing::{self, Table},
};

const FIRST_COUNTS: usize = 1000;

fn drop_from_kernel(path: &Path) -> Outcome {
    let file = File::open(path)?;
    file.sync_all()?;
    Ok(rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed)?)
}

/// The mean seconds of a count on the static array in mapped files that the kernel has dropped.
fn mapped_count(site: &Site, patterns: &[Pattern], advice: Advice) -> Outcome<f64> {
    let map = |name: &str| -> Outcome<Mmap> {
        drop_from_kernel(&site.path(name))?;
        // SAFETY: nothing else has these files.
        let map = unsafe { Mmap::map(&File::open(site.path(name))?)? };
        Ok(map.advise(advice).map(|()| map)?)
    };
    let (text, suffixes) = (map("text")?, map("suffixes")?);
    let entries = suffixes.as_chunks().0;
    Ok(timing::mean(patterns, |it| {
        assert!(count_on(&text, entries, |&it| i32::from_le_bytes(it), it) > 0)
    }))
}

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let (mut site, peer) = (Site::serving(""), Peer::new(text));
    site.write("text", text);
    site.output(&["load", "t", "text", "--format", "raw"]);
    let index_bytes = site.client().info("used_memory");
    site.stop();

    site.start(&["--cache", &(index_bytes / 10).to_string()]);
    let warming = &peer.patterns[..50_000];
    assert!(
        batched_count(&site, warming).1.into_iter().eq(warming.iter().map(|it| peer.count(it)))
    );
    let small =
        peer.beside(|patterns| batched_count(&site, &patterns[patterns.len() - 10_000..]).0);
    table.put_units("`SA.MCOUNT` with a cache a tenth of the index", small);
    site.stop();

    let mut patterns = peer.patterns.clone();
    Rng::with_seed(1).shuffle(&mut patterns);
    let patterns = &patterns[..FIRST_COUNTS];
    site.start(&[]);
    // The check of the log that follows a start would compete for the disk.
    std::thread::sleep(std::time::Duration::from_secs_f64(0.5 + text.len() as f64 / 3e8));
    site.files().iter().try_for_each(|path| drop_from_kernel(path))?;
    let mut client = site.client();
    let ours = timing::mean(patterns, |it| {
        assert!(call!(client, "SA.COUNT", "t", &it[..]).is_ok_and(|it: u64| it > 0))
    });
    site.write(
        "suffixes",
        peer.suffixes.iter().map(|it| it.to_le_bytes()).collect::<Vec<_>>().as_flattened(),
    );
    let row = "the first 1,000 counts with the kernel's cache dropped, of the time of a mapped static array";
    let [ahead, not_ahead] =
        [Advice::Normal, Advice::Random].map(|advice| mapped_count(&site, patterns, advice));
    table.put(
        &format!("{row}: with read-ahead, and without"),
        format!("{:.2}, {:.2}", ours / ahead?, ours / not_ahead?),
    );
    Ok(())
}
