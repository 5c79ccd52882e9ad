//! The command line. Results go to standard output and all else to standard error.

mod apply;
mod arguments;
mod backend;
mod export;
mod failure;
mod get;
mod held;
mod load;
mod locate;
mod output;
mod progress;
mod search_arguments;
mod searches;
mod serve;
mod update;
mod upkeep;
mod upload;
mod verbs;
mod waiting;
mod watchdog;

use std::{process::ExitCode, sync::Arc};

use arguments::{Cli, Places, Verb};
use backend::Backend;
use clap::{CommandFactory, Parser};
use failure::{Failure, Outcome};
use output::Output;
use tracing::level_filters::LevelFilter;

use crate::{
    server::settings::{LogLevel, Settings},
    store::Descriptors,
};

/// The whole of the `suffixd` binary. It is no part of the library's interface.
pub fn main() -> ExitCode {
    match run(Cli::parse()) {
        Ok(()) | Err(Failure::OutputClosed) => ExitCode::SUCCESS,
        Err(Failure::Failed(message)) => report(&message, 1),
        Err(Failure::WrongCall(message)) => report(&message, 2),
    }
}

fn report(message: &str, status: u8) -> ExitCode {
    output::notice(format_args!("suffixd: {message}"));
    ExitCode::from(status)
}

fn run(Cli { places, json, verb }: Cli) -> Outcome {
    let settings = settings(places)?;
    // A write past the limit on file sizes must fail like one to a full disk, not end the process.
    drop(signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()));
    start_logging(settings.log_level, matches!(verb, Verb::Serve { .. }));
    Descriptors::raise_limit();
    match verb {
        Verb::Serve { files } => serve::serve(&settings, &files),
        Verb::Completions { shell } => {
            let (mut script, mut output) = (Vec::new(), Output::new(false));
            clap_complete::generate(shell, &mut Cli::command(), "suffixd", &mut script);
            output.raw(&script).and_then(|()| output.flush())
        }
        Verb::Client(verb) => {
            let (mut backend, mut output) = (Backend::open(&settings)?, Output::new(json));
            let outcome = verbs::run(verb, &settings, &mut backend, &mut output)
                .and_then(|()| output.flush());
            backend.close();
            outcome
        }
    }
}

fn settings(Places { data, socket, config, cache }: Places) -> Outcome<Settings> {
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
