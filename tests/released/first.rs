//! Every public item of the first release, used as a program of that time would. This file must
//! keep compiling and passing as it is.

use std::{
    collections::HashSet,
    fmt::Debug,
    ops::Range,
    panic::{RefUnwindSafe, UnwindSafe},
    process::ExitCode,
};

use suffixd::{Error, ErrorKind, Index, MaximalMatch, Node, Offset, Rank, Substring};

fn is_shareable<T: Send + Sync + Debug>() {}
fn is_plain_value<T: Clone + Eq + Debug + Send + Sync + UnwindSafe + RefUnwindSafe + 'static>() {}

#[test]
fn types_keep_their_traits() {
    is_shareable::<(Index, Substring)>();
    is_plain_value::<(Error, ErrorKind, MaximalMatch, Node, Offset, Rank)>();
    let _: fn() -> ExitCode = suffixd::command_line;

    let (mut offset, mut rank) = (Offset::default() + 5, Rank::default() + 5);
    offset += 1;
    rank += 1;
    assert_eq!((offset - 2, offset - Offset(1), offset.0), (Offset(4), 5, 6));
    assert_eq!((rank - 2, rank - Rank(1), rank.0), (Rank(4), 5, 6));
    assert_eq!(HashSet::from([(offset.max(Offset(0)), rank.min(Rank(9))); 2]).len(), 1);
}

#[test]
fn errors_keep_their_kinds_and_their_display() {
    use ErrorKind::{Conflict, Corrupt, ExecAbort, Io, Limit, NoKey, Range, Syntax, Timeout};
    let kinds = [Syntax, NoKey, Range, Conflict, Limit, Timeout, Corrupt, Io, ExecAbort];
    assert_eq!(kinds.map(|kind| kind as u8), [0, 1, 2, 3, 4, 5, 6, 7, 8]);
    let error = Index::new(b"a", 1).unwrap().suffix(Rank(1)).unwrap_err();
    assert_eq!((error.kind(), error.clone()), (Range, error.clone()));
    let boxed: Box<dyn std::error::Error + Send + Sync> = error.into();
    assert_eq!(boxed.to_string(), "RANGE rank 1 is outside a text of 1 bytes");
}

#[test]
fn an_index_keeps_its_methods() -> Result<(), Error> {
    let mut index = Index::new(b"bandana", 2)?;
    let earlier = index.clone();
    index.splice(Offset(3), 1, b"")?;
    assert_eq!((index.len(), index.is_empty(), index.k(), earlier.len()), (6, false, 2, 7));
    assert!(Index::with_auto_k(b"")?.is_empty());
    assert_eq!(index.read(Offset(1), 3)?, b"ana");
    assert_eq!((index.suffix(Rank(0))?, index.rank(Offset(0))?), (Offset(5), Rank(3)));
    assert_eq!(index.suffixes(Rank(4), 9)?, [Offset(4), Offset(2)]);
    assert_eq!(
        (index.lcps(Rank(0), 3)?, index.bwt(Rank(0), 6)?),
        (vec![0, 1, 3], b"nnbaaa".into())
    );
    assert_eq!((index.lce(Offset(1), Offset(3))?, index.lce_back(Offset(4), Offset(6))?), (3, 3));
    assert_eq!((index.count(b"an")?, index.count_each(&["a", "x"])?), (2, vec![3, 0]));
    assert_eq!(index.locate(b"na")?, [Offset(2), Offset(4)]);

    assert_eq!((index.next_bytes(b"a")?, index.backoff(b"xna")?), (vec![(b'n', 2)], 2));
    let only = MaximalMatch { start: 1, length: 3, count: 2 };
    assert_eq!(index.maximal_matches(b"xanax", 2)?, [only]);
    let repeats: Vec<Range<Offset>> = index.repeats(3, true)?;
    assert_eq!((repeats.len(), repeats[0].start, repeats[0].end), (1, Offset(3), Offset(6)));
    assert_eq!(index.locate_with_mismatches(b"ban", 1)?, [(Offset(0), 0), (Offset(2), 1)]);
    assert!(index.locate_with_edits(b"bnana", 1)?.contains(&(Offset(0), 1)));
    assert_eq!(index.locate_regex("n.", 9)?, [Offset(2)..Offset(4), Offset(4)..Offset(6)]);

    let ana = Node { ranks: Rank(1)..Rank(3), depth: 3 };
    let a = index.parent(ana.ranks.clone())?.unwrap();
    assert_eq!(
        (index.node(b"an")?, index.node_at(Offset(1), 2)?),
        (Some(ana.clone()), ana.clone())
    );
    assert_eq!(index.child(a.ranks.clone(), b'n')?, Some(ana.clone()));
    assert_eq!((index.children(a.ranks)?.len(), index.link(ana.ranks)?.depth), (2, 2));

    let nan: Substring = index.substring(Offset(2), 3)?;
    assert_eq!((nan.suffix(Rank(0))?, nan.rank(Offset(0))?), (Offset(1), Rank(2)));
    assert_eq!(nan.suffixes(Rank(1), 9)?, [Offset(2), Offset(0)]);
    assert_eq!((nan.bwt(Rank(0), 3)?, nan.least_rotation()?), (b"nan".into(), Offset(1)));
    Ok(())
}
