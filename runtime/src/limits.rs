//! What a script may use, and how it is stopped.
//!
//! A limit that is met where failing is impossible (in an allocation, on another thread) sets the
//! engine's [`Alarm`]. Loops, calls and long builtins poll that, and turn it into an error.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::error::{Cause, Error, Result};
use crate::heap::blocks;

pub const MAX_SOURCE_BYTES: usize = 64 << 20;
pub const MAX_ARRAY_LENGTH: usize = 1 << 28;
pub const MAX_STRING_LENGTH: usize = 1 << 30;
pub const MAX_CALL_DEPTH: u32 = 100_000;
/// How deep a value may nest for the operations that walk it, such as printing.
pub const MAX_VALUE_DEPTH: usize = 100_000;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Limit {
    Interrupted = 1,
    Time,
    Memory,
    ArrayLength,
    StringLength,
    CallDepth,
    SourceSize,
}

impl Limit {
    #[cold]
    pub fn error(self) -> Error {
        let message = match self {
            Limit::Interrupted => "interrupted".to_owned(),
            Limit::Time => "time limit exceeded".to_owned(),
            Limit::Memory => "memory limit exceeded".to_owned(),
            Limit::ArrayLength => format!("array length limit exceeded ({MAX_ARRAY_LENGTH} elements)"),
            Limit::StringLength => format!("string length limit exceeded ({MAX_STRING_LENGTH} bytes)"),
            Limit::CallDepth => "maximum function call depth exceeded".to_owned(),
            Limit::SourceSize => format!("source size limit exceeded ({} MiB)", MAX_SOURCE_BYTES >> 20),
        };
        Error::because(Cause::Limit(self), message)
    }
}

/// Tells a running script to stop. Any thread may ring it. Compiled code reads it directly.
#[derive(Default, Debug)]
#[repr(C)]
pub struct Alarm {
    /// Calls must stay below this depth. Ringing clears it, so that one test serves both purposes.
    pub(crate) depth_bound: AtomicU32,
    /// Zero, or the limit that was met.
    pub(crate) reason: AtomicU32,
}

/// A reason that stops only the workers of a parallel loop.
pub(crate) const WORKER_FAILED: u32 = u32::MAX;

impl Alarm {
    pub fn ring(&self, limit: Limit) {
        self.reason.store(limit as u32, Ordering::SeqCst);
        self.depth_bound.store(0, Ordering::SeqCst);
    }

    pub(crate) fn reset(&self, max_depth: u32) {
        self.depth_bound.store(max_depth + 1, Ordering::SeqCst);
        self.reason.store(0, Ordering::SeqCst);
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        match self.reason.load(Ordering::Relaxed) {
            0 => Ok(()),
            reason => Err(Alarm::error(reason)),
        }
    }

    #[cold]
    fn error(reason: u32) -> Error {
        let rung = [Limit::Time, Limit::Memory, Limit::ArrayLength]
            .into_iter()
            .find(|&limit| limit as u32 == reason);
        rung.unwrap_or(Limit::Interrupted).error()
    }
}

thread_local! {
    static CURRENT: RefCell<Option<Arc<Alarm>>> = const { RefCell::new(None) };
}

/// Sets the alarm of the engine that is running on this thread, and gives the previous one.
pub(crate) fn set_current(alarm: Option<Arc<Alarm>>) -> Option<Arc<Alarm>> {
    CURRENT.replace(alarm)
}

/// Stops the running script at its next poll.
#[cold]
pub(crate) fn raise(limit: Limit) {
    CURRENT.with_borrow(|alarm| alarm.as_ref().inspect(|alarm| alarm.ring(limit)).is_some());
}

/// Fails if the running script has been told to stop.
pub(crate) fn poll() -> Result<()> {
    CURRENT.with_borrow(|alarm| alarm.as_ref().map_or(Ok(()), |alarm| alarm.check()))
}

/// Checks an array of `len` elements that is about to take `bytes` more.
pub(crate) fn admit_array(len: usize, bytes: usize) -> Result<()> {
    if len > MAX_ARRAY_LENGTH { Err(Limit::ArrayLength.error()) } else { admit_bytes(bytes) }
}

/// Checks a string that is about to reach `len` bytes.
pub(crate) fn admit_string(len: usize) -> Result<()> {
    if len > MAX_STRING_LENGTH { Err(Limit::StringLength.error()) } else { admit_bytes(len) }
}

fn admit_bytes(bytes: usize) -> Result<()> {
    if blocks::has_room(bytes) { poll() } else { Err(Limit::Memory.error()) }
}

#[cold]
pub(crate) fn out_of_memory() -> Error {
    Error::because(Cause::Limit(Limit::Memory), "out of memory")
}

/// The depth of a walk over a value. Going deeper also polls, so every walk can be stopped.
#[derive(Clone, Copy, Default)]
pub struct Nesting(usize);

impl Nesting {
    pub fn deeper(self) -> Result<Nesting> {
        if self.0 >= MAX_VALUE_DEPTH {
            return Err(Error::new(format!(
                "value nesting limit exceeded ({MAX_VALUE_DEPTH} levels); does the value contain itself?"
            )));
        }
        poll().map(|()| Nesting(self.0 + 1))
    }

    pub fn level(self) -> usize {
        self.0
    }
}
