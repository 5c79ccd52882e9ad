//! Searches that wait for their next page.

use crate::{
    daemon::{Site, wait_until},
    model,
};

#[test]
fn pages_in_any_order_are_those_of_the_whole_list() {
    let site = Site::serving("");
    let mut client = site.client();
    let () = call!(client, "SET", "t", model::random_text(1, 20_000, b"ACGT")).unwrap();
    for search in [
        "PLACES t AC",
        "MOTIF t ANT DEGENERATE",
        "APPROX t ACGT 1 EDITS",
        "REGEX t A+C",
        "REPEATS t 9",
    ] {
        let mut page = |limit: &[u64]| -> Vec<(u64, u64)> {
            let (name, rest) = search.split_once(' ').unwrap();
            let mut request = redis::cmd(&format!("SA.{name}"));
            request.arg(Vec::from_iter(rest.split(' ')));
            client.call(request.arg((!limit.is_empty()).then_some("LIMIT")).arg(limit)).unwrap()
        };
        let all = page(&[]);
        assert!(all.len() > 200, "{search}");
        for skip in [0, 50, 100, 20, 70, 150, all.len() - 10, all.len()] {
            let expected = &all[skip..all.len().min(skip + 50)];
            assert_eq!(page(&[skip as u64, 50]), expected, "{search} from {skip}");
        }
    }
}

#[test]
fn a_later_page_is_of_the_text_as_it_is_then() {
    Site::serving("").client().expect(
        "SET t banana => OK
        SA.PLACES t a LIMIT 0 1 => [[1 1]]
        SA.INSERT t 0 a => 2
        SA.PLACES t a LIMIT 1 1 => [[2 1]]",
    );
}

#[test]
fn open_searches_are_counted_bounded_and_freed() {
    let site = Site::serving("max_search_memory = '4MiB'");
    let (mut watcher, mut clients) = (site.client(), Vec::new());
    let () = call!(watcher, "SET", "t", model::random_text(1, 2_000_000, b"abcd\n")).unwrap();
    watcher.expect("SA.PLACES t a LIMIT 0 1 => [[...");
    assert_eq!(watcher.info("open_searches"), 1);
    let own = watcher.info("search_bytes");
    let refusal = (0..500).find_map(|_| {
        clients.push(site.client());
        let reply = call!(clients.last_mut().unwrap(), "SA.LINES", "t", "a");
        reply.map(|_: redis::Value| assert!(watcher.info("search_bytes") <= 4 << 20)).err()
    });
    assert!(refusal.is_some_and(|it| it.starts_with("LIMIT") && it.contains("max_search_memory")));
    assert_eq!(watcher.info("open_searches"), clients.len() as u64);
    drop(clients);
    wait_until("their memory is free", || watcher.info("search_bytes") == own);
}
