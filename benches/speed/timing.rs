//! Clocks, and the table of results.

use std::{collections::HashMap, fmt, hint::black_box, time::Instant};

use crate::plot::Curves;

pub const MIB: f64 = (1 << 20) as f64;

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
    /// The times of the last of the Linux texts, by name.
    smaller: HashMap<&'static str, f64>,
    growth: Vec<(&'static str, f64)>,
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
        self.put(row, format!("{} {symbol}", rounded(seconds / unit)));
    }

    pub fn put_units(&mut self, row: &str, units: f64) {
        self.put_ratio(row, units, 1.0, "U");
    }

    pub fn put_pair(&mut self, row: &str, units: [f64; 2]) {
        self.put(row, format!("{}, {} U", rounded(units[0]), rounded(units[1])));
    }

    /// Each Linux text is ten times the one before, so their times show the growth.
    pub fn note_growth(&mut self, name: &'static str, seconds: f64) {
        if self.column().starts_with("linux") {
            self.growth.extend(self.smaller.insert(name, seconds).map(|it| (name, seconds / it)));
        }
    }

    pub fn finish_column(&mut self) {
        for (name, times) in std::mem::take(&mut self.growth) {
            self.put(&format!("{name}, against a tenth of the text"), rounded(times));
        }
    }
}

/// To two digits.
fn rounded(ratio: f64) -> String {
    let digits = (1.0 - ratio.log10().floor()).max(0.0) as usize;
    format!("{ratio:.digits$}")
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
