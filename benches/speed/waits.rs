//! Long changes: what they cost, and how long a writer of another key waits meanwhile.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::Duration,
};

use fastrand::Rng;

use crate::{
    Outcome,
    bulk::{cost, load_documents},
    daemon::Site,
    growth::SMALL_BUDGET,
    peer::build_seconds,
    timing::{self, MIB, Table},
    upkeep::churn,
};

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
                "" => report(&site, "churn", &mut || {
                    churn(&site, text, documents, 25, &mut Rng::with_seed(47), || ())
                        .expect("the edits are in range")
                }),
                _ => report(&site, &format!("`{line}`"), &mut || drop(site.outputs(line))),
            }
        }
        site.client().expect("SA.VERIFY => []");
    }
    Ok(())
}
