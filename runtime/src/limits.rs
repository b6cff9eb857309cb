//! What a script may use, and how it is stopped.
//!
//! A limit that is met where failing is impossible (in an allocation, on another thread) sets the
//! engine's [`Alarm`]. Loops, calls and long builtins poll that, and turn it into an error.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use crate::error::{Cause, Error, Result};
use crate::heap;
use crate::value::{Value, View};

pub const MAX_SOURCE_BYTES: usize = 64 << 20;
pub const MAX_ARRAY_LENGTH: usize = 1 << 28;
pub const MAX_STRING_LENGTH: usize = 1 << 30;
pub const MAX_CALL_DEPTH: u32 = 100_000;
/// How deep a value may nest for the operations that walk it, such as printing.
const MAX_VALUE_DEPTH: usize = 100_000;

/// How long a wait goes without a look at the alarm.
pub(crate) const PATIENCE: Duration = Duration::from_millis(10);
/// How many cheap steps a loop takes between two looks at the alarm.
pub(crate) const STRIDE: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Limit {
    Interrupted = 1,
    Time,
    Memory,
    ArrayLength,
    StringLength,
    CallDepth,
    SourceSize,
    ValueDepth,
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
            Limit::ValueDepth => format!(
                "value nesting limit exceeded ({MAX_VALUE_DEPTH} levels); does the value contain itself?"
            ),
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

    pub(crate) fn has_rung(&self) -> bool {
        self.reason.load(Ordering::Relaxed) != 0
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
        let rung = [Limit::Time, Limit::Memory, Limit::ArrayLength, Limit::StringLength]
            .into_iter()
            .find(|&limit| limit as u32 == reason);
        rung.unwrap_or(Limit::Interrupted).error()
    }
}

thread_local! {
    static CURRENT: RefCell<Option<Arc<Alarm>>> = const { RefCell::new(None) };
    static LIBRARY_CALLS: Cell<u32> = const { Cell::new(0) };
}

/// Sets the alarm of the engine that is running on this thread, and gives the previous one.
pub(crate) fn set_current(alarm: Option<Arc<Alarm>>) -> Option<Arc<Alarm>> {
    CURRENT.replace(alarm)
}

/// The running script's alarm, for other threads to watch.
pub(crate) fn current() -> Arc<Alarm> {
    CURRENT.with_borrow(Clone::clone).unwrap_or_default()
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

/// The items, with a poll after every [`STRIDE`] of them.
pub(crate) fn polled<T>(items: impl IntoIterator<Item = T>) -> impl Iterator<Item = Result<T>> {
    items.into_iter().zip(1..).map(|(item, count): (T, usize)| match count % STRIDE {
        0 => poll().map(|()| item),
        _ => Ok(item),
    })
}

/// Runs `work` on consecutive spans of `0..len`, with polls between them. It suits loops that must stay tight.
#[inline(always)]
pub(crate) fn in_strides(len: usize, mut work: impl FnMut(Range<usize>)) -> Result<()> {
    let mut start = 0;
    loop {
        work(start..len.min(start + STRIDE));
        start += STRIDE;
        if start >= len {
            return Ok(());
        }
        poll()?;
    }
}

/// Runs a call from one builtin to another, which no frame of the script counts or polls for.
pub(crate) fn library_call<R>(call: impl FnOnce() -> Result<R>) -> Result<R> {
    let depth = LIBRARY_CALLS.get();
    if depth >= MAX_CALL_DEPTH {
        return Err(Limit::CallDepth.error());
    }
    LIBRARY_CALLS.set(depth + 1);
    let result = poll().and_then(|()| call());
    LIBRARY_CALLS.set(depth);
    result
}

/// Stops the running script if it has no room for so many bytes outside the heap.
pub fn ring_unless_room(bytes: usize) {
    if !heap::make_room(bytes) {
        raise(Limit::Memory);
    }
}

/// Checks an array of `len` elements that is about to take `bytes` more.
pub(crate) fn admit_array(len: usize, bytes: usize) -> Result<()> {
    if len > MAX_ARRAY_LENGTH { Err(Limit::ArrayLength.error()) } else { admit_bytes(bytes) }
}

/// Checks a string that is about to reach `len` bytes.
pub(crate) fn admit_string(len: usize) -> Result<()> {
    if len > MAX_STRING_LENGTH { Err(Limit::StringLength.error()) } else { admit_bytes(len) }
}

/// Checks working memory that is about to be taken.
pub fn admit_bytes(bytes: usize) -> Result<()> {
    if heap::make_room(bytes) { poll() } else { Err(Limit::Memory.error()) }
}

#[cold]
pub fn out_of_memory() -> Error {
    Error::because(Cause::Limit(Limit::Memory), "out of memory")
}

/// The depth of a walk over a value. Going deeper also polls, so every walk can be stopped.
#[derive(Clone, Copy, Default)]
pub struct Nesting {
    level: usize,
    /// The address of a container further out. Meeting it again shows a cycle, as in Brent's algorithm.
    landmark: usize,
    landmark_level: usize,
}

impl Nesting {
    pub fn deeper(self) -> Result<Nesting> {
        if self.level >= MAX_VALUE_DEPTH {
            return Err(Limit::ValueDepth.error());
        }
        poll().map(|()| Nesting { level: self.level + 1, ..self })
    }

    /// Goes into a container, in a walk that would go round a cycle for ever.
    pub(crate) fn inside(self, container: &Value) -> Result<Nesting> {
        let address = container.raw().bits as usize;
        if address == self.landmark {
            return Err(Limit::ValueDepth.error());
        }
        let moved = Nesting { landmark: address, landmark_level: self.level, ..self };
        if self.level >= 2 * self.landmark_level { moved } else { self }.deeper()
    }

    /// Goes into a value that is written with indentation. The text grows with the square of the depth, so
    /// a walk that has come far first looks whether the rest can succeed.
    pub(crate) fn indented(self, container: &Value) -> Result<Nesting> {
        const LOOK_AHEAD_AT: usize = 1000;
        if self.level == LOOK_AHEAD_AT {
            self.fathom(container)?;
        }
        self.deeper()
    }

    fn fathom(self, value: &Value) -> Result<()> {
        match value.view() {
            View::Array(array) => array.iter().try_for_each(|element| self.deeper()?.fathom(&element)),
            View::Record(record) => record.iter().try_for_each(|(_, field)| self.deeper()?.fathom(&field)),
            _ => Ok(()),
        }
    }

    pub fn level(self) -> usize {
        self.level
    }
}
