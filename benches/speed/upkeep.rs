//! What changes cost in the compact layout, with the merges that follow them, and in memory and disk.

use fastrand::Rng;

use crate::{
    Outcome,
    bulk::{DOCUMENT_BYTES, additions, cost, counts, load_documents, pipelined, removals},
    daemon::{Site, wait_until},
    layouts::load,
    peer::{Peer, build_seconds, scan},
    service::{restart, send_edits},
    timing::{self, MIB, Table},
};

const COMPACT: &str = "layout = 'compact'";
const DELETED_AT_ONCE: usize = 200;

/// Once what a checkpoint has let go of is removed.
fn settled_disk_bytes(site: &Site) -> f64 {
    wait_until("no chore is left", || site.client().info("background_chores") == 0);
    site.client().expect("SA.CHECKPOINT => OK");
    site.client().expect("SA.CHECKPOINT => OK");
    site.disk_bytes() as f64
}

fn whole_documents(bytes: usize) -> usize {
    bytes / DOCUMENT_BYTES * DOCUMENT_BYTES
}

pub fn measure_documents(text: &[u8], table: &mut Table) -> Outcome {
    let (site, random) = (Site::serving(COMPACT), &mut Rng::with_seed(44));
    let (old, new) = text.split_at(whole_documents(text.len() * 100 / 108));
    let (peer, documents) = (Peer::new(old), load_documents(&site, old)?);
    let (build, fresh) = (peer.build_seconds, counts(&site, &peer, random)?);
    table.put(
        "disk for each byte, fresh",
        format!("{:.2}", settled_disk_bytes(&site) / old.len() as f64),
    );
    table.put_ratio(
        "add 8% as documents of 4 KB",
        pipelined(&site, additions(new, documents)).seconds,
        build,
        "B",
    );
    let (doomed, mut client) =
        (random.choose_multiple(0..documents, new.len() / DOCUMENT_BYTES), site.client());
    let deleted = cost(&site, || {
        for names in doomed.chunks(DELETED_AT_ONCE) {
            let pipeline =
                removals(names).fold(redis::pipe(), |mut all, it| all.add_command(it).clone());
            pipeline.exec(&mut client.0).expect("it deletes");
        }
    });
    table.put_ratio("delete as many afterwards, 200 at a time", deleted.seconds, build, "B");
    table.put(
        "disk for each byte, after both",
        format!("{:.2}", settled_disk_bytes(&site) / old.len() as f64),
    );
    table.put(
        "`SA.MCOUNT` after both, against fresh",
        format!("{:.2}", counts(&site, &peer, random)?[0] / fresh[0]),
    );
    client.expect("SA.VERIFY => []");

    let (old, new) = text.split_at(whole_documents(text.len() * 2 / 3));
    let rebuild = timing::once(|| load_documents(&site, text))?;
    let documents = load_documents(&site, old)?;
    let added = pipelined(&site, additions(new, documents)).seconds;
    let cell = format!("{:.2}; {:.2}", added / rebuild, added / build_seconds(text));
    table.put("add a half, of a load of all; of libsais's build of all", cell);
    Ok(())
}

/// Each round replaces 2% of the documents, with a thousand small edits in between.
pub fn churn(
    site: &Site,
    text: &[u8],
    documents: usize,
    rounds: usize,
    random: &mut Rng,
    mut after_round: impl FnMut(),
) -> Outcome {
    let (mut client, mut names, each) =
        (site.client(), Vec::from_iter(0..documents), documents / 50);
    for first in (documents..).step_by(each).take(rounds) {
        random.shuffle(&mut names);
        let new = &text[random.usize(..text.len() - each * DOCUMENT_BYTES)..];
        let insertion = |name| redis::cmd("SA.INSERT").arg(("t", 1, "x", "DOC", name)).clone();
        let mut pipeline = redis::pipe();
        removals(&names[..each])
            .chain(names[each..][..1000].iter().map(insertion))
            .chain(additions(&new[..each * DOCUMENT_BYTES], first))
            .for_each(|request| _ = pipeline.add_command(request));
        pipeline.exec(&mut client.0)?;
        names.splice(..each, first..first + each);
        after_round();
    }
    Ok(())
}

/// It goes on until thrice the text has gone by.
pub fn measure_churn(text: &[u8], table: &mut Table) -> Outcome {
    let (site, random) = (Site::serving(COMPACT), &mut Rng::with_seed(45));
    let (documents, mut client) = (load_documents(&site, text)?, site.client());
    let (mut sizes, mut segments) = (Vec::new(), 0);
    churn(&site, text, documents, 150, random, || {
        sizes.push(site.disk_bytes() as f64 / text.len() as f64);
        segments = segments.max(client.text_info("t", "segments"));
    })?;
    let cell = format!("{:.2}, {:.2}", timing::median(&mut sizes), sizes[sizes.len() - 1]);
    table.put("disk for each byte after a round, without a pause: median, most", cell);
    table.put(
        "the same after the last chore",
        format!("{:.2}", settled_disk_bytes(&site) / text.len() as f64),
    );
    table.put(
        "most segments; chores",
        format!("{segments}; {}", client.info("background_rebuilds")),
    );
    client.expect("SA.VERIFY => []");
    Ok(())
}

/// A text far larger than the memory that it is given, with no other flag.
pub fn measure_budget(text: &[u8], table: &mut Table) -> Outcome {
    let (mut site, random) =
        (Site::serving("cache = '64MiB'\nsort_memory = '128MiB'"), &mut Rng::with_seed(46));
    let mut put_peak = |site: &Site, after: &str, seconds: f64| {
        let cell = format!("{:.0} MiB, {seconds:.1} s", site.memory("VmHWM") as f64 / MIB);
        table.put(&format!("peak so far, and time: {after}"), cell);
    };
    let seconds = load(&site, text, &["--format", "raw"])?;
    put_peak(&site, "a load", seconds);
    let pattern = &text[text.len() / 2..][..30];
    assert_eq!(call!(site.client(), "SA.LOCATE", "t", pattern), Ok(scan(text, pattern)));
    let edit = |site: &Site, edits, random: &mut Rng| {
        timing::once(|| send_edits(&mut site.client(), text, edits, random))
    };
    put_peak(&site, "100,000 edits", edit(&site, 100_000, random)?);
    put_peak(
        &site,
        "a rebuild",
        timing::mean(&[()], |()| site.client().expect("SA.REINDEX t AUTO => OK")),
    );
    edit(&site, 5000, random)?;
    site.kill();
    let seconds = restart(&mut site)?.0;
    put_peak(&site, "a restart after `kill -9`", seconds);
    put_peak(&site, "`verify`", timing::mean(&[()], |()| site.client().expect("SA.VERIFY => []")));
    put_peak(&site, "a backup", timing::mean(&[()], |()| site.output(&["backup", "backup"])));
    table.put("segments", site.client().text_info("t", "segments").to_string());
    Ok(())
}
