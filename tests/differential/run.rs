//! Runs a program through the `tercel` command, and compares the tiers.
//!
//! Each run is a process, so that a crash or a hang belongs to one program and one mode. Engines in
//! this process would save little: most of the time goes into compiling.

use std::fmt;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use tempfile::TempDir;

use crate::Language;

/// Programs take milliseconds, so this leaves room for a busy machine.
const HANG: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Mode {
    /// The interpreter alone, which the others are held to.
    Off,
    Eager,
    Auto,
    FailingGuards(u64),
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Mode::Off => write!(f, "--jit off"),
            Mode::Eager => write!(f, "--jit eager"),
            Mode::Auto => write!(f, "--jit auto"),
            Mode::FailingGuards(seed) => write!(f, "--jit eager --fail-guards {seed}"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Ending {
    Finished,
    ScriptError,
    /// By a signal, or with a status that no script has.
    Crashed,
    Hung,
}

#[derive(PartialEq)]
pub struct Outcome {
    pub ending: Ending,
    pub output: Vec<u8>,
    pub errors: String,
}

/// What every mode gave.
pub struct Agreement {
    pub outcome: Outcome,
    /// The modes that were asked to explain themselves, and ran native code.
    pub native: Vec<Mode>,
}

/// A mode that broke down or disagreed with the interpreter.
pub struct Fault {
    pub mode: Mode,
    /// Whether it ran with `--explain`.
    pub explains: bool,
    pub ending: Ending,
    pub evidence: String,
}

impl Fault {
    /// The options that show it.
    pub fn options(&self) -> String {
        options(self.mode, self.explains)
    }
}

fn options(mode: Mode, explains: bool) -> String {
    format!("{mode}{}", if explains { " --explain" } else { "" })
}

/// Runs one program at a time, in a folder of its own.
pub struct Runner<'a> {
    binary: &'a Path,
    language: &'a Language,
    folder: TempDir,
}

impl<'a> Runner<'a> {
    pub fn new(binary: &'a Path, language: &'a Language) -> Runner<'a> {
        Runner { binary, language, folder: tempfile::tempdir().unwrap() }
    }

    /// What the interpreter gives, if these modes all give the same.
    pub fn compare(&self, program: &str, modes: &[Mode], explains: bool) -> Result<Agreement, Fault> {
        fs::write(self.path(&self.script()), program).unwrap();
        let expected = self.run(&Mode::Off.to_string());
        if matches!(expected.ending, Ending::Crashed | Ending::Hung) {
            let Outcome { ending, errors: evidence, .. } = expected;
            return Err(Fault { mode: Mode::Off, explains: false, ending, evidence });
        }
        let mut native = Vec::new();
        for &mode in modes {
            let mut found = self.run(&options(mode, explains));
            if explains && self.take_explanation(&mut found.errors).contains(": native") {
                native.push(mode);
            }
            if found != expected {
                return Err(Fault {
                    mode,
                    explains,
                    ending: found.ending,
                    evidence: difference(&expected, &found),
                });
            }
        }
        Ok(Agreement { outcome: expected, native })
    }

    /// Whether the program that was last compared is free of syntax errors.
    pub fn parses(&self) -> bool {
        self.run("--check").ending == Ending::Finished
    }

    /// Cuts off what `--explain` has added after any error.
    fn take_explanation(&self, errors: &mut String) -> String {
        let start = errors.rfind(&format!("How {} ran", self.script()));
        errors.split_off(start.or_else(|| errors.rfind("No loop or function ran")).unwrap_or(errors.len()))
    }

    fn script(&self) -> String {
        format!("program.{}", self.language.extension)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn run(&self, options: &str) -> Outcome {
        let mut child = Command::new(self.binary)
            .args(options.split(' '))
            .args(["--sandbox", "--max-memory=512", &self.script()])
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .stdout(File::create(self.path("output")).unwrap())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {}: {error}", self.binary.display()));
        // The pipe closes when the process ends, which gives a wait with a time limit and no polling.
        let (mut pipe, (open, closed)) = (child.stderr.take().unwrap(), mpsc::channel::<()>());
        let reader = std::thread::spawn(move || {
            let (_open, mut errors) = (open, Vec::new());
            pipe.read_to_end(&mut errors).map(|_| errors).unwrap()
        });
        let has_hung =
            closed.recv_timeout(HANG) == Err(mpsc::RecvTimeoutError::Timeout) && child.kill().is_ok();
        let ending = match child.wait().unwrap().code() {
            _ if has_hung => Ending::Hung,
            Some(0) => Ending::Finished,
            Some(status) if status == self.language.error_status => Ending::ScriptError,
            _ => Ending::Crashed,
        };
        let errors = String::from_utf8_lossy(&reader.join().unwrap()).into_owned();
        Outcome { ending, output: fs::read(self.path("output")).unwrap(), errors }
    }
}

/// The output around the first byte that differs, and both endings.
fn difference(expected: &Outcome, found: &Outcome) -> String {
    const REACH: usize = 100;
    let agreed =
        expected.output.iter().zip(&found.output).take_while(|(ours, theirs)| ours == theirs).count();
    let describe = |Outcome { ending, output, errors }: &Outcome| {
        let around = &output[agreed.saturating_sub(REACH)..output.len().min(agreed + REACH)];
        format!("({ending:?})\n{}\n{errors}", String::from_utf8_lossy(around))
    };
    format!(
        "--- after {agreed} equal bytes, expected {}--- but found {}",
        describe(expected),
        describe(found)
    )
}
