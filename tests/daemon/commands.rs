//! What each command answers.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::{
    daemon::{Client, Site},
    model::{self, Model},
};

#[test]
fn queries_give_the_known_answers() {
    Site::serving("").client().expect(
        "SET t banana => OK
        SA.SUFFIX t 0 COUNT 99 => [5 3 1 0 4 2]
        sa.suffix t 4 count 1 => [4]
        SA.SUFFIX t 1 COUNT 0 => []
        SA.SUFFIX t 2 => 1
        SA.RANK t 1 => 2
        SA.LCE t 1 3 => 3
        SA.LCE t 4 6 BACK => 3
        SA.LCE t 6 6 => 0
        SA.COUNT t ana => 2
        SA.MCOUNT t a an x bananas => [3 2 0 0]
        SA.LOCATE t a => [1 3 5]
        SA.LOCATE t a LIMIT 1 5 => [3 1]
        SA.LOCATE t x => []
        SA.INFO t => [length 6 version 1 k ...",
    );
}

#[test]
fn edits_answer_with_versions_that_never_come_back() {
    Site::serving("").client().expect(
        "SA.CREATE t K 3 => 1
        SA.CREATE t => CONFLICT the key 't' exists already
        SA.COUNT t a => 0
        SA.SUFFIX t 0 => RANGE rank 0 is outside a text of 0 bytes
        SA.INSERT t 0 banana => 2
        SA.INSERT t 6 s IFVERSION 2 => 3
        SA.INSERT t 6 s IFVERSION 2 => CONFLICT 't' is at version 3, not 2
        SA.DELETE t 0 1 => 4
        SA.SUBSTITUTE t 1 x => 5
        SA.SPLICE t 0 2 Gh => 6
        GET t => Ghanas
        SET t other => OK
        SA.INFO t => [length 5 version 7 k 3 documents 0 ...
        DEL t => 1
        APPEND t a => 1
        SA.VERSION t => 9",
    );
}

#[test]
fn bad_input_is_named_and_changes_nothing() {
    Site::serving("").client().expect(
        "SET t banana => OK
        SA.INSERT t 7 x => RANGE offset 7 is past the end of a text of 6 bytes
        SA.INSERT t -1 x => RANGE the offset must be from 0 to 9223372036854775807, not '-1'
        SA.INSERT t 9223372036854775808 x => RANGE ...
        SA.DELETE t 9223372036854775807 9223372036854775807 => RANGE ...
        SA.DELETE t 1 18446744073709551615 => RANGE ...
        SA.DELETE t 1 6 => RANGE 6 bytes at offset 1 reach past the end of a text of 6 bytes
        SA.SUBSTITUTE t 5 xy => RANGE ...
        SA.INSERT t one x => ERR the offset must be a whole number, not 'one'
        SA.INSERT t 0 x IFVERSION => ERR SA.INSERT lacks its version
        SA.INSERT t 0 x NOW => ERR SA.INSERT has no option 'NOW'
        SA.INSERT t 0 => ERR wrong number of arguments for 'sa.insert' command
        SA.INSERT u 0 x => NOKEY no text has the key 'u'
        SA.COUNT u a => NOKEY ...
        SA.COUNT t  => ERR the pattern is empty
        SA.RANK t 6 => RANGE ...
        SA.LCE t 0 7 => RANGE ...
        SA.CREATE u K 0 => ERR k must be at least 1, not 0
        SA.CREATE u K 99999999 => LIMIT ...
        SA.LOAD u EPSILON 1.5 => ERR epsilon must be from 0 to 1, not 1.5
        SA.LOAD u EPSILON nan => ERR epsilon must be from 0 to 1, not NaN
        SETRANGE t 999999999999 x => LIMIT ...
        SET t x EX 5 => ERR nothing expires ...
        FLY => ERR unknown command 'FLY'...
        CONFIG SET cache 1 => ERR CONFIG only reads...
        SELECT 1 => ERR DB index is out of range
        GET t => banana
        SA.VERSION t => 1
        DBSIZE => 1",
    );
}

#[test]
fn string_and_key_commands_answer_as_redis_does() {
    Site::serving("").client().expect(
        r"PING => PONG
        ECHO hi => hi
        GET a => nil
        SET a 1 XX => nil
        SET a hello NX => OK
        SET a 2 NX GET => hello
        APPEND a world => 10
        GETRANGE a -5 -1 => world
        GETRANGE a 3 1 =>
        GETRANGE a 8 99 => ld
        SETRANGE a 8 LDS => 11
        SETRANGE b 2 x => 3
        GET b => \x00\x00x
        STRLEN c => 0
        EXISTS a a c => 2
        TYPE a => string
        TYPE c => none
        RENAME c d => ERR no such key
        RENAME a b => OK
        KEYS [a-c] => [b]
        GET b => helloworLDS
        CLIENT SETNAME me => OK
        CLIENT GETNAME => me
        CONFIG GET max_inline => [max_inline 65536]
        COMMAND INFO get => [[get 2 [readonly] 1 1 1 ...
        DEL a b => 1",
    );
}

#[test]
fn a_transaction_is_all_or_nothing() {
    let site = Site::serving("");
    let (mut client, mut other) = (site.client(), site.client());
    client.expect(
        "SET t banana => OK
        MULTI => OK
        SA.INSERT t 0 an => QUEUED
        SA.COUNT t an => QUEUED
        SET u x => QUEUED
        EXEC => [2 3 OK]
        MULTI => OK
        DEL u => QUEUED
        APPEND t s => QUEUED
        SA.DELETE t 50 1 => QUEUED
        EXEC => EXECABORT Transaction discarded because command 3, SA.DELETE, failed: RANGE ...
        MULTI => OK
        DEL u => QUEUED
        GET => ERR wrong number ...
        EXEC => EXECABORT ...
        MULTI => OK
        DEL u => QUEUED
        DISCARD => OK
        EXEC => ERR EXEC without MULTI
        GET t => anbanana
        GET u => x",
    );
    for (meanwhile, outcome) in [
        ("SET other 1 => OK", "[OK]"),
        ("APPEND t s => 9", "nil"),
        ("SET absent 1 => OK\nDEL absent => 1", "nil"),
    ] {
        client.expect("WATCH t absent => OK");
        other.expect(meanwhile);
        client.expect(&format!("MULTI => OK\nSET v 1 => QUEUED\nEXEC => {outcome}"));
    }
}

#[test]
fn a_snapshot_keeps_one_version_until_it_is_released() {
    let site = Site::serving("");
    let mut client = site.client();
    client.expect("SET t banana => OK\nSA.SNAPSHOT t => 1");
    site.client().expect("SA.DELETE t 0 3 => 2");
    client.expect("SA.COUNT t a => 3\nSA.RELEASE t => 1\nSA.COUNT t a => 2");
}

#[test]
fn resp3_gives_maps() {
    let site = Site::serving("");
    let mut client = Client::connect(&site.socket(), "?protocol=resp3");
    client.expect("SET t ab => OK\nSA.INFO t => [length=2 version=1 ...\nGET u => nil");
}

#[test]
fn clients_edit_their_own_texts_at_once_and_each_matches_the_model() {
    let site = Site::serving("checkpoint_edits = 50");
    std::thread::scope(|scope| {
        for (seed, (name, text)) in (0..).zip(model::hard_texts()) {
            let mut client = site.client();
            scope.spawn(move || {
                let (random, mut model) = (&mut Rng::with_seed(seed), Model(text));
                let _: u64 = call!(client, "SA.CREATE", name, "K", seed + 1).unwrap();
                let () = call!(client, "SET", name, &model.0).unwrap();
                for _ in 0..60 {
                    let edit = model.random_edit(random);
                    let _: u64 =
                        call!(client, "SA.SPLICE", name, edit.offset, edit.length, &edit.bytes)
                            .unwrap();
                    model.apply(&edit);
                    let pattern = model.random_bytes(random, 9);
                    let found = call!(client, "SA.LOCATE", name, &pattern);
                    assert_eq!(found, Ok(model.locate(&pattern)), "{name}");
                    if !model.0.is_empty() {
                        let found = call!(client, "SA.SUFFIX", name, 0, "COUNT", 1 << 20);
                        assert_eq!(found, Ok(model.suffix_array()), "{name}");
                    }
                }
            });
        }
    });
}

#[test]
fn readers_never_see_half_of_a_transaction() {
    let site = Site::serving("");
    let (mut writer, mut reader) = (site.client(), site.client());
    writer.expect("SET t () => OK");
    let writing = std::thread::spawn(move || {
        for _ in 0..300 {
            let mut pair = redis::pipe();
            pair.atomic().cmd("SA.INSERT").arg("t").arg(1).arg("(").append("t", ")");
            pair.exec(&mut writer.0).unwrap();
        }
    });
    while !writing.is_finished() {
        let (open, closed): (u64, u64) = call!(reader, "SA.MCOUNT", "t", "(", ")").unwrap();
        assert_eq!(open, closed);
    }
    writing.join().unwrap();
    reader.expect("SA.MCOUNT t ( ) => [301 301]");
}

#[test]
fn ten_thousand_small_keys_share_a_few_files_and_come_back() {
    let mut site = Site::serving("");
    let mut pipeline = redis::pipe();
    for key in 0..10_000 {
        pipeline.set(format!("key{key}"), format!("the text of key {key}"));
    }
    pipeline.exec(&mut site.client().0).unwrap();
    site.stop();
    assert!(site.files().len() < 20 && site.disk_bytes() < 10_000 * 4096);
    site.start(&[]);
    let mut client = site.client();
    assert_eq!(client.info("texts_sorted_from_log"), 0);
    client.expect("DBSIZE => 10000\nSA.LOCATE key7777 77 => [16 17 18]");
    let (mut cursor, mut keys) = (0, BTreeSet::new());
    loop {
        let page: Vec<String>;
        (cursor, page) = call!(client, "SCAN", cursor, "COUNT", 700, "MATCH", "*0").unwrap();
        keys.extend(page);
        if cursor == 0u64 {
            break;
        }
    }
    assert_eq!(keys, (0..1000).map(|key| format!("key{}", key * 10)).collect());
}
