//! The command line.

use std::ffi::OsString;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, ValueEnum};

use crate::{Engine, Jit, Language};

/// Runs ABS, Typst-script and PlanetCNC Expr programs at native speed.
#[derive(Parser)]
#[command(name = "tercel", version, override_usage = USAGE, after_help = AFTER_HELP, args_override_self = true)]
pub struct Options {
    /// The script, or - for standard input; then an ABS script's arguments
    #[arg(value_name = "SCRIPT", trailing_var_arg = true, value_hint = clap::ValueHint::FilePath)]
    pub words: Vec<OsString>,

    /// Run CODE and print its value, unless it is null or none
    #[arg(short = 'e', long = "eval", value_name = "CODE", allow_hyphen_values = true)]
    pub code: Option<String>,

    /// abs, typst or expr, whatever the script's extension
    #[arg(long, value_enum, hide_possible_values = true)]
    lang: Option<Lang>,

    /// Report the first syntax error and run nothing
    #[arg(long)]
    pub check: bool,

    /// Add an entry to Typst's sys.inputs
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    input: Vec<(String, String)>,

    /// Print the script's value as JSON
    #[arg(long)]
    pub json: bool,

    /// Print completions: bash, zsh, fish, elvish, powershell
    #[arg(long, value_name = "SHELL", exclusive = true, hide_possible_values = true)]
    pub completions: Option<clap_complete::Shell>,

    /// Afterwards, say what ran native, what did not, and why
    #[arg(long, help_heading = "Speed")]
    pub explain: bool,

    /// When to compile: auto (default), off, or eager for tests
    #[arg(long, value_enum, value_name = "MODE", hide_possible_values = true, help_heading = "Speed")]
    jit: Option<JitMode>,

    /// List code on standard error: ir, opt, clif or asm
    #[arg(long, value_enum, value_name = "FORM", hide_possible_values = true, help_heading = "Speed")]
    emit: Option<Emit>,

    /// Threads for large maps and sorts (default: all cores)
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), help_heading = "Speed")]
    threads: Option<u16>,

    /// Caching of recursive Typst calls: auto (default) or off
    #[arg(long, value_enum, value_name = "MODE", hide_possible_values = true, help_heading = "Speed")]
    memo: Option<Memo>,

    /// End the script with an error after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Limits")]
    timeout: Option<Duration>,

    /// End the script with an error if its values take more
    #[arg(long, value_name = "MIB", value_parser = clap::value_parser!(u32).range(1..), help_heading = "Limits")]
    max_memory: Option<u32>,

    /// No commands, environment, init file or file writes;
    /// reads only below the script's folder
    #[arg(long, verbatim_doc_comment, help_heading = "Limits")]
    sandbox: bool,

    /// Lift Expr's limits on the passes of a loop
    #[arg(long, help_heading = "Limits")]
    no_loop_limit: bool,

    /// For testing: make guards fail at random, from this seed
    #[arg(long, value_name = "SEED", hide = true)]
    fail_guards: Option<u64>,
}

const USAGE: &str = "tercel [OPTIONS] SCRIPT [ARGS]...
       tercel [OPTIONS] -e CODE
       tercel [OPTIONS]                   (starts a REPL)";

const AFTER_HELP: &str = "\
Files that end in .typ or .typc are Typst, in .expr Expr, and all others ABS.
What follows an ABS script belongs to that script; options may follow any other.
A failing script exits with 99 in ABS and 1 in the others; a usage error with 2.";

#[derive(Clone, Copy, ValueEnum)]
enum Lang {
    Abs,
    Typst,
    Expr,
}

#[derive(Clone, Copy, ValueEnum)]
enum JitMode {
    Auto,
    Off,
    Eager,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Emit {
    Ir,
    Opt,
    Clif,
    Asm,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Memo {
    Auto,
    Off,
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').filter(|(key, _)| !key.is_empty()).ok_or("expected KEY=VALUE")?;
    Ok((key.to_owned(), value.to_owned()))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a positive number of seconds")
}

impl Options {
    /// Reads the process's arguments, or exits with a usage message.
    pub fn read() -> Options {
        let mut all: Vec<OsString> = std::env::args_os().collect();
        let mut options = Options::parse_from(&all);
        let script_words = usize::from(options.code.is_none());
        if options.language() != Language::Abs && options.words.len() > script_words {
            // What follows this script can only be options, so they are read again from before it.
            let script = all.len() - options.words.len();
            all[script..].rotate_left(script_words);
            options = Options::parse_from(&all);
            if options.words.len() > script_words {
                let message = "Typst and Expr scripts take no arguments; Typst has --input KEY=VALUE";
                Options::command().error(ErrorKind::TooManyValues, message).exit();
            }
        }
        if options.check && options.wants_repl() {
            Options::command()
                .error(ErrorKind::MissingRequiredArgument, "--check needs a script or -e CODE")
                .exit();
        }
        options
    }

    pub fn wants_repl(&self) -> bool {
        self.code.is_none() && self.words.is_empty()
    }

    pub fn script(&self) -> Option<&OsString> {
        self.words.first().filter(|_| self.code.is_none())
    }

    pub fn language(&self) -> Language {
        match self.lang {
            Some(Lang::Abs) => Language::Abs,
            Some(Lang::Typst) => Language::Typst,
            Some(Lang::Expr) => Language::Expr,
            None => self.script().map_or(Language::Abs, Language::of_path),
        }
    }

    pub fn engine(&self) -> Engine {
        let jit = match self.jit {
            Some(JitMode::Auto) | None => Jit::Auto,
            Some(JitMode::Off) => Jit::Off,
            Some(JitMode::Eager) => Jit::Eager,
        };
        let mut builder =
            Engine::builder(self.language()).jit(jit).sandbox(self.sandbox).loop_limit(!self.no_loop_limit);
        if let Some(count) = self.threads {
            builder = builder.threads(count.into());
        }
        if let Some(limit) = self.timeout {
            builder = builder.timeout(limit);
        }
        if let Some(mib) = self.max_memory {
            builder = builder.max_memory((mib as usize) << 20);
        }
        if self.script().is_none_or(|script| script == "-") {
            builder = builder.folder(".");
        }
        let own_words = std::env::args_os().take(1).chain(self.code.as_ref().map(|_| "-e".into()));
        builder.host.arguments =
            own_words.chain(self.words.clone()).map(|word| word.to_string_lossy().into_owned()).collect();
        builder.host.inputs.clone_from(&self.input);
        builder.host.interactive = self.wants_repl();
        builder.options.memoize = self.memo != Some(Memo::Off);
        builder.options.explain = self.explain;
        builder.options.emit_ir = self.emit == Some(Emit::Ir);
        builder.compiler.fail_guards = self.fail_guards;
        builder.compiler.listing = match self.emit {
            Some(Emit::Opt) => Some(tercel_jit::Listing::Optimised),
            Some(Emit::Clif) => Some(tercel_jit::Listing::Cranelift),
            Some(Emit::Asm) => Some(tercel_jit::Listing::Assembly),
            Some(Emit::Ir) | None => None,
        };
        builder.build()
    }
}
