//! The queries whose options change the shape of their replies, above all by `WITHDOCS`.

use crate::{
    documents::Documents,
    error::{Result, error},
    operations::{
        Lcps, LeastRotation, ListDocuments, Locate, Page, Query, Search, Stretch, Suffixes,
        TextView, View,
    },
    position::Offset,
    protocol::{Arguments, Command, Filtered, Output, Reply, WithDocuments},
};

/// How a reply gives its offsets: as they are, or each as a name and an offset within that.
struct Placing<'a> {
    text: &'a TextView<'a>,
    documents: Option<&'a Documents>,
}

impl Placing<'_> {
    /// A substring's offsets count from its start, but a document is found by the offset in the text.
    fn fields(&self, offset: Offset, within: Option<Stretch>) -> Result<Vec<Reply>> {
        let Some(documents) = self.documents else { return Ok(vec![offset.into_reply()]) };
        let offset = offset + within.map_or(0, |it| it.0.0);
        let document =
            documents.at(offset)?.ok_or_else(|| error!(Corrupt, "{offset:?} is in no document"))?;
        Ok(vec![
            Reply::text(&documents.label(&document)?.name),
            Reply::Integer(offset - document.offset),
        ])
    }

    fn one(&self, offset: Offset, within: Option<Stretch>) -> Result<Reply> {
        if self.documents.is_none() {
            Ok(offset.into_reply())
        } else {
            self.fields(offset, within).map(Reply::Array)
        }
    }

    fn all(&self, offsets: Vec<Offset>, within: Option<Stretch>) -> Result<Reply> {
        if self.documents.is_none() {
            return Ok(offsets.into_reply());
        }
        self.array(offsets.into_iter().map(|offset| self.one(offset, within)))
    }

    fn array(&self, items: impl Iterator<Item = Result<Reply>>) -> Result<Reply> {
        self.text.view.gather(items, Reply::size).map(Reply::Array)
    }
}

fn placed<Q: Command + Query>(
    view: &View,
    arguments: &mut Arguments,
    reply: impl FnOnce(&Q, Placing, Q::Output) -> Result<Reply>,
) -> Result<Reply> {
    let key = arguments.key()?;
    let Filtered { query: WithDocuments::<Q> { query, is_wanted }, filter } =
        Filtered::read(arguments, Q::FILTERING)?;
    let text = &view.text_for(&key, &query, &filter)?;
    let documents = is_wanted.then(|| text.documents()).transpose()?;
    reply(&query, Placing { text, documents }, query.run(text)?)
}

pub(super) fn locate(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    placed(view, arguments, |_: &Locate, placing, offsets| placing.all(offsets, None))
}

pub(super) fn suffix(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    placed(view, arguments, |query: &Suffixes, placing, offsets| match query.ranks.count {
        Some(_) => placing.all(offsets, query.within),
        None => placing.one(offsets[0], query.within),
    })
}

pub(super) fn lyndon(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    placed(view, arguments, |query: &LeastRotation, placing, offset| {
        placing.one(offset, Some(query.within))
    })
}

pub(super) fn page<S: Command + Search>(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    placed(view, arguments, |_: &Page<S>, placing, spots| {
        placing.array(spots.into_iter().map(|(offset, number)| {
            let mut fields = placing.fields(offset, None)?;
            fields.reserve_exact(1);
            fields.push(Reply::Integer(number));
            Ok(Reply::Array(fields))
        }))
    })
}

pub(super) fn lcp(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, query) = (arguments.key()?, Lcps::read(arguments)?);
    let lcps = query.run(&view.text(&key)?)?;
    Ok(if query.ranks.count.is_some() { lcps.into_reply() } else { lcps[0].into_reply() })
}

pub(super) fn documents(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let key = arguments.key()?;
    let Filtered { query, filter } =
        Filtered::<ListDocuments>::read(arguments, ListDocuments::FILTERING)?;
    let documents = query.run(&view.text_for(&key, &query, &filter)?)?;
    if query.with_descriptions || query.with_records {
        return Ok(documents.into_reply());
    }
    Ok(Vec::from_iter(documents.into_iter().map(|it| (it.name, it.offset, it.length))).into_reply())
}
