//! Where lines come from: a line editor with history on a terminal, and otherwise standard input as it is.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use rustyline::config::{Behavior, CompletionType, Config, Configurer};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use tercel_runtime::limits::MAX_SOURCE_BYTES;

use super::SharedEngine;
use super::completion::Completer;
use super::settings::History;
use crate::cli::paint;

const CONTINUATION: &str = "... ";

pub enum Line {
    /// Without its ending. Pasted or recalled text may have newlines within it.
    Text(Vec<u8>),
    /// Ctrl-C.
    Cancelled,
    End,
}

pub struct Input<'a, 'e> {
    editor: Option<rustyline::Editor<Completer<'a, 'e>, FileHistory>>,
    history_file: Option<PathBuf>,
}

impl<'a, 'e> Input<'a, 'e> {
    pub fn open(engine: &'a SharedEngine<'e>) -> Input<'a, 'e> {
        // When the output is redirected, the prompt belongs on the terminal and not in that file.
        let behavior = if io::stdout().is_terminal() { Behavior::Stdio } else { Behavior::PreferTerm };
        let config = Config::builder().completion_type(CompletionType::List).behavior(behavior).build();
        let mut editor =
            io::stdin().is_terminal().then(|| rustyline::Editor::with_config(config).ok()).flatten();
        if let Some(editor) = &mut editor {
            editor.set_helper(Some(Completer(engine)));
        }
        Input { editor, history_file: None }
    }

    pub fn is_terminal(&self) -> bool {
        self.editor.is_some()
    }

    pub fn read(&mut self, prompt: &str, is_continuation: bool) -> Line {
        let Some(editor) = &mut self.editor else { return read_piped() };
        let width = prompt.lines().last().map_or(0, |last| last.chars().count());
        let prompt = if is_continuation { &format!("{CONTINUATION:>width$}") } else { prompt };
        match editor.readline(prompt) {
            Ok(line) => Line::Text(line.into_bytes()),
            Err(ReadlineError::Interrupted) => Line::Cancelled,
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                warn("the input is not UTF-8");
                Line::Cancelled
            }
            Err(_) => Line::End,
        }
    }

    /// Moves to a new line unless the cursor is at the start of one, as the prompt erases its line.
    pub fn finish_line(&mut self) {
        let can_wrap =
            std::env::var_os("TERM").is_none_or(|name| name != "dumb") && io::stdout().is_terminal();
        if let Some((columns, _)) =
            self.editor.as_mut().filter(|_| can_wrap).and_then(|editor| editor.dimensions())
        {
            // A full line of spaces wraps only if something came before it.
            _ = write!(io::stdout(), "{}\r\x1b[K", " ".repeat(columns.into()))
                .and_then(|()| io::stdout().flush());
        }
    }

    pub fn load_history(&mut self, settings: impl FnOnce() -> History) {
        let Some(editor) = &mut self.editor else { return };
        let History { file, length } = settings();
        _ = editor.set_max_history_size(length);
        // Saving changes a file's mode, which must not happen to `/dev/null`.
        self.history_file = file.filter(|file| length > 0 && (file.is_file() || !file.exists()));
        if let Some(file) =
            self.history_file.take_if(|file| file.exists() && editor.load_history(file).is_err())
        {
            warn(&format!("cannot read the history in {}, so it is left as it is", file.display()));
        }
    }

    /// Adds an entry to the history. The file gets it at once, in case the entry ends the process.
    pub fn remember(&mut self, entry: &[u8]) {
        let Some(editor) = &mut self.editor else { return };
        _ = editor.add_history_entry(String::from_utf8_lossy(entry));
        if let Some(file) = self.history_file.take_if(|file| editor.append_history(file).is_err()) {
            warn(&format!("cannot save the history in {}", file.display()));
        }
    }
}

impl rustyline::Helper for Completer<'_, '_> {}
impl rustyline::validate::Validator for Completer<'_, '_> {}

impl rustyline::hint::Hinter for Completer<'_, '_> {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Completer<'_, '_> {
    fn highlight_prompt<'b, 's: 'b, 'p: 'b>(&'s self, prompt: &'p str, _: bool) -> Cow<'b, str> {
        paint(prompt, "1;36").into()
    }
}

fn read_piped() -> Line {
    match tercel_runtime::input::read_line(MAX_SOURCE_BYTES + 1, || {}).ok().filter(|line| !line.is_empty()) {
        None => Line::End,
        Some(mut line) => {
            line.pop_if(|last| *last == b'\n');
            Line::Text(line)
        }
    }
}

pub fn warn(message: &str) {
    _ = writeln!(io::stderr(), "{}: {message}", paint("warning", "1;33"));
}
