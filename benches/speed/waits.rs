//! Long changes: what they cost, and how long a writer of another key waits meanwhile.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::Duration,
};

use fastrand::Rng;

use crate::{
    Outcome,
    bulk::{DOCUMENT_BYTES, additions, cost, load_documents, removals},
    daemon::Site,
    growth::SMALL_BUDGET,
    peer::build_seconds,
    timing::{self, Table},
};

const MIB: f64 = (1 << 20) as f64;

/// The seconds of `change` with its checkpoint, and of the slowest `SET` of another key meanwhile.
fn beside_a_writer(site: &Site, change: impl FnOnce()) -> (f64, f64) {
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let (mut client, mut longest) = (site.client(), 0.0f64);
            while !is_done.load(Relaxed) {
                longest = longest.max(timing::mean(&[()], |()| client.expect("SET other x => OK")));
                thread::sleep(Duration::from_millis(10));
            }
            longest
        });
        let cost = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| cost(site, change)));
        is_done.store(true, Relaxed);
        (cost.expect("the change is made").seconds, writer.join().expect("it writes"))
    })
}

/// Replaces 2% of the documents at a time, with a thousand small edits in between.
fn churn(site: &Site, text: &[u8], documents: usize) {
    let (mut client, random, each) = (site.client(), &mut Rng::with_seed(47), documents / 50);
    let mut names = Vec::from_iter(0..documents);
    for first in (documents..).step_by(each).take(25) {
        random.shuffle(&mut names);
        let new = &text[random.usize(..text.len() - each * DOCUMENT_BYTES)..];
        let insertion = |name| redis::cmd("SA.INSERT").arg(("t", 1, "x", "DOC", name)).clone();
        let mut pipeline = redis::pipe();
        removals(&names[..each])
            .chain(names[each..].iter().take(1000).map(insertion))
            .chain(additions(&new[..each * DOCUMENT_BYTES], first))
            .for_each(|request| _ = pipeline.add_command(request));
        pipeline.exec(&mut client.0).expect("the edits are in range");
        names.splice(..each, first..first + each);
    }
}

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let build = build_seconds(text);
    table.put("B: libsais build", format!("{build:.2} s"));
    for (budget, settings) in [("by default", ""), ("small budget", SMALL_BUDGET)] {
        let (mut site, mut documents) = (Site::serving(settings), 0);
        for (number, part) in text[..text.len() / 5].chunks(1 << 20).enumerate() {
            site.write(&format!("more/{number}"), part.to_ascii_uppercase());
        }
        let mut report = |site: &Site, what: &str, change: &mut dyn FnMut()| {
            site.forget_peak();
            let (seconds, wait) = beside_a_writer(site, change);
            let peak = site.memory("VmHWM") as f64 / MIB;
            let cell = format!("{:.1} B, {:.0} ms, {peak:.0} MiB", seconds / build, wait * 1e3);
            table.put(&format!("{what}, {budget}"), cell);
        };
        report(&site, "a load", &mut || documents = load_documents(&site, text).expect("it loads"));
        site.client().expect("RENAME t loaded => OK");
        for line in [
            "dedup t 8",
            "dedup t 30",
            "dedup t 100",
            "dedup t 1000",
            "call SA.REPLACE t the THE",
            "load t more --append",
            "",
        ] {
            // A fresh start leaves no memory of the last change.
            site.client().expect("COPY loaded t REPLACE => 1");
            site.stop();
            site.start(&[]);
            match line {
                "" => report(&site, "churn", &mut || churn(&site, text, documents)),
                _ => report(&site, &format!("`{line}`"), &mut || drop(site.outputs(line))),
            }
        }
        site.client().expect("SA.VERIFY => []");
    }
    Ok(())
}
