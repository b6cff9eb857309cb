//! The `tercel` command. Its flags and exit statuses are stable; this module is not.

mod explain;
mod options;
mod repl;

use std::io::{IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::CommandFactory;
use options::Options;
use tercel_ir::Goal;
use tercel_runtime::error::Result;
use tercel_runtime::limits::MAX_SOURCE_BYTES;
use tercel_runtime::{Vm, input};

use crate::{Engine, Error, ErrorKind, Language, engine};

/// What shells report for a program that Ctrl-C ended.
const INTERRUPTED: u8 = 130;

/// Runs the command.
pub fn main() -> ExitCode {
    let options = Options::read();
    if let Some(shell) = options.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Options::command(), "tercel", &mut script);
        _ = std::io::stdout().write_all(&script);
        return ExitCode::SUCCESS;
    }
    let mut engine = options.engine();
    let status =
        if options.wants_repl() { repl::run(&mut engine) } else { run_script(&mut engine, &options) };
    if options.explain {
        _ = std::io::stderr().write_all(explain::report(&engine.vm).as_bytes());
    }
    // The process is about to end, and freeing a large heap would only delay that.
    if cfg!(not(feature = "system-allocator")) {
        std::mem::forget(engine);
    }
    ExitCode::from(status)
}

/// Gives the exit status.
fn run_script(engine: &mut Engine, options: &Options) -> u8 {
    // `run` prepares it, since ABS's init file must neither run for a check nor read the script's own text.
    engine.is_prepared = true;
    stop_on_ctrl_c(engine);
    match engine.guarded(|vm| run(vm, options)) {
        Ok(()) => 0,
        Err(error) => fail(&error, options.language()),
    }
}

fn run(vm: &Vm, options: &Options) -> Result<()> {
    let stdin =
        options.script().is_some_and(|script| script == "-").then(|| input::read_rest(MAX_SOURCE_BYTES + 1));
    let stdin = stdin.transpose().map_err(tercel_runtime::host::describe)?;
    if !options.check {
        vm.language().prepare(vm)?;
    }
    let source = match (&options.code, stdin) {
        (Some(code), _) => engine::text_source(vm, "<code>", code.as_bytes())?,
        (None, Some(text)) => engine::text_source(vm, "<stdin>", &text)?,
        (None, None) => engine::file_source(vm, Path::new(&options.words[0]))?,
    };
    if options.check {
        return engine::compile(vm, &source, Goal::Script).map(drop);
    }
    let value = engine::run(vm, &source, Goal::Script)?;
    let is_shown = !value.is_null() && (options.code.is_some() || options.language() == Language::Typst);
    let text = match options.json {
        true => vm.to_json(&value, true)?,
        false if is_shown => vm.language().display(vm, &value)?,
        false => return Ok(()),
    };
    vm.host.write(&[&text, if text.ends_with(b"\n") || text.is_empty() { b"" } else { b"\n" }])
}

/// Makes Ctrl-C stop the script instead of the process, so that its output is kept.
fn stop_on_ctrl_c(engine: &Engine) {
    let interrupter = engine.interrupter();
    // SAFETY: the handler only stores to atomics.
    _ = unsafe {
        signal_hook::low_level::register(signal_hook::consts::SIGINT, move || interrupter.interrupt())
    };
}

/// Reports an error, unless it is a quiet end, and gives the exit status.
fn fail(error: &Error, language: Language) -> u8 {
    let status = match error.kind() {
        ErrorKind::Exit(status) => return status as u8,
        ErrorKind::OutputClosed => return 0,
        ErrorKind::Interrupted => INTERRUPTED,
        _ if language == Language::Abs => 99,
        _ => 1,
    };
    let report = error.to_string();
    let (label, rest) = report.split_at(report.find(':').unwrap_or(0));
    _ = writeln!(std::io::stderr(), "{}{rest}", paint(label, "1;31"));
    status
}

/// Text for standard error, in an ANSI style if that is a terminal and colour is wanted.
fn paint(text: &str, style: &str) -> String {
    let is_wanted =
        std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    if is_wanted { format!("\x1b[{style}m{text}\x1b[0m") } else { text.to_owned() }
}
