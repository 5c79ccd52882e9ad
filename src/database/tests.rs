//! What only this crate can do to a database: break its engine.

use std::error::Error as _;

use super::*;
use crate::{ErrorKind, Offset};

impl Database {
    pub(crate) fn break_worker(&self) {
        let engine = self.backend.on_engine(|engine| Ok(engine.clone()));
        engine.unwrap().unwrap().break_worker();
    }
}

#[test]
fn after_an_engine_failure_every_call_is_an_error_and_nothing_is_lost() {
    let folder = tempfile::tempdir().unwrap();
    let database = Database::open(folder.path()).unwrap();
    let text = database.set("t", "banana").unwrap();
    database.break_worker();
    for failure in
        [text.count("an").err(), text.insert(Offset(0), "x").err(), database.keys().err()]
    {
        let failure = failure.unwrap();
        assert_eq!(failure.kind(), ErrorKind::Io);
        assert!(failure.source().unwrap().to_string().contains("on purpose"), "{failure}");
    }
    assert!(database.close().is_err());
    assert_eq!(Database::open(folder.path()).unwrap().text("t").count("an"), Ok(2));
}
