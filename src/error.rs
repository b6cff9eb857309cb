//! The errors of the public interface.

use std::fmt;

use tercel_runtime::Vm;
use tercel_runtime::error::{Cause, Error as ScriptError};
use tercel_runtime::limits::Limit;

/// Why a script did not finish. It displays as the command line would print it.
///
/// ```
/// use tercel::{Engine, ErrorKind, Language};
///
/// let error = Engine::new(Language::Abs).eval("total = 1\ntotal + \"one\"").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Runtime);
/// assert_eq!(error.message(), "type mismatch: NUMBER + STRING");
/// assert_eq!(error.location().map(|at| (at.line, at.column)), Some((2, 7)));
/// ```
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    location: Option<Location>,
    report: String,
}

/// The kind of an [`Error`].
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is no program. None of it ran.
    Syntax,
    /// The script failed.
    Runtime,
    /// The time limit was reached.
    Timeout,
    /// The memory limit was reached, or the system had no more to give.
    Memory,
    /// A fixed limit was reached, such as that on call depth or on an array's length.
    Limit,
    /// An [`Interrupter`](crate::Interrupter) stopped the script.
    Interrupted,
    /// The script asked to end with this status.
    Exit(i32),
    /// Whatever read the output has closed it.
    OutputClosed,
}

/// A place in a script.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Location {
    /// The file's path, or a name in angle brackets for evaluated text.
    pub file: String,
    /// Counts from 1.
    pub line: usize,
    /// Counts characters from 1.
    pub column: usize,
}

impl Error {
    pub(crate) fn new(vm: &Vm, error: &ScriptError) -> Error {
        let kind = match error.cause {
            Cause::Syntax => ErrorKind::Syntax,
            Cause::Runtime | Cause::Jump { .. } | Cause::Abandoned => ErrorKind::Runtime,
            Cause::Limit(Limit::Time) => ErrorKind::Timeout,
            Cause::Limit(Limit::Memory) => ErrorKind::Memory,
            Cause::Limit(Limit::Interrupted) => ErrorKind::Interrupted,
            Cause::Limit(_) => ErrorKind::Limit,
            Cause::Exit(status) => ErrorKind::Exit(status),
            Cause::OutputClosed => ErrorKind::OutputClosed,
        };
        let location =
            vm.locate(error).map(|at| Location { file: at.file, line: at.line, column: at.column });
        Error(Box::new(Details {
            kind,
            message: error.message.clone(),
            location,
            report: vm.language().report(vm, error),
        }))
    }

    /// What went wrong, in general.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The message alone, without its place or its call trace.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where it happened, if that is within a script.
    pub fn location(&self) -> Option<&Location> {
        self.0.location.as_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.report)
    }
}

impl std::error::Error for Error {}
