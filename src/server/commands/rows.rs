//! Each kind of operation as a row of the table: read it, run it, and make its output a reply.

use super::places;
use crate::{
    error::Result,
    operations::{Change, Errand, Query, Search, Survey},
    protocol::{Arguments, Command, EditCommand, Filtered, Output, Reply},
    server::client::{Client, Handler, TableRow},
};

type Phrase = &'static str;

pub(super) const fn row(
    name: Phrase,
    syntax: Phrase,
    summary: Phrase,
    handler: Handler,
) -> TableRow {
    TableRow { name, syntax, summary, handler }
}

pub(super) const fn query<Q: Command + Query<Output: Output>>(
    syntax: Phrase,
    summary: Phrase,
) -> TableRow {
    let handler = Handler::View(|view, arguments| {
        let (key, Filtered { query, filter }) =
            (arguments.key()?, Filtered::<Q>::read(arguments, Q::FILTERING)?);
        query.run(&view.text_for(&key, &query, &filter)?).map(Output::into_reply)
    });
    row(Q::NAME, syntax, summary, handler)
}

pub(super) const fn search<S: Command + Search>(syntax: Phrase, summary: Phrase) -> TableRow {
    row(S::NAME, syntax, summary, Handler::View(places::page::<S>))
}

pub(super) const fn survey<S: Command + Survey<Output: Output>>(
    syntax: Phrase,
    summary: Phrase,
) -> TableRow {
    let handler = Handler::View(|view, arguments| {
        S::read(arguments)?.run(&view.keyspace()).map(Output::into_reply)
    });
    row(S::NAME, syntax, summary, handler)
}

pub(super) const fn edit(command: EditCommand, syntax: Phrase, summary: Phrase) -> TableRow {
    row(command.name(), syntax, summary, Handler::Edit(command))
}

pub(super) const fn change<C: Command + Change<Output: Output>>(
    syntax: Phrase,
    summary: Phrase,
) -> TableRow {
    let handler = Handler::Change(
        |client, arguments| {
            let ticket = C::read(arguments)?.make(&mut client.session)?;
            Ok(Box::new(move || ticket.wait().map(Output::into_reply)))
        },
        |client, arguments| {
            let work = C::read(arguments)?.prepare(&mut client.session)?;
            Ok(Box::new(move |draft| work(draft).map(Output::into_reply)))
        },
    );
    row(C::NAME, syntax, summary, handler)
}

pub(super) const fn errand<E: Command + Errand<Output: Output>>(
    syntax: Phrase,
    summary: Phrase,
) -> TableRow {
    row(E::NAME, syntax, summary, Handler::Alone(run::<E>))
}

pub(super) fn run<E: Command + Errand<Output: Output>>(
    client: &mut Client,
    arguments: &mut Arguments,
) -> Result<Reply> {
    E::read(arguments)?.run(&mut client.session).map(Output::into_reply)
}
