//! The suffix tree. A node is `lo hi` in a request, and `[lo, hi, depth]` in a reply.

use std::ops::Range;

use super::View;
use crate::{
    engine::Key,
    error::Result,
    position::Rank,
    server::{
        Reply,
        arguments::{Arguments, one_symbol},
    },
    suffix::Node,
};

fn reply(node: Node) -> Reply {
    Reply::Integers(vec![node.ranks.start.0, node.ranks.end.0, node.depth])
}

fn key_and_ranks(arguments: &mut Arguments) -> Result<(Key, Range<Rank>)> {
    Ok((arguments.key()?, arguments.rank()?..arguments.rank()?))
}

pub(super) fn node(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let entry = view.entry(&arguments.key()?)?;
    Ok(entry.index.node(&arguments.bytes()?)?.map_or(Reply::Nil, reply))
}

pub(super) fn node_at(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, (offset, length)) = (arguments.key()?, arguments.stretch()?);
    view.entry(&key)?.index.node_at(offset, length).map(reply)
}

pub(super) fn child(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let ((key, ranks), packed) = (key_and_ranks(arguments)?, arguments.bytes()?);
    let index = &view.entry(&key)?.index;
    Ok(index
        .child_along(ranks, one_symbol("byte", &packed, index.width())?)?
        .map_or(Reply::Nil, reply))
}

pub(super) fn children(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, ranks) = key_and_ranks(arguments)?;
    Ok(Reply::Array(view.entry(&key)?.index.children(ranks)?.into_iter().map(reply).collect()))
}

pub(super) fn parent(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, ranks) = key_and_ranks(arguments)?;
    Ok(view.entry(&key)?.index.parent(ranks)?.map_or(Reply::Nil, reply))
}

pub(super) fn link(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, ranks) = key_and_ranks(arguments)?;
    view.entry(&key)?.index.link(ranks).map(reply)
}
