//! An error has the same kind and data in process as through a daemon.

use suffixd::{Edit, ErrorKind, IfExists, Offset, Reason};

use super::with_each_kind;

#[test]
fn errors_carry_their_data() {
    with_each_kind(|_, database| {
        let text = database.set("t", "banana").unwrap();
        let version = text.info().unwrap().version;
        let missing = database.text(b"no\xff").count("a").unwrap_err();
        assert_eq!(missing.reason(), &Reason::MissingKey(b"no\xff".into()));
        database.set("u", "").unwrap();
        let exists = database.copy("t", "u", IfExists::Fail).unwrap_err();
        assert_eq!(exists.reason(), &Reason::KeyExists("u".into()));
        let outside = text.read(Offset(5), 2).unwrap_err();
        assert!(matches!(outside.reason(), Reason::Outside { length: 6, .. }));
        let stale = text.edit(Edit::append("s").if_version(99)).unwrap_err();
        assert!(
            matches!(stale.reason(), Reason::OtherVersion { current, required: 99, .. } if *current == version)
        );

        let mut transaction = database.transaction();
        transaction.edit("t", Edit::append("s")).edit("t", Edit::splice(Offset(9), 1, ""));
        let discarded = transaction.commit().unwrap_err();
        let Reason::Step { number: 2, cause, .. } = discarded.reason() else {
            panic!("{discarded:?}")
        };
        assert_eq!((discarded.kind(), cause.kind()), (ErrorKind::ExecAbort, ErrorKind::Range));
        assert!(matches!(cause.reason(), Reason::Outside { length: 7, .. }));
    });
}
