//! A load's notes, and its progress bar, which only a terminal gets.

use std::{
    io::IsTerminal,
    sync::{Arc, OnceLock},
    time::Duration,
};

use indicatif::{ProgressBar, ProgressStyle};

use super::output::notice;
use crate::database::{Database, Event};

/// The bar appears with the first bytes that are read.
#[derive(Default)]
pub(super) struct Bar(OnceLock<ProgressBar>);

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}

fn reading(total: Option<u64>) -> ProgressBar {
    let bar = match total {
        _ if !std::io::stderr().is_terminal() => return ProgressBar::hidden(),
        Some(total) => {
            ProgressBar::new(total).with_style(style("reading {wide_bar} {bytes}/{total_bytes}"))
        }
        None => ProgressBar::no_length().with_style(style("{spinner} reading {bytes}")),
    };
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

impl Bar {
    /// Shows the events of `work` until it ends.
    pub fn show<T>(database: &Database, work: impl FnOnce(&Database) -> T) -> T {
        let progress = Arc::new(Self::default());
        let shown = progress.clone();
        let outcome = work(&database.on_event(move |event| shown.take(event)));
        progress.0.get().inspect(|bar| bar.finish_and_clear());
        outcome
    }

    fn take(&self, event: Event) {
        match (event, self.0.get()) {
            (Event::Note(sentence), Some(bar)) => bar.suspend(|| notice(sentence)),
            (Event::Note(sentence), None) => notice(sentence),
            (Event::Reading { bytes, total }, _) => {
                self.0.get_or_init(|| reading(total)).set_position(bytes);
            }
            (Event::Indexing { bytes }, _) => {
                let bar = self.0.get_or_init(|| reading(None));
                bar.set_style(style("{spinner} indexing {bytes}, {elapsed}"));
                bar.set_position(bytes);
            }
        }
    }
}
