//! `CLIENT`, and what a transaction does to its connection.

use crate::daemon::{Site, wait_until};

#[test]
fn exec_with_an_argument_discards_the_transaction_as_in_redis() {
    let refusal =
        "-EXECABORT Transaction discarded because of: wrong number of arguments for 'exec' command";
    assert_eq!(
        Site::serving("").exchange(b"MULTI\nSET t x\nEXEC x\nEXEC\nDBSIZE\n"),
        format!("+OK\r\n+QUEUED\r\n{refusal}\r\n-ERR EXEC without MULTI\r\n:0\r\n")
    );
}

#[test]
fn a_name_and_a_protocol_outlive_only_a_transaction_that_is_applied() {
    let site = Site::serving("");
    let ending = |before: &str, last: &str| {
        let queued = format!("MULTI\nHELLO 3\nCLIENT SETNAME new\n{last}\nEXEC\n");
        let replies = site.exchange(format!("{before}{queued}CLIENT GETNAME\nGET x\n").as_bytes());
        assert_eq!(replies.matches("+QUEUED").count(), 3, "{replies}");
        replies
    };
    assert!(ending("", "PING").ends_with("$3\r\nnew\r\n_\r\n"));
    assert!(ending("", "SA.COUNT absent x").ends_with("$-1\r\n$-1\r\n"));
    assert!(ending("WATCH t\nSET t x\n", "PING").ends_with("*-1\r\n$-1\r\n$-1\r\n"));
}

#[test]
fn lines_for_people_are_verbatim_strings_in_resp3() {
    let site = Site::serving("");
    for command in ["CLIENT INFO", "CLIENT LIST", "INFO server"] {
        let replies = site.exchange(format!("HELLO 3\n{command}\n").as_bytes());
        let (length, text) = replies.split_once("\r\n=").unwrap().1.split_once("\r\n").unwrap();
        assert!(text.starts_with("txt:") && length.parse() == Ok(text.len() - 2), "{replies}");
        assert!(site.exchange(format!("{command}\n").as_bytes()).starts_with('$'));
    }
    assert!(site.text(&["call", "CLIENT", "INFO"]).starts_with("id="));
}

#[test]
fn info_counts_snapshots_and_client_kill_ends_them() {
    let site = Site::serving("");
    let (mut holder, mut operator) = (site.client(), site.client());
    holder.expect("SET t banana => OK \n SA.SNAPSHOT t => 1");
    let id = holder.line("CLIENT ID");
    assert_eq!(operator.info("snapshots"), 1);
    assert!(operator.line("CLIENT LIST").contains("snapshots=1"));
    operator.expect(&format!(
        "MULTI => OK
        CLIENT KILL ID {id} => QUEUED
        SA.COUNT absent x => QUEUED
        EXEC => EXECABORT ...
        CLIENT KILL ID 999 => 0
        CLIENT KILL ID {id} ADDR elsewhere => 0"
    ));
    holder.expect("GET t => banana");
    operator.expect(&format!("CLIENT KILL ID {id} => 1"));
    wait_until("the snapshot has ended", || operator.info("snapshots") == 0);
    assert_ne!(holder.line("GET t"), "banana");
}
