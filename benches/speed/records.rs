//! Filters and counts by a field on a million documents, and `decontaminate` beside a normalising scan.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::Write,
};

use foldhash::{HashMap, HashMapExt};
use serde_json::{Value, json};
use suffixd::Database;

use crate::{
    Outcome,
    daemon::Site,
    timing::{self, Table},
};

const DOCUMENTS: usize = 1_000_000;
const FILTER: &str = "source IN ('s1', 's2', 's3') AND date >= '2024-01-01'";
const QUESTIONS: usize = 10_000;
const QUESTION_WORDS: usize = 30;
const RUN: usize = 13;

/// Only ASCII, so that the scan needs no tables of Unicode.
fn write_corpus(site: &Site, text: &[u8], document_bytes: usize) -> Outcome<Vec<String>> {
    let ascii = |byte: &u8| if byte.is_ascii() { char::from(*byte) } else { ' ' };
    let documents = Vec::from_iter(
        text.chunks(document_bytes).map(|it| String::from_iter(it.iter().map(ascii))),
    );
    let mut file = std::io::BufWriter::new(std::fs::File::create(site.path("corpus.jsonl"))?);
    for (id, text) in documents.iter().enumerate() {
        let (source, date) = (format!("s{}", id % 10), format!("202{}-06-01", 2 + id % 4));
        writeln!(file, "{}", json!({"id": id, "text": text, "source": source, "date": date}))?;
    }
    file.flush()?;
    Ok(documents)
}

pub fn measure_filters(text: &[u8], table: &mut Table) -> Outcome {
    let (site, random) = (Site::new(""), &mut fastrand::Rng::with_seed(5));
    let documents = write_corpus(&site, text, text.len() / DOCUMENTS)?;
    let load = |flag: &str| {
        timing::mean(&[()], |()| site.outputs(&format!("load t corpus.jsonl --replace {flag}")))
    };
    let [bare, whole] = ["--no-fields", "--layout plain"].map(load);
    table.put("a load with two fields, and without", format!("{whole:.1} s, {bare:.1} s"));
    let all = Database::open(site.path("data"))?.text("t");
    let filtered = all.filtered(FILTER);
    let drawn = (0..50_000).map(|_| &documents[random.usize(..documents.len() - 1)][10..30]);
    let rare = Vec::from_iter(drawn.filter(|it| all.count(it).is_ok_and(|count| count <= 10)));
    table.put(
        "a filter's first use",
        format!("{:.0} ms", 1e3 * timing::once(|| filtered.count("the"))?),
    );
    let is_chosen = |id: usize| (1..=3).contains(&(id % 10)) && id % 4 >= 2;
    let scanned = |wanted: &dyn Fn(usize) -> bool| {
        documents
            .iter()
            .enumerate()
            .filter(|it| wanted(it.0))
            .map(|it| it.1.matches("the").count() as u64)
            .sum::<u64>()
    };
    assert_eq!(filtered.count("the")?, scanned(&is_chosen));
    let [plain, chosen] =
        [&all, &filtered].map(|text| timing::steady_mean(&rare, |it| text.count(it)));
    table.put(
        "a filtered count of a pattern with up to 10 hits, against a plain one",
        format!("{:.2} times ({:.1} µs)", chosen / plain, chosen * 1e6),
    );
    let third = all.count_by("the", "source")?.into_iter().find(|it| it.value == "\"s3\"");
    assert_eq!(third.map(|it| it.count), Some(scanned(&|id| id % 10 == 3)));
    for pattern in ["e", "the", "water"] {
        let (hits, seconds) =
            (all.count(pattern)?, timing::steady_mean(&[()], |()| all.count_by(pattern, "source")));
        table.put(
            &format!("`count --by` of `{pattern}`, for each hit"),
            format!("{:.3} µs of {hits}", seconds * 1e6 / hits as f64),
        );
    }
    Ok(())
}

/// Its words, each after a space, and where each of those spaces lies. The last word has one after it too.
fn normalised(text: &str) -> (Vec<u8>, Vec<usize>) {
    let (mut words, mut spaces) = (vec![b' '], vec![0]);
    for byte in text.bytes().chain([b' ']) {
        if byte.is_ascii_alphanumeric() {
            words.push(byte.to_ascii_lowercase());
        } else if !b"'`".contains(&byte) && words.last() != Some(&b' ') {
            spaces.push(words.len());
            words.push(b' ');
        }
    }
    (words, spaces)
}

