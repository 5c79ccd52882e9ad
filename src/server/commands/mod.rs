//! The one table of commands. It drives dispatch, `COMMAND` and the command line's help.

mod arrays;
mod clients;
mod connection;
mod documents;
mod edits;
mod info;
mod introspection;
mod keys;
mod lines;
mod loading;
mod ngrams;
mod queries;
mod searches;
mod strings;
mod transaction;
mod tree;
mod upkeep;
mod view;
mod watching;

use std::fmt::Write;

pub(crate) use lines::{lines_reply, start_line_search};
pub(crate) use queries::describe_text;
pub(crate) use searches::expression_in;
pub(super) use view::{Source, View};

use self::Handler::{Alone, Change, Control, Query as Read};
use super::{
    Reply, Session,
    arguments::{Arguments, wrong_arity},
    request::Request,
};
use crate::{
    engine::{Draft, Edit, State},
    error::{Result, error, quoted},
    server::settings::Settings,
};

type OnSession = fn(&mut Session, &mut Arguments) -> Result<Reply>;
pub(super) type Query = fn(&View, &mut Arguments) -> Result<Reply>;
/// What the worker runs.
pub(super) type Work = Box<dyn FnOnce(&mut Draft) -> Result<Reply> + Send>;

pub(super) enum Handler {
    /// Touches no text.
    Session(OnSession),
    /// Runs at once, even between `MULTI` and `EXEC`.
    Control(OnSession),
    /// Cannot be part of a transaction.
    Alone(OnSession),
    Query(Query),
    /// One splice, and which number answers it.
    Edit(fn(&Settings, &mut Arguments) -> Result<Edit>, fn(State) -> u64),
    /// Does what it can on the client's thread, and leaves the rest to the worker.
    Change(fn(&mut Session, &mut Arguments) -> Result<Work>),
}

pub(super) struct Command {
    pub name: &'static str,
    /// Required arguments first. `[…]` is optional, and `...` repeats.
    pub syntax: &'static str,
    pub summary: &'static str,
    pub handler: Handler,
}

impl Command {
    /// As Redis counts it: with the name, and negative if that is only the least.
    pub fn arity(&self) -> i64 {
        let required = self.syntax.split('[').next().unwrap_or_default();
        let least = 1 + required.split_whitespace().count() as i64;
        if self.syntax.contains(['[', '.']) { -least } else { least }
    }
}

const fn command(
    name: &'static str,
    syntax: &'static str,
    summary: &'static str,
    handler: Handler,
) -> Command {
    Command { name, syntax, summary, handler }
}

const VERSION: fn(State) -> u64 = |state| state.version;
const LENGTH: fn(State) -> u64 = |state| state.length;

