//! The interactive prompt: reads an entry, runs it and shows its value.

mod completion;
mod help;
mod input;
mod settings;

use std::cell::RefCell;
use std::io::Write;
use std::ops::ControlFlow;
use std::path::PathBuf;

use input::{Input, Line};
use tercel_ir::{Goal, SourceMap};
use tercel_runtime::Vm;
use tercel_runtime::error::Result;

use super::{fail, paint, stop_on_ctrl_c};
use crate::{Engine, ErrorKind, engine};

const SOURCE_NAME: &str = "<repl>";
/// How much of a value a terminal shows, so that a slip does not scroll everything away.
const SHOWN_BYTES: usize = 4000;

/// The line editor looks names up between entries, so it shares the engine with the loop.
type SharedEngine<'a> = RefCell<&'a mut Engine>;

/// Runs until the input ends, and gives the exit status.
pub fn run(engine: &mut Engine) -> u8 {
    let engine = RefCell::new(engine);
    let mut repl = Repl { engine: &engine, input: Input::open(&engine), status: 0 };
    let ControlFlow::Break(status) = repl.converse();
    status
}

struct Repl<'a, 'e> {
    engine: &'a SharedEngine<'e>,
    input: Input<'a, 'e>,
    /// The status at the end of input. Nobody watches a pipe, so there a failure has to count.
    status: u8,
}

impl Repl<'_, '_> {
    fn converse(&mut self) -> ControlFlow<u8, std::convert::Infallible> {
        let language = self.engine.borrow().language();
        if self.input.is_terminal() {
            stop_on_ctrl_c(&self.engine.borrow());
            _ = writeln!(std::io::stderr(), "{}", paint(&help::banner(language), "2"));
        }
        // The first run of an engine includes the init file, which may hold the settings.
        self.attempt(|_| Ok(()))?;
        self.input.load_history(|| settings::history(&mut self.engine.borrow_mut()));
        loop {
            let entry = self.read_entry()?;
            self.input.remember(&entry);
            self.perform(&entry)?;
        }
    }

    /// Reads lines until they make a whole program.
    fn read_entry(&mut self) -> ControlFlow<u8, Vec<u8>> {
        let prompt = settings::prompt(&mut self.engine.borrow_mut());
        let mut entry = Vec::new();
        loop {
            match self.input.read(&prompt, !entry.is_empty()) {
                Line::Text(line) => entry.extend(line),
                Line::Cancelled => entry.clear(),
                Line::End if entry.is_empty() => return ControlFlow::Break(self.status),
                Line::End if self.input.is_terminal() => entry.clear(),
                Line::End => return ControlFlow::Continue(entry),
            }
            if entry.trim_ascii().is_empty() {
                entry.clear();
            } else if self.is_unfinished(&entry) {
                entry.push(b'\n');
            } else {
                return ControlFlow::Continue(entry);
            }
        }
    }

    fn is_unfinished(&self, entry: &[u8]) -> bool {
        let (mut engine, text) = (self.engine.borrow_mut(), String::from_utf8_lossy(entry).into_owned());
        if Command::of(&engine.vm, &text).is_some() {
            return false;
        }
        let (language, source) =
            (engine.language(), SourceMap::default().add(String::new(), PathBuf::new(), text));
        engine.guarded(|_| Ok(source.is_some_and(|source| language.is_unfinished(&source)))).unwrap_or(false)
    }

    fn perform(&mut self, entry: &[u8]) -> ControlFlow<u8> {
        let text = String::from_utf8_lossy(entry);
        let command = Command::of(&self.engine.borrow().vm, &text);
        let is_terminal = self.input.is_terminal();
        match command {
            Some(Command::Exit) => ControlFlow::Break(self.status),
            Some(Command::Help(topic)) => {
                self.attempt(|vm| vm.host.write(&[help::about(vm, topic).as_bytes(), b"\n"]))
            }
            None => {
                self.attempt(|vm| evaluate(vm, entry, if is_terminal { SHOWN_BYTES } else { usize::MAX }))
            }
        }
    }

    /// Runs `work` and reports its error. Only a script's own exit, or a closed output, ends the REPL.
    fn attempt(&mut self, work: impl FnOnce(&Vm) -> Result<()>) -> ControlFlow<u8> {
        let outcome = self.engine.borrow_mut().guarded(work);
        self.input.finish_line();
        let Err(error) = outcome else { return ControlFlow::Continue(()) };
        let status = fail(&error, self.engine.borrow().language());
        if matches!(error.kind(), ErrorKind::Exit(_) | ErrorKind::OutputClosed) {
            return ControlFlow::Break(status);
        }
        if !self.input.is_terminal() {
            self.status = status;
        }
        ControlFlow::Continue(())
    }
}

/// An entry that is meant for the REPL itself.
enum Command<'a> {
    Exit,
    /// The topic may be empty.
    Help(&'a str),
}

impl Command<'_> {
    /// A script's own variable or function of the same name goes first.
    fn of<'a>(vm: &Vm, entry: &'a str) -> Option<Command<'a>> {
        let entry = entry.trim().trim_end_matches(';');
        let (word, rest) = entry.split_at(entry.find([' ', '(']).unwrap_or(entry.len()));
        let topic = rest.trim_matches([' ', '(', ')', '"', '\'']);
        let command = match word {
            "exit" | "quit" if topic.is_empty() => Command::Exit,
            "help" if topic.chars().all(|c| c.is_alphanumeric() || "_-.@".contains(c)) => {
                Command::Help(topic)
            }
            _ => return None,
        };
        completion::variable(vm, word).is_none().then_some(command)
    }
}

/// Runs an entry, and prints up to `limit` bytes of its value.
fn evaluate(vm: &Vm, entry: &[u8], limit: usize) -> Result<()> {
    let value = engine::run(vm, &engine::text_source(vm, SOURCE_NAME, entry)?, Goal::Session)?;
    if value.is_null() {
        return Ok(());
    }
    let text = vm.language().inspect(vm, &value)?;
    if text.len() <= limit {
        return vm.host.write(&[&text, if text.ends_with(b"\n") { b"" } else { b"\n" }]);
    }
    let start = String::from_utf8_lossy(&text[..limit]);
    let note = value
        .as_array()
        .map_or_else(|| format!("{} bytes", text.len()), |array| format!("{} elements", array.len()));
    vm.host.write(&[
        format!("{}… ({note} in all)\n", start.trim_end_matches(char::REPLACEMENT_CHARACTER)).as_bytes()
    ])
}
