//! The interpreter: runs any function at once, records what it sees, and hands hot code to the compiler.
//!
//! A function's generic IR is assembled into a register form whose instructions hold only fast paths.
//! Whenever one does not apply, [`generic`] performs the IR node itself.
//!
//! Invariant: at each node, exactly the registers of the live values own a reference. The others hold
//! stale bits, so writing a register releases nothing, and a last use is a move. Unwinding and
//! leaving compiled code both rely on it.

mod assemble;
mod bytecode;
mod call;
mod dispatch;
mod fast_paths;
mod feedback;
mod frame;
pub mod generic;
mod registers;
mod select;
mod tiering;

pub use bytecode::{Code, Link, Site};
pub use feedback::{Oddity, Receiver, Seen, Target};
pub use frame::{Depth, Point, Resumption, resume};
pub(crate) use frame::{call, call_with};
pub use tiering::{Heat, LoopState};