#[rustfmt::skip]
pub(super) static COMMANDS: &[Command] = &[
    command("SA.COUNT", "key pattern", "Counts a pattern's occurrences", Read(queries::count)),
    command("SA.MCOUNT", "key pattern...", "Counts each pattern's occurrences", Read(queries::count_each)),
    command("SA.LOCATE", "key pattern [LIMIT skip count] [WITHDOCS]", "Lists where a pattern occurs", Read(queries::locate)),
    command("SA.SUFFIX", "key rank [COUNT count] [RANGE offset length] [WITHDOCS]", "Reads the suffix array", Read(arrays::suffix)),
    command("SA.RANK", "key offset [RANGE offset length]", "Gives the rank of the suffix at an offset", Read(arrays::rank)),
    command("SA.LCP", "key rank [COUNT count]", "Reads the LCP array", Read(arrays::lcp)),
    command("SA.BWT", "key rank [COUNT count] [RANGE offset length]", "Reads the Burrows-Wheeler transform", Read(arrays::bwt)),
    command("SA.LYNDON", "key offset length [WITHDOCS]", "Finds where a substring's least rotation starts", Read(arrays::lyndon)),
    command("SA.LCE", "key i j [BACK]", "Counts the bytes that agree at two offsets", Read(queries::lce)),
    command("SA.READ", "key offset length", "Reads a stretch of a text", Read(queries::read)),
    command("SA.VERSION", "key", "Gives a text's version", Read(queries::version)),
    command("SA.INFO", "key", "Describes a text and its index", Read(queries::info)),
    command("SA.TOKENIZER", "key", "Gives the tokenizer.json that a text was loaded with", Read(queries::tokenizer)),

    command("SA.NEXT", "key context [BACKOFF] [TOP n]", "Counts the symbols that follow a context", Read(ngrams::next)),
    command("SA.SCORE", "key query", "Tells how well each symbol of a query is predicted", Read(ngrams::score)),
    command("SA.DRAFT", "key context length", "Goes on from a context with the most frequent symbols", Read(ngrams::draft)),
    command("SA.WHICH", "key [ALL pattern]... [ANY pattern]... [NONE pattern]... [LIMIT skip count]", "Lists the documents that hold all, any or none of some patterns", Read(documents::which)),
    command("SA.MATCH", "key query minlen [LIMIT skip count]", "Finds a query's super-maximal exact matches", Read(searches::maximal_matches)),
    command("SA.REPEATS", "key minlen [KEEPFIRST] [LIMIT skip count] [WITHDOCS]", "Lists the stretches that occur twice or more", Read(searches::repeats)),
    command("SA.APPROX", "key pattern distance [EDITS] [DEGENERATE] [LIMIT skip count] [WITHDOCS]", "Lists matches with mismatches or edits", Read(searches::approximate)),
    command("SA.REGEX", "key regex [LIMIT skip count] [WITHDOCS]", "Lists a regular expression's matches", Read(searches::regex)),
    command("SA.MOTIF", "key pattern [DEGENERATE] [CIRCULAR] [LIMIT skip count] [WITHDOCS]", "Lists where a pattern of IUPAC codes, or one on circular records, occurs", Read(searches::motif)),
    command("SA.MOTIFCOUNT", "key pattern [DEGENERATE] [CIRCULAR]", "Counts the same", Read(searches::count_motif)),
    command("SA.LINES", "key regex [option...]", "Lists the lines that match, as ripgrep does", Read(lines::first_page)),
    command("SA.MORELINES", "key cursor", "Gives the next page of those lines", Read(lines::next_page)),
    command("SA.LINEAT", "key offset...", "Gives the line at each offset, with its number", Read(lines::at)),
    command("SA.DEDUP", "key minlen [DRYRUN] [IFVERSION version]", "Deletes each repeat but its first occurrence, as one change", Alone(searches::dedup)),
    command("SA.REPLACE", "key pattern bytes [IFVERSION version]", "Replaces every occurrence, as one change", Change(searches::replace)),

    command("SA.NODE", "key pattern", "Finds a pattern's node in the suffix tree", Read(tree::node)),
    command("SA.NODEAT", "key offset length", "Finds a substring's node in the suffix tree", Read(tree::node_at)),
    command("SA.CHILD", "key lo hi byte", "Finds a node's child along a byte", Read(tree::child)),
    command("SA.CHILDREN", "key lo hi", "Lists a node's children", Read(tree::children)),
    command("SA.PARENT", "key lo hi", "Finds a node's parent", Read(tree::parent)),
    command("SA.LINK", "key lo hi", "Follows a node's suffix link", Read(tree::link)),

    command("SA.CREATE", "key [K k] [LAYOUT auto|plain|compact] [WIDTH bytes] [TOKENIZER json] [SEPARATOR byte] [UPPERCASE]", "Makes an empty text or collection", Change(loading::create)),
    command("SA.INSERT", "key offset bytes [DOC name] [IFVERSION version]", "Inserts bytes", Handler::Edit(edits::insert, VERSION)),
    command("SA.DELETE", "key offset length [DOC name] [IFVERSION version]", "Deletes bytes", Handler::Edit(edits::delete, VERSION)),
    command("SA.SUBSTITUTE", "key offset bytes [DOC name] [IFVERSION version]", "Overwrites bytes within a text", Handler::Edit(edits::substitute, VERSION)),
    command("SA.SPLICE", "key offset length bytes [DOC name] [IFVERSION version]", "Deletes and inserts as one change", Handler::Edit(edits::splice, VERSION)),
    command("SA.APPEND", "key bytes [DOC name] [IFVERSION version]", "Adds bytes at the end of a text or of a document", Handler::Edit(edits::append, VERSION)),

    command("SA.DOCSET", "key name bytes [IFVERSION version]", "Replaces a document, or adds it at the end", Handler::Edit(edits::set_document, VERSION)),
    command("SA.DOCDEL", "key name [IFVERSION version]", "Removes a document", Handler::Edit(edits::delete_document, VERSION)),
    command("SA.DOCGET", "key name [offset length]", "Reads a document", Read(documents::get)),
    command("SA.DOCINFO", "key name", "Describes a document", Read(documents::find)),
    command("SA.DOCAT", "key offset", "Describes the document at an offset", Read(documents::at)),
    command("SA.DOCS", "key [LIMIT skip count] [WITHDESCRIPTIONS]", "Lists the documents", Read(documents::list)),

    command("SA.UPLOAD", "bytes", "Adds bytes to the text that SA.LOAD will store", Alone(loading::upload)),
    command("SA.UPLOADNAMES", "name description...", "Names the next documents of the upload", Alone(loading::upload_names)),
    command("SA.LOAD", "key [K k | EPSILON e | AUTO] [LAYOUT auto|plain|compact] [WIDTH bytes] [TOKENIZER json] [SEPARATOR byte] [UPPERCASE] [FORMAT name] [REPLACE | APPEND]", "Indexes and stores the uploaded bytes", Change(loading::load)),
    command("SA.STAGE", "key version [option...]", "Indexes the upload for SA.RESTORE", Alone(loading::stage)),
    command("SA.RESTORE", "version", "Stores the staged texts, if there are no others", Change(loading::restore)),
    command("SA.REINDEX", "key K|EPSILON|AUTO|LAYOUT [value] [option...]", "Indexes a text anew, while others go on using it", Alone(loading::reindex)),
    command("SA.SNAPSHOT", "key", "Makes this connection read a text as it is now", Alone(upkeep::snapshot)),
    command("SA.SNAPSHOTALL", "", "Takes a snapshot of every text at one moment", Alone(upkeep::snapshot_all)),
    command("SA.RELEASE", "key", "Ends a snapshot", Alone(upkeep::release)),
    command("SA.PURGE", "[key]", "Makes removed bytes leave every file", Alone(upkeep::purge)),
    command("SA.VERIFY", "", "Looks for damage, and mends what it can", Alone(upkeep::verify)),
    command("SA.CHECKPOINT", "", "Writes a checkpoint, so that a restart has nothing to replay", Alone(upkeep::checkpoint)),

    command("SA.SYNC", "key [TIMEOUT milliseconds]", "Waits until a watched key has all that was saved in its folder", Alone(watching::sync)),
    command("SA.WATCHED", "[key]", "Lists the keys that follow a folder", Alone(watching::watched)),
    command("SA.FOLLOW", "key folder ticket [trouble]", "Makes this connection a key's watcher, and waits for a reader", Alone(watching::follow)),
    command("SA.UNFOLLOW", "key", "Makes a key whose watcher has gone an ordinary one", Alone(watching::unfollow)),

    command("SET", "key value [NX | XX] [GET] [KEEPTTL]", "Stores a whole text", Change(strings::set)),
    command("GET", "key", "Reads a whole text", Read(strings::get)),
    command("GETRANGE", "key start end", "Reads from one offset to another, both included", Read(strings::get_range)),
    command("SETRANGE", "key offset value", "Overwrites bytes, padding with zeros", Handler::Edit(strings::set_range, LENGTH)),
    command("APPEND", "key value", "Adds bytes at the end", Handler::Edit(strings::append, LENGTH)),
    command("STRLEN", "key", "Gives a text's length", Read(strings::length)),

    command("DEL", "key...", "Drops texts", Change(keys::delete)),
    command("EXISTS", "key...", "Counts the keys that exist", Read(keys::exists)),
    command("TYPE", "key", "Answers string or none", Read(keys::kind)),
    command("KEYS", "pattern", "Lists the keys that match a pattern", Read(keys::list)),
    command("SCAN", "cursor [MATCH pattern] [COUNT count] [TYPE type]", "Lists keys, a page at a time", Read(keys::scan)),
    command("RENAME", "key newkey", "Moves a text to another key", Change(keys::rename)),
    command("COPY", "source destination [DB 0] [REPLACE]", "Makes a copy that shares its source's pages", Change(keys::copy)),
    command("DBSIZE", "", "Counts the texts", Read(keys::count)),

    command("MULTI", "", "Starts a transaction", Control(transaction::begin)),
    command("EXEC", "", "Applies all of a transaction, or none", Control(transaction::execute)),
    command("DISCARD", "", "Drops a transaction", Control(transaction::discard)),
    command("WATCH", "key...", "Makes EXEC depend on these keys staying as they are", Control(transaction::watch)),
    command("UNWATCH", "", "Forgets the watched keys", Handler::Session(transaction::unwatch)),

    command("PING", "[message]", "Answers PONG, or the message", Handler::Session(connection::ping)),
    command("ECHO", "message", "Answers with the message", Handler::Session(connection::echo)),
    command("HELLO", "[protocol [AUTH user password] [SETNAME name]]", "Chooses RESP2 or RESP3", Handler::Session(connection::hello)),
    command("SELECT", "index", "Selects database 0, the only one", Handler::Session(connection::select)),
    command("CLIENT", "subcommand [argument...]", "Names, lists and ends connections", Handler::Session(clients::client)),
    command("QUIT", "[ignored...]", "Closes the connection", Control(connection::quit)),
    command("SHUTDOWN", "[NOSAVE | SAVE] [NOW] [FORCE]", "Writes a checkpoint and stops the daemon", Alone(connection::shut_down)),
    command("COMMAND", "[subcommand [argument...]]", "Describes commands", Handler::Session(introspection::command)),
    command("CONFIG", "subcommand [pattern...]", "Reads settings", Handler::Session(introspection::config)),
    command("INFO", "[section...]", "Describes the daemon", Handler::Session(info::info)),
];

