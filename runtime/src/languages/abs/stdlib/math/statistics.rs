//! Sums and statistics over arrays of numbers.

use std::ops::AddAssign;

use tercel_ir::{Layout, SAFE_INTEGERS, Type};

use super::shown;
use crate::builtin::{Effect, Either, builtins};
use crate::error::{Error, Result, ensure};
use crate::kernels;
use crate::languages::abs::RULES;
use crate::languages::abs::print::brief;
use crate::value::array::Unboxed;
use crate::value::{Array, Items, Value};

builtins! {
    pub static STATISTICS = ("@math: statistics", "math.", Effect::Pure);

    /// The average, added pairwise as in NumPy. NaN if the array is empty. `math.mean([1, 2, 6])` gives `3`.
    fn mean(_, numbers: Array) -> Result<f64> {
        with_floats(&numbers, "mean", average)
    }

    /// The squared distances from the mean, added up and divided by the length less `ddof`. That is 0
    /// unless given; 1 suits a sample. `math.variance([1, 3])` gives `1`. `math.variance([1, 3], 1)` gives `2`.
    fn variance(_, numbers: Array, ddof: Option<f64>) -> Result<f64> {
        with_floats(&numbers, "variance", |floats| spread(floats, ddof))
    }

    /// The standard deviation: the root of `variance`. `math.std([1, 5])` gives `2`.
    fn std(_, numbers: Array, ddof: Option<f64>) -> Result<f64> {
        with_floats(&numbers, "std", |floats| spread(floats, ddof).sqrt())
    }

    /// The middle number, or the average of the two middle ones. `math.median([7, 1, 2, 4])` gives `3`.
    fn median(_, numbers: Array) -> Result<f64> {
        let Some(mut sample) = Sample::of(&numbers, "median")? else { return Ok(f64::NAN) };
        let (lower, upper) = sample.neighbours((numbers.len() - 1) / 2);
        Ok(if numbers.len() % 2 == 1 { lower } else { (lower + upper) / 2.0 })
    }

    /// The value below which a fraction of the numbers lie, interpolated linearly, or an array of
    /// them for an array of fractions. `math.quantile([10, 20, 30], 0.25)` gives `15`.
    fn quantile(vm, numbers: Array, fraction: Either<f64, Array>) -> Result<Value> {
        let mut sample = Sample::of(&numbers, "quantile")?;
        let mut at = |fraction: f64| {
            ensure!((0.0..=1.0).contains(&fraction), "a quantile must be from 0 to 1, got {}", shown(fraction));
            vm.poll().map(|()| sample.as_mut().map_or(f64::NAN, |sample| sample.quantile(fraction)))
        };
        match fraction {
            Either::Left(fraction) => at(fraction).map(Value::from),
            Either::Right(fractions) => with_floats(&fractions, "quantile", |fractions| {
                fractions.iter().map(|&fraction| at(fraction)).collect::<Result<Array>>().map(Value::from)
            })?,
        }
    }

    /// The products of two arrays' elements, added pairwise. `math.dot([1, 2], [3, 4])` gives `11`.
    fn dot(_, left: Array, right: Array) -> Result<f64> {
        ensure!(
            left.len() == right.len(),
            "dot(...) takes arrays of the same length, got {} and {}",
            left.len(),
            right.len()
        );
        with_floats(&left, "dot", |left| with_floats(&right, "dot", |right| pairwise(left, right, |x, y| x * y)))?
    }

    /// The running totals, from left to right. `math.cumsum([1, 2, 3])` gives `[1, 3, 6]`.
    fn cumsum(_, numbers: Array) -> Result<Array> {
        let exact = numbers.read(|items| match items {
            Items::Ints(ints) => kernels::exact_sum(ints, *SAFE_INTEGERS.end()).map(|_| running_totals(ints, 0)),
            _ => None,
        });
        exact.unwrap_or_else(|| with_floats(&numbers, "cumsum", |floats| running_totals(floats, -0.0))?)
    }

    /// The sum, added in another order than `sum` uses, so its last digits may differ. The order
    /// depends only on the length, never on the machine. `math.fast_sum([1, 2.5])` gives `3.5`.
    fn fast_sum(_, numbers: Array) -> Result<f64> {
        with_floats(&numbers, "fast_sum", kernels::reordered_sum)
    }
}

