//! From a request to its row in the table of commands.

mod clients;
mod connection;
mod introspection;
mod places;
mod rows;
mod strings;
mod table;
mod transaction;

use std::fmt::Write;

pub(super) use clients::address;
pub(super) use table::COMMANDS;

use super::client::{Handler, TableRow, place_in};
use crate::{
    error::{Result, error, quoted},
    protocol::{Arguments, Request, wrong_arity},
};

/// The command's place in the table, and its arguments, which are of a number that it takes.
pub(super) fn parse(request: Request) -> Result<(usize, Arguments)> {
    let (given, name) = (request.len() as i64, request.first().map_or(&[][..], Vec::as_slice));
    let Some(place) = place_in(COMMANDS, name) else {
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
    let Some(TableRow { name, syntax, handler, .. }) =
        place_in(COMMANDS, name).map(|it| &COMMANDS[it])
    else {
        return Traits::default();
    };
    let names_key = syntax.starts_with("key");
    let mut words = syntax.split(|it: char| !it.is_ascii_alphabetic());
    Traits {
        changes: matches!(handler, Handler::Edit(..) | Handler::Change(..))
            || ["SA.DEDUP", "SA.UNDO"].contains(name),
        names_key,
        is_query: names_key && matches!(handler, Handler::View(_)),
        takes_symbols: names_key
            && words.any(|it| ["bytes", "pattern", "context", "query", "value"].contains(&it))
            && !["SA.CREATE", "SA.LOAD", "SA.REINDEX"].contains(name),
    }
}

/// Two lines for each command.
pub(crate) fn help() -> String {
    COMMANDS.iter().fold(
        String::from("Commands:"),
        |mut help, TableRow { name, syntax, summary, .. }| {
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
