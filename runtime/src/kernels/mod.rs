//! Callback-free numeric kernels over plain slices: sums, extremes, searches, sorts and hash sets.
//!
//! Cranelift's vectors are 128 bits wide, so array work that needs no script code runs here instead, on the
//! widest instructions the CPU has. This module knows nothing of values, layouts or languages.
//!
//! Invariant: a result never depends on the CPU or on the number of threads, down to the last float bit.
//!
//! Sorts and hash sets poll the alarm. One that is stopped leaves its slice with unspecified contents.

mod cpu;
mod extreme;
mod hash;
mod in_place;
mod merge_order;
mod position;
mod sort;
mod sum;
#[cfg(test)]
mod testing;
mod workers;

pub use extreme::{Extreme, extreme_float, extreme_int};
pub use hash::{WordSet, distinct, group_ids};
pub use in_place::{reverse_words, widen_in_place};
pub use merge_order::try_order_by;
pub use position::{position_float, position_int};
pub use sort::{order_by_float_keys, order_by_int_keys, sort_floats, sort_ints};
pub use sum::{exact_sum, ordered_sum, reordered_sum};
pub use workers::Workers;
