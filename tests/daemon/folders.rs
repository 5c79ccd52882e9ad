//! Folders whose files are ignored, unreadable, packed or in UTF-16.

use crate::{
    daemon::{Site, words},
    files::gzip,
};

#[test]
fn a_folder_that_gives_nothing_is_an_error_that_says_why() {
    let site = Site::new("");
    site.write("linux/.gitignore", "/*\n");
    site.write("linux/init/main.c", "int main;");
    site.write("blobs/a", "\0");
    let said = site.failure(1, &words("load t linux"));
    assert!(said.contains("linux/.gitignore") && said.contains("--no-ignore"), "{said}");
    assert!(site.failure(1, &words("load t blobs")).contains("'blobs/a': it is binary"));
    assert_eq!(site.text(&["list"]), "");
    site.outputs("load t linux --no-ignore");
    assert!(site.failure(1, &words("load t linux --update")).contains("--no-ignore"));
    assert_eq!(site.text(&words("locate t main")), "init/main.c\t4\n");
}

#[test]
fn utf_16_is_text_and_packed_files_are_read_on_request() {
    let site = Site::new("");
    let utf_16: Vec<u8> = "\u{feff}error é\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    site.write("logs/windows.log", utf_16);
    site.write("logs/marked.log", "\u{feff}error\n");
    site.write("logs/app.log.2.gz", gzip(b"ok\nerror\n"));
    let said = site.outputs("load t logs").1;
    assert!(said.contains("app.log.2.gz': it is packed with gzip, and --unpack"), "{said}");
    let plain = "marked.log:1:1:error\nwindows.log:1:1:error é\n";
    assert_eq!(site.outputs("grep t ^error -n").0, plain);
    site.outputs("load t logs --update --unpack");
    assert_eq!(site.outputs("grep t ^error -n").0, format!("{plain}app.log.2.gz:2:1:error\n"));
}

#[test]
fn what_cannot_be_read_is_reported_and_its_document_stays() {
    let site = Site::new("");
    for name in ["src/a", "src/secret", "src/closed/b"] {
        site.write(name, "word");
    }
    site.outputs("load t src");
    // Root reads anything, unless it gives that up.
    let as_user = "$( ((EUID)) || echo setpriv --bounding-set -dac_override,-dac_read_search)";
    site.shell("chmod 000 src/secret src/closed");
    for more in [1, 100_000] {
        site.write("src/new", "x".repeat(more));
        let said = site.shell(&format!("{as_user} suffixd load t src --update 2>&1"));
        assert!(
            said.contains("'src/secret': it cannot be read") && said.contains("'src/closed'"),
            "{said}"
        );
        assert_eq!(site.text(&words("count t word")), "3\tword\n");
    }
    site.shell(&format!("{as_user} suffixd load fresh src; chmod 700 src/closed"));
    assert_eq!(site.text(&words("count fresh word")), "1\tword\n");
}

#[test]
fn files_that_come_and_go_do_not_end_an_update() {
    let site = Site::serving("");
    site.write("src/a", "word");
    let churn = "while [ -e src/a ]; do mkdir src/d; touch src/d/x src/.a{1..40}.swp; rm -r src/d src/.*.swp; done";
    site.shell(&format!("({churn}) >/dev/null 2>&1 & trap 'rm src/a' EXIT; for _ in {{1..30}}; do suffixd load t src --update; done"));
    assert_eq!(site.text(&words("count t word")), "1\tword\n");
}
