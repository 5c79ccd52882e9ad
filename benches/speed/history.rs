//! What history costs an edit, and what opening the past costs.

use fastrand::Rng;
use suffixd::{Database, Moment, Offset};

use crate::{
    Outcome,
    peer::{build_seconds, patterns_of},
    service::{send_edits, site_with},
    timing::{self, Table},
};

const TURNS: usize = 9;
const PIPELINED: usize = 12_000;
const AWAITED: usize = 1000;

/// Two daemons take turns at the same edits, so that the machine's moods strike both.
fn measure_edits(text: &[u8], table: &mut Table) -> Outcome {
    let sites = ["", "history_size = 0"].map(|settings| site_with(text, settings));
    let (mut pipelined, mut awaited) = (Vec::new(), Vec::new());
    for turn in 0..TURNS {
        let mut seconds = [[0.0; 2]; 2];
        for side in [turn % 2, 1 - turn % 2] {
            let (client, random) = (&mut sites[side].client(), &mut Rng::with_seed(turn as u64));
            seconds[0][side] = timing::once(|| send_edits(client, text, PIPELINED, random))?;
            client.expect("SA.CHECKPOINT => OK");
            seconds[1][side] = timing::once(|| {
                (0..AWAITED).try_for_each(|_| send_edits(client, text, 1, random))
            })?;
            client.expect("SA.CHECKPOINT => OK");
        }
        pipelined.push(seconds[0][0] / seconds[0][1]);
        awaited.push(seconds[1][0] / seconds[1][1]);
    }
    table.put(
        "a pipelined edit, against one without history",
        format!("{:.2} times", timing::median(&mut pipelined)),
    );
    table.put("an awaited edit, the same", format!("{:.2} times", timing::median(&mut awaited)));
    let bytes =
        sites[0].client().info("history_bytes") as f64 / (TURNS * (PIPELINED + AWAITED)) as f64;
    table.put("history for each one-byte edit", format!("{bytes:.1} bytes"));
    Ok(())
}

fn measure_past(text: &[u8], layout: &str, build: f64, table: &mut Table) -> Outcome {
    let (site, random) = (site_with(text, &format!("layout = '{layout}'")), &mut Rng::with_seed(7));
    let (live, mut edit) = (Database::connect(site.socket())?.text("t"), |count| {
        send_edits(&mut site.client(), text, count, random)
    });
    live.tag("loaded")?;
    let mut seconds = Vec::new();
    // Each time another version, which the daemon has not kept open.
    for _ in 0..5 {
        let (before, version) = (edit(1).map(|()| live.snapshot())??, live.info()?.version);
        edit(1000)?;
        site.client().expect("SA.CHECKPOINT => OK");
        seconds.push(timing::once(|| live.at(&version.into()))?);
        let whole = |it: &suffixd::Text| it.read(Offset(0), it.info()?.length);
        assert!(whole(&live.at(&version.into())?)? == whole(&before)?);
    }
    table.put_ratio(
        &format!("{layout}: opening 1,000 edits back"),
        timing::median(&mut seconds),
        build,
        "B",
    );
    let tag = Moment::Tag("loaded".into());
    table.put(
        &format!("{layout}: opening a tag"),
        format!("{:.2} ms", 1e3 * timing::once(|| live.at(&tag))?),
    );
    let (patterns, present) = (patterns_of(text, &mut Rng::with_seed(8)), live.snapshot()?);
    let past = live.at(&(present.info()?.version - 1000).into())?;
    let [now, then] =
        [&present, &past].map(|it| timing::steady_mean(&[()], |()| it.count_each(&patterns)));
    table.put(
        &format!("{layout}: a count in the past, against one in the present"),
        format!("{:.2} times", then / now),
    );
    Ok(())
}

pub fn measure(text: &[u8], table: &mut Table) -> Outcome {
    let build = build_seconds(text);
    ["plain", "compact"]
        .into_iter()
        .try_for_each(|layout| measure_past(text, layout, build, table))?;
    measure_edits(text, table)
}