fn place_of(name: &[u8]) -> Option<usize> {
    COMMANDS.iter().position(|command| command.name.as_bytes().eq_ignore_ascii_case(name))
}

/// The command's place in the table, and its arguments, which are of a number that it takes.
pub(super) fn parse(request: Request) -> Result<(usize, Arguments)> {
    let (given, name) = (request.len() as i64, request.first().map_or(&[][..], Vec::as_slice));
    let Some(place) = place_of(name) else {
        let shown: String = request.iter().skip(1).take(4).map(|word| quoted(word) + " ").collect();
        return Err(error!(
            Syntax,
            "unknown command {}, with args beginning with: {shown}",
            quoted(name)
        ));
    };
    let (command, arity) = (&COMMANDS[place], COMMANDS[place].arity());
    if given < arity.abs() || (arity > 0 && given > arity) {
        return Err(wrong_arity(command.name));
    }
    Ok((place, Arguments::new(command.name, request)))
}

/// What the command line must know of a command that it passes on.
#[derive(Default)]
pub(crate) struct Traits {
    /// Whether it may change something.
    pub changes: bool,
    /// Whether its first argument is a key.
    pub names_key: bool,
    /// Whether it reads a text.
    pub is_query: bool,
    /// Whether an argument is a string of the text's symbols.
    pub takes_symbols: bool,
}