/// Hashes the questions' runs, and looks up every run of the corpus. The documents are in memory already.
fn scan(documents: &[String], questions: &[String]) -> BTreeMap<usize, BTreeSet<usize>> {
    let (questions, mut runs) = (
        Vec::from_iter(questions.iter().map(|it| normalised(it))),
        HashMap::<&[u8], Vec<usize>>::new(),
    );
    for (number, (words, spaces)) in questions.iter().enumerate() {
        spaces
            .windows(RUN + 1)
            .for_each(|it| runs.entry(&words[it[0]..it[RUN]]).or_default().push(number));
    }
    let mut found = BTreeMap::<_, BTreeSet<_>>::new();
    for (id, (words, spaces)) in documents.iter().map(|it| normalised(it)).enumerate() {
        for &number in
            spaces.windows(RUN + 1).filter_map(|it| runs.get(&words[it[0]..it[RUN]])).flatten()
        {
            found.entry(number).or_default().insert(id);
        }
    }
    found
}

/// A tenth are copied from a document, in upper case. The rest are made of phrases of five words from several.
fn write_questions(site: &Site, documents: &[String]) -> Vec<String> {
    let random = &mut fastrand::Rng::with_seed(6);
    let mut phrase = |length: usize| loop {
        let (words, spaces) = normalised(&documents[random.usize(..documents.len())]);
        if spaces.len() > length {
            let first = random.usize(..spaces.len() - length);
            break String::from_utf8_lossy(&words[spaces[first]..spaces[first + length]])
                .into_owned();
        }
    };
    let questions = Vec::from_iter((0..QUESTIONS).map(|number| match number % 10 {
        0 => phrase(QUESTION_WORDS).to_uppercase() + "?",
        _ => (0..QUESTION_WORDS / 5).map(|_| phrase(5)).collect(),
    }));
    let lines = questions
        .iter()
        .enumerate()
        .map(|(id, it)| format!("{}\n", json!({"id": id, "question": it})));
    site.write("exam.jsonl", lines.collect::<String>());
    questions
}

/// It judges by a score of its own, so only its time is compared, and how many questions it reports.
const DECON: &str = r#"
import decon, glob, json, os, time
os.mkdir("evals"); os.mkdir("training"); os.link("corpus.jsonl", "training/corpus.jsonl")
with open("evals/exam.jsonl", "w") as out:
    for it in map(json.loads, open("exam.jsonl")):
        names = {"eval_key": "exam", "eval_instance_index": it["id"], "doc_id": it["id"] + 1, "fingerprint": str(it["id"])}
        print(json.dumps(names | {"split": "test", "question": it["question"]}), file=out)
start = time.perf_counter()
decon.detect(decon.Config("training", "evals", "report"))
seconds = time.perf_counter() - start
found = {json.loads(line)["eval_instance_index"] for name in glob.glob("report/**/*.jsonl", recursive=True) for line in open(name)}
print(f"\n{seconds:.1f} s, and it reports {len(found)}")
"#;

pub fn measure_decontamination(text: &[u8], table: &mut Table) -> Outcome {
    let mut site = Site::new("");
    let documents = write_corpus(&site, text, 4000)?;
    let questions = write_questions(&site, &documents);
    let seconds = |site: &Site, line: &str| timing::mean(&[()], |()| site.outputs(line));
    let [exact, folded] = ["load t corpus.jsonl", "load t corpus.jsonl --fold --replace"]
        .map(|it| seconds(&site, it));
    table.put("a folded load, and an exact one", format!("{folded:.1} s, {exact:.1} s"));
    let line = "decontaminate t exam.jsonl --text-field question --json";
    table.put("`decontaminate` without a daemon", format!("{:.2} s", seconds(&site, line)));
    site.start(&[]);
    let [first, again] = [(); 2].map(|()| seconds(&site, line));
    table.put("through a new daemon, and again", format!("{first:.2} s, {again:.2} s"));
    let mut expected = BTreeMap::new();
    let scanning = timing::mean(&[()], |()| expected = scan(&documents, &questions));
    table.put(
        "a normalising scan, from memory",
        format!("{scanning:.2} s, or {:.1} times the last", scanning / again),
    );
    if site.program("python3").args(["-c", "import decon"]).output()?.status.success() {
        site.write("peer.py", DECON);
        table.put("decon", site.shell("python3 peer.py | tail -1").trim().into());
    }
    let number = |name: &Value| {
        name.as_str().and_then(|it| it.parse::<usize>().ok()).ok_or("a name is no number")
    };
    let mut found = BTreeMap::new();
    for row in site.outputs(line).0.lines() {
        let row: Value = serde_json::from_str(row)?;
        let documents = row["documents"].as_array().into_iter().flatten().map(number);
        found.insert(number(&row["name"])?, documents.collect::<Result<BTreeSet<_>, _>>()?);
    }
    assert!(found == expected, "the scan found others");
    table.put(
        "questions found, and their documents",
        format!("{}, {}", found.len(), found.values().map(BTreeSet::len).sum::<usize>()),
    );
    Ok(())
}
