//! The example `genome`, as a program outside the checkout that depends on the crate by a git URL.

use crate::daemon::Site;

const EXAMPLE: &str = include_str!("../../../examples/genome.rs");

/// It builds what is committed. Its dependencies take minutes, so it shares those of the wheel that
/// `tests/run` builds, by having the same profile and folder.
#[test]
#[ignore = "needs git, and builds the crate again"]
fn a_program_outside_the_checkout_loads_applies_counts_and_restarts() {
    assert!(EXAMPLE.lines().count() < 30);
    let (checkout, builds) = (env!("CARGO_MANIFEST_DIR"), env!("CARGO_TARGET_TMPDIR"));
    let mut site = Site::new("");
    let dependency =
        format!("git = 'file://{checkout}', default-features = false, features = ['database']");
    let package = "name = 'genome'\nversion = '0.0.0'\nedition = '2024'";
    let profile = "[profile.dev]\ndebug = false\ndebug-assertions = false\noverflow-checks = true";
    site.write(
        "Cargo.toml",
        format!("[package]\n{package}\n[dependencies]\nsuffixd = {{ {dependency} }}\n{profile}"),
    );
    site.write("src/main.rs", EXAMPLE);
    site.write("genome.fa", ">chr1\nGATTCCAGATTACA\n");
    site.write("calls.vcf", "#CHROM\tPOS\tID\tREF\tALT\nchr1\t5\t.\tC\tA\n");
    let run = format!(
        "cp {checkout}/Cargo.lock .
         cargo run --quiet --target-dir {builds}/.. -- data genome.fa calls.vcf GATTACA"
    );
    let counts = "before: 1\nafter 1 variants: 2\nafter opening it again: 2\n";
    assert_eq!(site.shell(&run), format!("in process: true\n{counts}"));
    site.start(&[]);
    assert_eq!(site.shell(&run), format!("in process: false\n{counts}"));
    site.kill();
    assert_eq!(site.text(&["count", "genome", "GATTACA"]), "2\tGATTACA\n");
}
