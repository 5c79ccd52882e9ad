//! Replies as the values that they stand for.

use crate::{
    error::{Error, Result, error},
    position::{Offset, Rank},
    search::{MaximalMatch, Score},
    server::Reply,
    suffix::Node,
};

pub(super) trait FromReply: Sized {
    fn from_reply(reply: Reply) -> Result<Self>;
}

pub(super) fn unexpected(reply: &Reply) -> Error {
    error!(Io, "the daemon gave a reply of an unexpected kind: {:.60}", format!("{reply:?}"))
}

impl FromReply for Reply {
    fn from_reply(reply: Reply) -> Result<Self> {
        Ok(reply)
    }
}

impl FromReply for () {
    fn from_reply(_: Reply) -> Result<Self> {
        Ok(())
    }
}

impl FromReply for u64 {
    fn from_reply(reply: Reply) -> Result<Self> {
        if let Reply::Integer(number) = reply { Ok(number) } else { Err(unexpected(&reply)) }
    }
}

impl FromReply for u32 {
    fn from_reply(reply: Reply) -> Result<Self> {
        let number = u64::from_reply(reply)?;
        number.try_into().map_err(|_| unexpected(&Reply::Integer(number)))
    }
}

impl FromReply for bool {
    fn from_reply(reply: Reply) -> Result<Self> {
        u64::from_reply(reply).map(|number| number > 0)
    }
}

impl FromReply for Offset {
    fn from_reply(reply: Reply) -> Result<Self> {
        u64::from_reply(reply).map(Self)
    }
}

impl FromReply for Rank {
    fn from_reply(reply: Reply) -> Result<Self> {
        u64::from_reply(reply).map(Self)
    }
}

impl FromReply for Vec<u8> {
    fn from_reply(reply: Reply) -> Result<Self> {
        match reply {
            Reply::Bytes(bytes) => Ok(bytes),
            Reply::Verbatim(text) => Ok(text.into()),
            other => Err(unexpected(&other)),
        }
    }
}

impl FromReply for String {
    fn from_reply(reply: Reply) -> Result<Self> {
        Vec::<u8>::from_reply(reply).map(|bytes| Self::from_utf8_lossy(&bytes).into())
    }
}

impl<T: FromReply> FromReply for Option<T> {
    fn from_reply(reply: Reply) -> Result<Self> {
        match reply {
            Reply::Nil | Reply::NilArray => Ok(None),
            other => T::from_reply(other).map(Some),
        }
    }
}

impl<T: FromReply> FromReply for Vec<T> {
    fn from_reply(reply: Reply) -> Result<Self> {
        match reply {
            Reply::Array(items) => items.into_iter().map(T::from_reply).collect(),
            Reply::Integers(all) => {
                all.into_iter().map(Reply::Integer).map(T::from_reply).collect()
            }
            other => Err(unexpected(&other)),
        }
    }
}

impl<T: FromReply, const N: usize> FromReply for [T; N] {
    fn from_reply(reply: Reply) -> Result<Self> {
        let wrong_length = |items: Vec<T>| unexpected(&Reply::Integer(items.len() as u64));
        Vec::<T>::from_reply(reply)?.try_into().map_err(wrong_length)
    }
}

impl<A: FromReply, B: FromReply> FromReply for (A, B) {
    fn from_reply(reply: Reply) -> Result<Self> {
        let [first, second] = <[Reply; 2]>::from_reply(reply)?;
        Ok((A::from_reply(first)?, B::from_reply(second)?))
    }
}

impl FromReply for Node {
    fn from_reply(reply: Reply) -> Result<Self> {
        let [start, end, depth] = <[u64; 3]>::from_reply(reply)?;
        Ok(Self { ranks: Rank(start)..Rank(end), depth })
    }
}

impl FromReply for MaximalMatch {
    fn from_reply(reply: Reply) -> Result<Self> {
        let [start, length, count] = <[u64; 3]>::from_reply(reply)?;
        Ok(Self { start, length, count })
    }
}

impl FromReply for Score {
    fn from_reply(reply: Reply) -> Result<Self> {
        let [used, total, count] = <[u64; 3]>::from_reply(reply)?;
        Ok(Self { used, total, count })
    }
}