/// Lends an array's numbers as floats, which takes a copy unless they are stored so.
fn with_floats<R>(array: &Array, builtin: &str, reader: impl FnOnce(&[f64]) -> R) -> Result<R> {
    array.read(|items| match items {
        Items::Floats(floats) => Ok(reader(floats)),
        _ => Ok(reader(bytemuck::cast_slice(float_copy(array, builtin)?.words_mut().unwrap_or_default()))),
    })
}

fn float_copy(array: &Array, builtin: &str) -> Result<Array> {
    let copy = if array.layout().element().is(Type::NUMBER) {
        array.copy()
    } else if let Some((index, stray)) = array.iter().enumerate().find(|(_, x)| x.as_number().is_none()) {
        let stray_text = stray.as_str().map_or_else(|| brief(&stray), |_| format!("{:?}", brief(&stray)));
        let hint =
            stray.is_null().then(|| "drop the nulls first, with .filter(f(x) { x != null })".to_owned());
        let message =
            format!("{builtin}(...) takes an array of numbers, but element {index} is {stray_text}");
        return Err(Error::new(message).with_hint(hint));
    } else {
        Array::collect(array.iter(), RULES.numbers)
    };
    copy.convert(Layout::Floats);
    Ok(copy)
}

fn running_totals<T: Unboxed + AddAssign>(terms: &[T], mut total: T) -> Result<Array> {
    Array::generate(terms.len(), |index| {
        total += terms[index];
        total
    })
}

fn average(floats: &[f64]) -> f64 {
    pairwise(floats, floats, |x, _| x) / floats.len() as f64
}

fn spread(floats: &[f64], ddof: Option<f64>) -> f64 {
    let mean = average(floats);
    let freedom = floats.len() as f64 - ddof.unwrap_or(0.0);
    pairwise(floats, floats, |x, _| (x - mean) * (x - mean)) / if freedom < 0.0 { 0.0 } else { freedom }
}

/// Adds a term for each pair of elements, in NumPy's order: halves are summed apart, down to blocks
/// that run in eight lanes. The error grows with the logarithm of the length, not with the length.
fn pairwise(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64 + Copy) -> f64 {
    const LANES: usize = 8;
    const BLOCK: usize = 128;
    if left.len() > BLOCK {
        let half = left.len() / 2 / LANES * LANES;
        return pairwise(&left[..half], &right[..half], term) + pairwise(&left[half..], &right[half..], term);
    }
    let ((left_rows, left_rest), (right_rows, right_rest)) =
        (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
    let [a, b, c, d, e, f, g, h] = left_rows.iter().zip(right_rows).fold([0.0; LANES], |totals, (xs, ys)| {
        std::array::from_fn(|lane| totals[lane] + term(xs[lane], ys[lane]))
    });
    let total = ((a + b) + (c + d)) + ((e + f) + (g + h));
    left_rest.iter().zip(right_rest).fold(total, |total, (&x, &y)| total + term(x, y))
}

/// A private copy of some floats, at least one and none of them NaN, that selection may rearrange.
struct Sample(Array);

impl Sample {
    /// Gives `None` where every order statistic is NaN.
    fn of(array: &Array, builtin: &str) -> Result<Option<Sample>> {
        let mut sample = Sample(float_copy(array, builtin)?);
        let is_ordered = !array.is_empty() && !sample.floats().iter().any(|x| x.is_nan());
        Ok(is_ordered.then_some(sample))
    }

    fn floats(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(self.0.words_mut().unwrap_or_default())
    }

    /// The numbers that sorting would put at an index and after it. The last is its own successor.
    fn neighbours(&mut self, index: usize) -> (f64, f64) {
        let (_, &mut lower, above) = self.floats().select_nth_unstable_by(index, f64::total_cmp);
        (lower, above.iter().copied().min_by(f64::total_cmp).unwrap_or(lower))
    }

    fn quantile(&mut self, fraction: f64) -> f64 {
        let place = (self.0.len() - 1) as f64 * fraction;
        let ((lower, upper), weight) = (self.neighbours(place as usize), place.fract());
        // Starting from the nearer end keeps the result within the two.
        if weight < 0.5 { lower + (upper - lower) * weight } else { upper - (upper - lower) * (1.0 - weight) }
    }
}
