//! Why a script stopped.

use tercel_ir::{Name, Position, SyntaxError};

use crate::limits::Limit;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// One word, so that a result fits in registers.
#[derive(Clone, Debug)]
pub struct Error(Box<Failure>);

#[derive(Clone, Debug)]
pub struct Failure {
    pub cause: Cause,
    pub message: String,
    pub hint: Option<String>,
    /// The error that this one wraps.
    pub inner: Option<Error>,
    /// Where it happened, then each call that it has unwound, up to [`MAX_TRACE`].
    pub trace: Vec<TraceEntry>,
    /// How many more calls it has unwound.
    pub omitted: usize,
    /// The stage of the fused chain that it has just left, which stands for the chain in the trace.
    pub(crate) stage: Option<Position>,
}

const MAX_TRACE: usize = 32;

#[derive(Clone, Debug)]
pub struct TraceEntry {
    pub position: Position,
    /// The function that holds the position, unless that is top-level code.
    pub function: Option<Name>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Cause {
    Runtime,
    Syntax,
    /// A `break` or a `continue` on its way to a loop in a caller.
    Jump {
        breaks: bool,
    },
    /// A fused chain met an effect, so it has to run stage by stage.
    Abandoned,
    Limit(Limit),
    /// The script asked to end with this status.
    Exit(i32),
    /// Whatever read the output has gone.
    OutputClosed,
}

impl Error {
    #[cold]
    pub fn new(message: impl Into<String>) -> Error {
        Error::because(Cause::Runtime, message)
    }

    #[cold]
    pub fn because(cause: Cause, message: impl Into<String>) -> Error {
        Error(Box::new(Failure {
            cause,
            message: message.into(),
            hint: None,
            inner: None,
            trace: Vec::new(),
            omitted: 0,
            stage: None,
        }))
    }

    pub fn with_hint(mut self, hint: Option<String>) -> Error {
        self.hint = hint;
        self
    }

    /// Whether a handler in the script may see it.
    pub fn is_catchable(&self) -> bool {
        !matches!(self.cause, Cause::Limit(_) | Cause::Exit(_) | Cause::OutputClosed)
    }

    pub fn passed(&mut self, position: Position, function: Option<&Name>) {
        if self.trace.len() < MAX_TRACE {
            self.trace.push(TraceEntry { position, function: function.cloned() });
        } else {
            self.omitted += 1;
        }
    }
}

impl From<SyntaxError> for Error {
    fn from(syntax: SyntaxError) -> Error {
        let mut error = Error::because(Cause::Syntax, syntax.message);
        error.passed(syntax.position, None);
        error
    }
}

impl std::ops::Deref for Error {
    type Target = Failure;

    fn deref(&self) -> &Failure {
        &self.0
    }
}

impl std::ops::DerefMut for Error {
    fn deref_mut(&mut self) -> &mut Failure {
        &mut self.0
    }
}

/// Returns a script error with a formatted message.
macro_rules! bail {
    ($($format:tt)*) => {
        return Err($crate::error::Error::new(format!($($format)*)))
    };
}

/// Returns a script error unless a condition holds.
macro_rules! ensure {
    ($holds:expr, $($format:tt)*) => {
        let holds: bool = $holds;
        if !holds {
            $crate::error::bail!($($format)*);
        }
    };
}

pub(crate) use {bail, ensure};
