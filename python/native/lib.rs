//! The native half of the Python package. It only translates: each method is one of `Database`.
//!
//! `python/suffixd` gives them their names, defaults and documentation. `python/stubs` writes `_native.pyi` from this code.

mod arrays;
mod call;
mod convert;
mod database;
mod drafter;
mod history;
mod loading;
mod merging;
mod name;
mod rows;
mod text;
mod tokenizer;

use std::ffi::OsString;

use pyo3::prelude::*;

// It serves only this library's own memory, and asks for huge pages, which shorten every cache miss.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyfunction]
fn command_line(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| suffixd::command_line_with(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        call::after_fork,
        command_line,
        database::{Database, Transaction, Watcher},
        drafter::Drafter,
        history::History,
        loading::{Loading, list_inputs, read_documents, read_patterns},
        merging::{
            merge_counts, merge_counts_by, merge_matches, merge_next, merge_overlaps, merge_scores,
            merge_which, shares_of_sample,
        },
        rows::Rows,
        text::{Text, join_patterns},
        tokenizer::Tokenizer,
    };
}