pub(crate) fn traits_of(name: &[u8]) -> Traits {
    let Some(Command { name, syntax, handler, .. }) = place_of(name).map(|it| &COMMANDS[it]) else {
        return Traits::default();
    };
    let names_key = syntax.starts_with("key");
    let mut words = syntax.split(|it: char| !it.is_ascii_alphabetic());
    Traits {
        changes: matches!(handler, Handler::Edit(..) | Change(_)) || *name == "SA.DEDUP",
        names_key,
        is_query: names_key && matches!(handler, Read(_)),
        takes_symbols: names_key
            && words.any(|it| ["bytes", "pattern", "context", "query", "value"].contains(&it))
            && !["SA.CREATE", "SA.LOAD", "SA.REINDEX"].contains(name),
    }
}

/// Two lines for each command.
pub(crate) fn help() -> String {
    COMMANDS.iter().fold(
        String::from("Commands:"),
        |mut help, Command { name, syntax, summary, .. }| {
            let _ =
                write!(help, "\n  {}\n          {summary}", format!("{name} {syntax}").trim_end());
            help
        },
    )
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_has_every_command_with_its_syntax() {
        let manual = include_str!("../../../docs/commands.md").replace("\\|", "|");
        for command in super::COMMANDS {
            let line = format!("`{}`", format!("{} {}", command.name, command.syntax).trim_end());
            assert!(manual.contains(&line), "docs/commands.md lacks {line}");
        }
    }
}
