//! Clocks, and the table of results.

use std::{fmt, hint::black_box, time::Instant};

use crate::plot::Curves;

/// The mean seconds of `action` over all inputs.
pub fn mean<I, T>(inputs: &[I], mut action: impl FnMut(&I) -> T) -> f64 {
    let start = Instant::now();
    for input in inputs {
        black_box(action(input));
    }
    start.elapsed().as_secs_f64() / inputs.len() as f64
}

/// The mean seconds of `action`, repeated for about `seconds`.
pub fn mean_for(seconds: f64, mut action: impl FnMut()) -> f64 {
    let (start, mut calls) = (Instant::now(), 0.0);
    while start.elapsed().as_secs_f64() < seconds {
        action();
        calls += 1.0;
    }
    start.elapsed().as_secs_f64() / calls
}

pub fn once<T, E>(action: impl FnOnce() -> Result<T, E>) -> Result<f64, E> {
    let start = Instant::now();
    black_box(action()?);
    Ok(start.elapsed().as_secs_f64())
}

/// The median of three passes of `mean`.
pub fn steady_mean<I, T>(inputs: &[I], mut action: impl FnMut(&I) -> T) -> f64 {
    median(&mut [(); 3].map(|()| mean(inputs, &mut action)))
}

/// The seconds of each call, the clock's own cost included.
pub fn each<I, T>(inputs: &[I], mut action: impl FnMut(&I) -> T) -> Vec<f64> {
    inputs.iter().map(|input| mean(std::slice::from_ref(input), &mut action)).collect()
}

pub fn median(seconds: &mut [f64]) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}

pub fn average(seconds: &[f64]) -> f64 {
    seconds.iter().sum::<f64>() / seconds.len() as f64
}

/// A Markdown table with a column for each text.
#[derive(Default)]
pub struct Table {
    columns: Vec<String>,
    rows: Vec<(String, Vec<String>)>,
    pub curves: Vec<Curves>,
}

impl Table {
    pub fn start_column(&mut self, name: &str) {
        eprintln!("{name}");
        self.columns.push(name.to_owned());
    }

    pub fn column(&self) -> &str {
        self.columns.last().map_or("", String::as_str)
    }

    /// A time as a fraction of a much longer one.
    pub fn put_share(&mut self, row: &str, seconds: f64, whole: f64) {
        self.put(row, format!("1/{:.0}", whole / seconds));
    }

    pub fn put(&mut self, row: &str, cell: String) {
        eprintln!("  {row}: {cell}");
        let index = self.rows.iter().position(|(name, _)| name == row).unwrap_or_else(|| {
            self.rows.push((row.to_owned(), Vec::new()));
            self.rows.len() - 1
        });
        self.rows[index].1.resize(self.columns.len() - 1, String::new());
        self.rows[index].1.push(cell);
    }

    /// A time as a multiple of `unit`, which is called `symbol`.
    pub fn put_ratio(&mut self, row: &str, seconds: f64, unit: f64, symbol: &str) {
        let ratio = seconds / unit;
        let digits = (1.0 - ratio.log10().floor()).max(0.0) as usize;
        self.put(row, format!("{ratio:.digits$} {symbol}"));
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| | {} |", self.columns.join(" | "))?;
        writeln!(f, "|---|{}", "---|".repeat(self.columns.len()))?;
        self.rows
            .iter()
            .try_for_each(|(name, cells)| writeln!(f, "| {name} | {} |", cells.join(" | ")))
    }
}
