//! The code's own order: the table of folders in docs/design.md is true, and imports run one way.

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

fn code_of(file: &Path) -> String {
    let code = fs::read_to_string(file).unwrap();
    let code = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
    Regex::new("//.*").unwrap().replace_all(code, "").into_owned()
}

/// The first segment of each path that starts at `root`, outside tests and comments.
fn imports(file: &Path, root: &str) -> Vec<String> {
    let mut code = code_of(file);
    let nested = Regex::new(r"\b(?<name>\w+)::\{(?<inner>[^{}]*)\}").unwrap();
    let flatten = |found: &regex::Captures| match &found["name"] {
        name if name != root => name.to_owned(),
        _ => found["inner"].split(',').map(|it| format!("{root}::{} ", it.trim())).collect(),
    };
    while nested.is_match(&code) {
        code = nested.replace_all(&code, flatten).into_owned();
    }
    let paths = Regex::new(&format!(r"{root}::(\w+)")).unwrap();
    paths.captures_iter(&code).map(|found| found[1].to_owned()).collect()
}

fn definitions(file: &Path, kinds: &str) -> Vec<String> {
    let item = Regex::new(&format!(r"(?m)^(?:pub\S* )?(?:{kinds}) (\w+)")).unwrap();
    item.captures_iter(&code_of(file)).map(|found| found[1].to_owned()).collect()
}

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

#[test]
fn no_two_types_have_one_name() {
    let mut seen = BTreeMap::new();
    for file in sources(&source()) {
        for name in definitions(&file, "struct|enum|trait|type") {
            assert_eq!(seen.insert(name.clone(), file.clone()), None, "{file:?} has {name} too");
        }
    }
    assert!(seen.contains_key("Engine"));
}

#[test]
fn the_files_of_the_upper_folders_import_in_no_circle() {
    for folder in ["engine", "store", "operations", "protocol", "server", "server/commands"] {
        let folder = source().join(folder);
        let mut files = sources(&folder);
        files.retain(|file| file.parent() == Some(&folder));
        let mut homes = BTreeMap::new();
        for file in &files {
            let module = file.file_stem().unwrap().to_str().unwrap().to_owned();
            let items = definitions(file, "struct|enum|trait|type|fn|const|static");
            homes.extend(items.into_iter().chain([module]).map(|name| (name, file)));
        }
        let needs = |file| -> Vec<&PathBuf> {
            imports(file, "super").iter().filter_map(|name| homes.get(name).copied()).collect()
        };
        // The `super` of a `mod.rs` is another folder.
        let inner = files.iter().filter(|file| !file.ends_with("mod.rs"));
        let mut left: BTreeMap<_, _> = inner.map(|file| (file, needs(file))).collect();
        assert!(left.values().any(|needs| !needs.is_empty()));
        while let Some((&ready, _)) =
            left.iter().find(|it| it.1.iter().all(|it| !left.contains_key(it)))
        {
            left.remove(ready);
        }
        assert!(left.is_empty(), "a circle lies among {:?}", left.keys());
    }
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
    let source = source();
    let mut found = BTreeMap::new();
    for folder in fs::read_dir(&source).unwrap().flatten().filter(|it| it.path().is_dir()) {
        let name = folder.file_name().into_string().unwrap();
        let used = sources(&folder.path()).into_iter().flat_map(|file| imports(&file, "crate"));
        let others = used.filter(|other| *other != name && source.join(other).is_dir());
        let others: BTreeSet<String> = others.collect();
        found.insert(name, others);
    }
    assert_eq!(found, drawn.into_iter().collect());
}
