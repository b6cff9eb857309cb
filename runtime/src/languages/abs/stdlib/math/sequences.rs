//! New arrays of evenly spaced or equal elements.

use super::{length, shown, whole};
use crate::arrays;
use crate::builtin::{Effect, builtins};
use crate::error::{Result, ensure};
use crate::value::{Array, Value};

builtins! {
    pub static SEQUENCES = ("@math: sequences", "math.", Effect::Pure);

    /// The numbers from `start` up to, but not including, `end`, as NumPy's `arange`. The step is 1
    /// unless given, and a lone argument is the end. `math.range(3)` gives `[0, 1, 2]`.
    /// `math.range(2, 0, -0.5)` gives `[2, 1.5, 1, 0.5]`.
    fn range(_, start: f64, end: Option<f64>, step: Option<f64>) -> Result<Array> {
        let ((start, end), step) = (end.map_or((0.0, start), |end| (start, end)), step.unwrap_or(1.0));
        for number in [start, end, step] {
            ensure!(number.is_finite(), "range(...) takes finite numbers, got {}", shown(number));
        }
        ensure!(step != 0.0, "the step of range(...) must not be 0");
        let count = ((end - start) / step).ceil() as usize;
        if let (Some(start), Some(step), Some(_)) = (whole(start), whole(step), whole(end.trunc())) {
            return arrays::steps(start, step, count);
        }
        // NumPy extrapolates from the first two elements, whose distance is the step after rounding.
        let second = start + step;
        Array::generate(count, |index| match index {
            0 => start,
            1 => second,
            _ => start + index as f64 * (second - start),
        })
    }

    /// So many evenly spaced numbers, 50 unless given, with both ends included.
    /// `math.linspace(0, 1, 5)` gives `[0, 0.25, 0.5, 0.75, 1]`.
    fn linspace(_, start: f64, end: f64, count: Option<f64>) -> Result<Array> {
        let count = length(count.unwrap_or(50.0), "linspace")?;
        let (span, gaps) = (end - start, count.saturating_sub(1).max(1));
        let step = span / gaps as f64;
        Array::generate(count, |index| match index as f64 {
            _ if index == gaps => end,
            // The step has underflowed, though its multiples need not.
            place if step == 0.0 => place / gaps as f64 * span + start,
            place => place * step + start,
        })
    }

    /// An array that holds one value so many times. An array or a hash is shared, not copied.
    /// `math.fill(3, 0)` gives `[0, 0, 0]`.
    fn fill(_, count: f64, value: Value) -> Result<Array> {
        let value = value.as_number().map_or(value, Value::double);
        arrays::repeat(&Array::from_iter([value]), length(count, "fill")?)
    }
}
