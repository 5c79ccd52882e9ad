//! Copies stay cheap: in the cache, through a backup, and through another key's purge.

use fastrand::Rng;

use crate::daemon::Site;

const COPIES: usize = 12;

/// A genome of that length, and copies with an edit each.
fn family(bases: usize) -> Site {
    let (site, random) = (Site::serving(""), &mut Rng::with_seed(1));
    site.write(
        "g.fa",
        format!(
            ">a\n{}\n>b\nACGT\n",
            String::from_iter((0..bases).map(|_| ['A', 'C', 'G', 'T'][random.usize(..4)]))
        ),
    );
    site.shell("suffixd load g g.fa; suffixd call SET other secret; suffixd call SA.CHECKPOINT");
    site
}

fn add_copies(site: &Site, edits: bool) {
    for copy in 0..COPIES {
        site.client().line(&format!("COPY g c{copy} REPLACE"));
        edits.then(|| site.client().line(&format!("SA.SPLICE c{copy} {} 3 NN", 1000 * copy)));
    }
    site.client().line("SA.CHECKPOINT");
}

#[test]
fn copies_stay_shared() {
    for bases in [1 << 20, 5 << 20] {
        let site = family(bases);
        let (nodes, disk) = (site.client().info("cache_nodes"), site.disk_bytes());
        add_copies(&site, false);
        assert!(
            site.client().info("cache_nodes") < 3 * nodes / 2,
            "{nodes} became {}",
            site.client().info("cache_nodes")
        );
        add_copies(&site, true);
        site.client().expect("SA.TAG c1 mine => ... \n SA.DOCDEL c1 b => ... \n SA.PURGE other => OK \n SA.VERIFY => []");
        assert!(site.disk_bytes() < 2 * disk, "{disk} became {}", site.disk_bytes());

        site.output(&["backup", "all"]);
        let (new, backup) = (Site::new(""), site.path("all").display().to_string());
        assert!(std::fs::metadata(&backup).unwrap().len() < 3 * bases as u64 / 2);
        new.shell(&format!("suffixd restore {backup}; suffixd verify"));
        assert!(new.disk_bytes() < 2 * disk, "{disk} became {}", new.disk_bytes());
        site.output(&["restore", "all", "--key", "c1", "--as", "again"]);
        assert!(site.failure(1, &["restore", "all", "--key", "c1"]).contains("exists already"));
        for moment in [&[][..], &["--at", "mine"]] {
            let get = |site: &Site, key| site.output(&[&["get", key], moment].concat());
            assert!(get(&site, "c1") == get(&new, "c1") && get(&site, "c1") == get(&site, "again"));
        }
    }
}
