//! The table of folders in docs/design.md is true to the imports.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use regex::Regex;

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let entries = entries.filter(|path| path.file_stem().unwrap() != "tests");
    entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

/// The first segment of each path that starts at `crate`, outside tests and comments.
fn imports(file: &Path) -> Vec<String> {
    let code = fs::read_to_string(file).unwrap();
    let code = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut code = Regex::new("//.*").unwrap().replace_all(code, "").into_owned();
    let nested = Regex::new(r"\b(?<name>\w+)::\{(?<inner>[^{}]*)\}").unwrap();
    let flatten = |found: &regex::Captures| match &found["name"] {
        "crate" => found["inner"].split(',').map(|it| format!("crate::{} ", it.trim())).collect(),
        name => name.to_owned(),
    };
    while nested.is_match(&code) {
        code = nested.replace_all(&code, flatten).into_owned();
    }
    let paths = Regex::new(r"crate::(\w+)").unwrap();
    paths.captures_iter(&code).map(|found| found[1].to_owned()).collect()
}

#[test]
fn each_folder_imports_what_the_design_says_and_only_from_below() {
    let row = Regex::new(r"(?m)^\| `(\w+)/` \| [^|]* \|([^|]*)\|$").unwrap();
    let rows = row.captures_iter(include_str!("../../docs/design.md"));
    let names =
        |cell: &str| cell.split([',', ' ']).filter(|it| !it.is_empty()).map(String::from).collect();
    let drawn: Vec<(String, BTreeSet<String>)> =
        rows.map(|it| (it[1].into(), names(&it[2]))).collect();
    for (place, (folder, uses)) in drawn.iter().enumerate() {
        let is_below = |used| drawn[place + 1..].iter().any(|(other, _)| other == used);
        assert!(uses.iter().all(is_below), "{folder} imports from above");
    }
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut found = BTreeMap::new();
    for folder in fs::read_dir(&source).unwrap().flatten().filter(|it| it.path().is_dir()) {
        let name = folder.file_name().into_string().unwrap();
        let used = sources(&folder.path()).into_iter().flat_map(|file| imports(&file));
        let others = used.filter(|other| *other != name && source.join(other).is_dir());
        let others: BTreeSet<String> = others.collect();
        found.insert(name, others);
    }
    assert_eq!(found, drawn.into_iter().collect());
}
