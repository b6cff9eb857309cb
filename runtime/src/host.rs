//! What a script has of the world outside: its output, its arguments and its files.
//!
//! The sandbox is enforced here. Libraries ask [`Host::permit`] before any other contact with the system.

use std::cell::RefCell;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::error::{Cause, Error, Result, ensure};

pub struct Host {
    output: RefCell<BufWriter<Box<dyn Write>>>,
    /// Flush after every write, as a terminal expects.
    pub unbuffered: bool,
    /// The executable, the script, then the script's arguments.
    pub arguments: Vec<String>,
    /// Named inputs from the command line.
    pub inputs: Vec<(String, String)>,
    pub interactive: bool,
    pub sandboxed: bool,
    /// The main script's folder. A sandbox can read only below it, and nothing if there is none.
    pub root: RefCell<Option<PathBuf>>,
}

impl Host {
    /// A sandboxed host with no arguments.
    pub fn new(output: Box<dyn Write>) -> Host {
        Host {
            output: BufWriter::with_capacity(1 << 16, output).into(),
            unbuffered: false,
            arguments: Vec::new(),
            inputs: Vec::new(),
            interactive: false,
            sandboxed: true,
            root: RefCell::default(),
        }
    }

    pub fn redirect(&mut self, output: Box<dyn Write>) {
        *self.output.get_mut().get_mut() = output;
    }

    pub fn write(&self, parts: &[&[u8]]) -> Result<()> {
        parts.iter().try_for_each(|part| self.output.borrow_mut().write_all(part)).map_err(output_error)?;
        if self.unbuffered { self.flush() } else { Ok(()) }
    }

    /// To be called before anything else can write, and before waiting.
    pub fn flush(&self) -> Result<()> {
        self.output.borrow_mut().flush().map_err(output_error)
    }

    /// Fails in a sandbox. `action` completes "the sandbox does not allow".
    pub fn permit(&self, action: &str) -> Result<()> {
        ensure!(!self.sandboxed, "the sandbox does not allow {action}");
        Ok(())
    }

    /// Reads up to `limit` bytes of a file.
    pub fn read(&self, path: &Path, limit: usize) -> io::Result<Vec<u8>> {
        crate::input::read_file(&if self.sandboxed { self.confine(path)? } else { path.to_owned() }, limit)
    }

    /// The real path of a regular file below the root, with links and `..` resolved.
    fn confine(&self, path: &Path) -> io::Result<PathBuf> {
        let refusal = || io::Error::other("the sandbox allows reading only files below the script's folder");
        let named_root = std::path::absolute(self.root.borrow().as_ref().ok_or_else(refusal)?)?;
        let (root, start) = (named_root.canonicalize()?, std::env::current_dir().unwrap_or_default());
        // Every step is judged, or a detour through `..` or a broken link would reveal what exists outside.
        let (mut named, mut real) = (PathBuf::new(), PathBuf::new());
        for component in start.join(path).components() {
            named.push(component);
            let next = real.join(component);
            real = match next.canonicalize() {
                Ok(next) => next,
                Err(error) if real.starts_with(&root) && !next.is_symlink() => return Err(error),
                Err(_) => return Err(refusal()),
            };
            let leads_in =
                root.starts_with(&real) || start.starts_with(&real) || named_root.starts_with(&named);
            if !real.starts_with(&root) && !leads_in {
                return Err(refusal());
            }
        }
        Some(real).filter(|real| real.starts_with(&root) && real.is_file()).ok_or_else(refusal)
    }
}

fn output_error(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::BrokenPipe => Error::because(Cause::OutputClosed, "the output was closed"),
        _ => Error::new(format!("cannot write the output: {}", reason(&error))),
    }
}

/// A system error as the end of a sentence: "no such file or directory".
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split_once(" (os error").map_or(text.clone(), |(reason, _)| reason.to_lowercase())
}

pub fn describe(error: io::Error) -> Error {
    Error::new(reason(&error))
}
