//! Bytes on the wire: inline requests, pipelines and broken requests.

use crate::daemon::Site;

#[test]
fn inline_and_pipelined_requests_are_answered_in_order() {
    let site = Site::serving("");
    let replies = site.exchange(
        b"set t \"a b\\x00\"\r\nSA.INSERT t 9 x\nappend t c\n*2\r\n$3\r\nGET\r\n$1\r\nt\r\nQUIT\nPING\n",
    );
    let refusal = "-RANGE offset 9 is past the end of a text of 4 bytes";
    assert_eq!(replies, format!("+OK\r\n{refusal}\r\n:5\r\n$5\r\na b\0c\r\n+OK\r\n"));
}

#[test]
fn a_broken_request_ends_only_its_own_connection() {
    let site = Site::serving("");
    let mut bystander = site.client();
    for (request, reply) in [
        (&b"*2\r\n$3\r\nGET\r\n*1\r\n"[..], "-ERR Protocol error: expected '$'"),
        (b"*3\r\n$3\r\nSET\r\n$1\r\nt\r\n$1\r\nxyz\r\n", "-ERR Protocol error"),
        (b"SET t \"open\r\n", "-ERR Protocol error: unbalanced quotes"),
        (b"*3\r\n$3\r\nSET\r\n$1\r\nt\r\n$536870913\r\n", "-LIMIT a value may have"),
        (b"*1048577\r\n", "-LIMIT a request may have"),
        (&[b'x'; 70_000], "-LIMIT an inline request"),
    ] {
        let replies = site.exchange(&[request, b"SET t 1\r\n"].concat());
        assert!(replies.starts_with(reply) && replies.lines().count() == 1, "{replies}");
    }
    assert_eq!(site.exchange(b"*3\r\n$3\r\nSET\r\n$1\r\nt\r\n$5\r\nab"), "");
    assert_eq!(site.exchange(b"MULTI\nSET t 1\n"), "+OK\r\n+QUEUED\r\n");
    bystander.expect("DBSIZE => 0");
}

#[test]
fn a_key_cannot_break_the_line_of_an_error() {
    let replies = Site::serving("").exchange(b"SA.COUNT \"a\\r\\n+OK\\x1b\" x\n");
    assert_eq!(replies, "-NOKEY no text has the key 'a\\r\\n+OK\\x1b'\r\n");
}

#[test]
fn a_pipeline_of_edits_shares_its_syncs() {
    let site = Site::serving("");
    let mut client = site.client();
    let replies = site.exchange("APPEND t x\n".repeat(2000).as_bytes());
    assert_eq!(replies, (1..=2000).map(|length| format!(":{length}\r\n")).collect::<String>());
    assert!(client.info("log_syncs") < 1500);
}
