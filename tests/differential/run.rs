//! Runs a program through the `tercel` command, and compares the tiers.

use std::fmt;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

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

/// A mode that broke down or disagreed with the interpreter.
pub struct Fault {
    pub mode: Mode,
    pub ending: Ending,
    pub evidence: String,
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
    pub fn compare(&self, program: &str, modes: &[Mode]) -> Result<Outcome, Fault> {
        let expected = self.run(program, &Mode::Off.to_string());
        if matches!(expected.ending, Ending::Crashed | Ending::Hung) {
            return Err(Fault { mode: Mode::Off, ending: expected.ending, evidence: expected.errors });
        }
        for &mode in modes {
            let found = self.run(program, &mode.to_string());
            if found != expected {
                return Err(Fault { mode, ending: found.ending, evidence: difference(&expected, &found) });
            }
        }
        Ok(expected)
    }

    pub fn parses(&self, program: &str) -> bool {
        self.run(program, "--check").ending == Ending::Finished
    }

    pub fn reaches_native_code(&self, program: &str, mode: Mode) -> bool {
        self.run(program, &format!("{mode} --emit opt")).errors.lines().any(|line| line.starts_with("unit "))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn run(&self, program: &str, options: &str) -> Outcome {
        let script = format!("program.{}", self.language.extension);
        fs::write(self.path(&script), program).unwrap();
        // Files, unlike pipes, never fill up while this thread waits.
        let mut child = Command::new(self.binary)
            .args(options.split(' '))
            .args(["--sandbox", "--max-memory=512", &script])
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .stdout(File::create(self.path("output")).unwrap())
            .stderr(File::create(self.path("errors")).unwrap())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {}: {error}", self.binary.display()));
        let deadline = Instant::now() + HANG;
        while child.try_wait().unwrap().is_none() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_micros(300));
        }
        let has_hung = child.try_wait().unwrap().is_none() && child.kill().is_ok();
        let ending = match child.wait().unwrap().code() {
            _ if has_hung => Ending::Hung,
            Some(0) => Ending::Finished,
            Some(status) if status == self.language.error_status => Ending::ScriptError,
            _ => Ending::Crashed,
        };
        let read = |name| fs::read(self.path(name)).unwrap();
        Outcome {
            ending,
            output: read("output"),
            errors: String::from_utf8_lossy(&read("errors")).into_owned(),
        }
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
