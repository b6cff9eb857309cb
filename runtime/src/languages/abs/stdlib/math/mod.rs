//! `@math`: functions of numbers, sequences, statistics and random numbers.
//!
//! Where NumPy has a function of the same name, this one has its defaults and rounds in the same
//! places, so that a calculation can be moved between the two and compared digit by digit.

mod functions;
mod random;
mod sequences;
mod statistics;

pub use functions::FUNCTIONS;
pub use random::RANDOM;
pub use sequences::SEQUENCES;
pub use statistics::STATISTICS;

use crate::error::{Result, ensure};
use crate::languages::abs::print::brief;
use crate::value::Value;

pub const CONSTANTS: [(&str, f64); 4] =
    [("pi", std::f64::consts::PI), ("e", std::f64::consts::E), ("inf", f64::INFINITY), ("nan", f64::NAN)];

fn shown(number: f64) -> String {
    brief(&number.into())
}

/// The number as an integer, if it is whole and within the range where doubles count exactly.
fn whole(number: f64) -> Option<i64> {
    Value::double(number + 0.0).as_int()
}

/// The length of a new array. One that is too great fails when the array is made.
fn length(count: f64, builtin: &str) -> Result<usize> {
    ensure!(
        count >= 0.0 && count.fract() == 0.0,
        "the count given to {builtin}(...) must be a whole number that is not negative, got {}",
        shown(count)
    );
    Ok(count as usize)
}
