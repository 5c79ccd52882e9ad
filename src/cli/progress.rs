//! A load's progress bar, on a terminal only.

use std::{io::IsTerminal, time::Duration};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}

pub(super) fn reading(total: Option<u64>) -> ProgressBar {
    let bar = match total {
        _ if !std::io::stderr().is_terminal() => return ProgressBar::hidden(),
        Some(total) => {
            ProgressBar::new(total).with_style(style("reading {wide_bar} {bytes}/{total_bytes}"))
        }
        None => ProgressBar::no_length().with_style(style("{spinner} reading {bytes}")),
    };
    bar.enable_steady_tick(Duration::from_millis(100));
    bar.with_finish(ProgressFinish::AndClear)
}

/// A sort does not tell how far it has come.
pub(super) fn show_indexing(bar: &ProgressBar, length: u64) {
    bar.set_style(style("{spinner} indexing {bytes}, {elapsed}"));
    bar.set_position(length);
}
