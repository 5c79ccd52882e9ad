//! Every command of the walk-throughs in docs/guides, with the output that they show.

use crate::daemon::Site;

fn blocks<'a>(guide: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    guide.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

/// A command follows `$ `, and goes on in lines that follow `> `. Its standard output comes after.
fn follow(guide: &str) {
    for site in [Site::new(""), Site::serving("")] {
        let steps: Vec<&str> =
            blocks(guide, "console").flat_map(|block| block.split("\n$ ").skip(1)).collect();
        assert!(steps.len() >= 5);
        for step in steps {
            let step = step.replace("\n> ", "\r");
            let (command, expected) = step.split_once('\n').unwrap_or((&step, ""));
            assert_eq!(
                site.shell(&command.replace('\r', "\n")).trim_end(),
                expected.trim_end(),
                "{command}"
            );
        }
    }
}

#[test]
fn readme() {
    follow(include_str!("../../README.md"));
}

#[test]
fn genomes() {
    follow(include_str!("../../docs/guides/genomes.md"));
}

#[test]
fn corpora() {
    follow(include_str!("../../docs/guides/corpora.md"));
}

#[test]
fn code() {
    follow(include_str!("../../docs/guides/code.md"));
}

#[test]
#[ignore = "needs redis-py"]
fn redis_client() {
    let (site, guide) = (Site::serving(""), include_str!("../../docs/guides/redis.md"));
    site.write("guide.txt", blocks(guide, "pycon").collect::<Vec<_>>().join("\n"));
    let report = site.shell("python3 -m doctest -v guide.txt || true");
    assert!(report.ends_with("Test passed.\n") && report.contains("SA.COUNT"), "{report}");
}

#[test]
fn the_page_on_history() {
    follow(include_str!("../../docs/history.md"));
}
