//! The command line. It only parses, calls the library and prints.
//!
//! Results go to standard output and all else to standard error.

mod arguments;
mod choice;
mod contamination;
mod documents;
mod failure;
mod file_arguments;
mod follow;
mod grep;
mod history;
mod lines;
mod ngrams;
mod opening;
mod output;
mod progress;
mod rg;
mod search_arguments;
mod searches;
mod sequences;
mod serve;
mod spelling;
mod status;
mod verbs;
mod watch;
#[cfg(feature = "web")]
mod web;

use std::{ffi::OsString, process::ExitCode};

use arguments::{Cli, ClientVerb, PathArguments, Verb};
use clap::{ArgMatches, CommandFactory, FromArgMatches};
use failure::{Failure, Outcome};
use ngrams::NgramVerb;
use output::Printer;
use tracing::level_filters::LevelFilter;

use crate::{
    daemon,
    database::{Event, OpenOptions},
    settings::{LogLevel, Settings},
};

/// The whole of the `suffixd` binary. It is no part of the library's interface.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os().collect()))
}

/// The same for the command that the Python package brings. It returns the exit status.
pub fn main_with(arguments: Vec<OsString>) -> u8 {
    serve::PROGRAM.get_or_init(|| arguments.first().cloned().unwrap_or_else(|| "suffixd".into()));
    let mut matches = Cli::command().get_matches_from(&arguments);
    if let Some(longer) =
        matches.subcommand_matches("rg").and_then(|own| rg::with_settings_file(own, arguments))
    {
        matches = Cli::command().get_matches_from(longer);
    }
    let is_rg = matches.subcommand_name() == Some("rg");
    let mut cli = Cli::from_arg_matches(&matches).unwrap_or_else(|cause| cause.exit());
    if let (Verb::Client(ClientVerb::Ngram(NgramVerb::Which(which))), Some((_, own))) =
        (&mut cli.verb, matches.subcommand())
    {
        which.note_groups(own);
    }
    match run(cli, &matches) {
        Ok(()) | Err(Failure::OutputClosed) => 0,
        Err(Failure::Status(status)) => status,
        Err(Failure::Failed(message)) => report(&message, if is_rg { 2 } else { 1 }),
        Err(Failure::WrongCall(message)) => report(&message, 2),
    }
}

fn report(message: &str, status: u8) -> u8 {
    output::notice(format_args!("suffixd: {message}"));
    status
}

fn run(Cli { places, json, ids, stale, at, verb }: Cli, matches: &ArgMatches) -> Outcome {
    let subject = at.as_ref().map(|_| history::subject_of(matches)).transpose()?.flatten();
    let settings = settings(places)?;
    start_logging(settings.log_level, matches!(verb, Verb::Serve { .. }));
    daemon::prepare_process();
    match verb {
        Verb::Serve { files } => serve::serve(&settings, &files),
        Verb::Watch(arguments) => watch::watch(settings, arguments, json),
        #[cfg(feature = "web")]
        Verb::Web(arguments) => web::web(settings, arguments),
        #[cfg(feature = "web")]
        Verb::Mcp => web::mcp(settings),
        Verb::Status => status::status(&settings, &mut Printer::new(json)),
        Verb::Completions { shell } => {
            let (mut script, mut output) = (Vec::new(), Printer::new(false));
            clap_complete::generate(shell, &mut Cli::command(), "suffixd", &mut script);
            output.raw(&script).and_then(|()| output.finish())
        }
        Verb::Client(ClientVerb::Load(load)) if load.follow => follow::follow(settings, load, json),
        Verb::Rg(flags) => rg::run(&flags, &settings, json, stale),
        Verb::Client(verb) => {
            let (database, _stand_in) =
                opening::open(&verb, &prepare_to_open(&settings)?, settings)?;
            let database = if stale { database.allowing_stale() } else { database };
            let (mut output, past) = (Printer::new(json), subject.zip(at.as_ref()));
            let seen = past.map_or(Ok(database.clone()), |(subject, at)| {
                history::looking_back(&database, subject, at)
            });
            let outcome = seen.and_then(|seen| {
                let speller =
                    spelling::Speller { database: &seen, wants_ids: ids, at: at.as_ref() };
                verbs::run(verb, speller, &mut output).and_then(|()| output.finish())
            });
            // The engine has logged why; the verb's own changes are safe in the log all the same.
            drop(database.close());
            outcome
        }
    }
}

fn prepare_to_open(settings: &Settings) -> Outcome<OpenOptions> {
    daemon::watchdog::start(settings, None)?;
    Ok(OpenOptions::new().on_event(print_note))
}

fn print_note(event: Event) {
    if let Event::Note(sentence) = event {
        output::notice(sentence);
    }
}

fn settings(PathArguments { data, socket, config, cache }: PathArguments) -> Outcome<Settings> {
    let mut settings =
        config.map_or_else(|| Ok(Settings::default()), |path| Settings::read(&path))?;
    settings.data = data.unwrap_or(settings.data);
    settings.socket = socket.unwrap_or(settings.socket);
    settings.cache = cache.unwrap_or(settings.cache);
    Ok(settings.with_default_places()?)
}

fn start_logging(level: LogLevel, is_daemon: bool) {
    let level = match level {
        LogLevel::Off => LevelFilter::OFF,
        LogLevel::Error => LevelFilter::ERROR,
        // A verb's routine work is not news.
        LogLevel::Info if is_daemon => LevelFilter::INFO,
        LogLevel::Warn | LogLevel::Info => LevelFilter::WARN,
        LogLevel::Debug => LevelFilter::DEBUG,
        LogLevel::Trace => LevelFilter::TRACE,
    };
    let logger = tracing_subscriber::fmt().with_max_level(level).with_target(false);
    logger.with_writer(std::io::stderr).log_internal_errors(false).init();
    // sled reports through the `log` crate. Below warnings it would print whole pages.
    drop(tracing_log::LogTracer::init_with_filter(tracing_log::log::LevelFilter::Warn));
}
