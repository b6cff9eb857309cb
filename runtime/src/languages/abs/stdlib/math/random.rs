//! Seeded random numbers.
//!
//! Invariant: the numbers that a seed gives never change. Users rely on that, so every step here,
//! down to the order of the arithmetic, is part of the interface.
//!
//! The bits come from SplitMix64, whose nth word is a hash of the seed and n. So a generator can be
//! plain data, `[seed, words drawn]`, which a script can print, copy and store.

use tercel_ir::SAFE_INTEGERS;

use super::{length, shown, whole};
use crate::builtin::{Effect, builtins};
use crate::error::{Error, Result, bail, ensure};
use crate::languages::abs::RULES;
use crate::languages::abs::print::brief;
use crate::value::array::Unboxed;
use crate::value::{Array, Value};

builtins! {
    pub static RANDOM = ("@math: random numbers", "math.", Effect::Changes);

    /// A source of random numbers for `uniform`, `integers` and `normal`. A seed gives the same numbers
    /// on every machine and in every version. They are not fit for secrets.
    #[with(effect(Effect::Pure))]
    fn generator(_, seed: f64) -> Result<Array> {
        let Some(seed) = whole(seed) else {
            bail!("a seed must be a whole number from -2 ** 53 to 2 ** 53, got {}", shown(seed));
        };
        Ok(Array::from_numbers(&[seed, 0]))
    }

    /// A number from `low` up to `high`, which are 0 and 1 unless given. With a count, an array of them.
    /// `math.uniform(math.generator(1))` gives `0.5665615751722809`.
    fn uniform(_, generator: Array, low: Option<f64>, high: Option<f64>, count: Option<f64>) -> Result<Value> {
        let (low, high) = (low.unwrap_or(0.0), high.unwrap_or(1.0));
        let span = high - low;
        ensure!(
            span.is_finite() && span >= 0.0,
            "uniform(...) takes finite bounds with low <= high, got {} and {}",
            shown(low),
            shown(high)
        );
        draw(&generator, count, "uniform", |stream| low + span * stream.fraction())
    }

    /// A whole number from `low` up to, but not including, `high`; a lone bound is `high`. With a count,
    /// an array of them. `math.integers(math.generator(1), 1, 7, 3)` gives `[4, 5, 6]`.
    fn integers(_, generator: Array, low: f64, high: Option<f64>, count: Option<f64>) -> Result<Value> {
        let (low, high) = high.map_or((0.0, low), |high| (low, high));
        let Some((first, end)) = whole(low).zip(whole(high)).filter(|(first, end)| first < end) else {
            bail!("integers(...) takes whole bounds with low < high, got {} and {}", shown(low), shown(high));
        };
        draw(&generator, count, "integers", |stream| first + stream.below(end.abs_diff(first)) as i64)
    }

    /// A normally distributed number. The mean and the standard deviation are 0 and 1 unless given. With a
    /// count, an array of them. `math.normal(math.generator(1), 100, 15).round()` gives `106`.
    fn normal(_, generator: Array, mean: Option<f64>, deviation: Option<f64>, count: Option<f64>) -> Result<Value> {
        let (mean, deviation) = (mean.unwrap_or(0.0), deviation.unwrap_or(1.0));
        ensure!(deviation >= 0.0, "the deviation of normal(...) must be 0 or more, got {}", shown(deviation));
        draw(&generator, count, "normal", |stream| mean + deviation * stream.normal())
    }
}

/// One number, or an array of so many. Both forms advance the generator alike.
fn draw<T: Unboxed + Into<Value>>(
    generator: &Array,
    count: Option<f64>,
    builtin: &str,
    next: impl Fn(&mut Stream) -> T,
) -> Result<Value> {
    let mut stream = Stream::of(generator).ok_or_else(|| {
        let given = brief(&generator.into());
        Error::new(format!("{builtin}(...) takes the result of generator(seed) first, got {given}"))
    })?;
    let drawn = match count {
        None => next(&mut stream).into(),
        Some(count) => Array::generate(length(count, builtin)?, |_| next(&mut stream))?.into(),
    };
    ensure!(SAFE_INTEGERS.contains(&stream.drawn), "the generator is used up");
    generator.set(1, stream.drawn.into(), RULES);
    Ok(drawn)
}

struct Stream {
    seed: i64,
    drawn: i64,
}

impl Stream {
    fn of(generator: &Array) -> Option<Stream> {
        let part =
            |index| generator.get(index).and_then(|part| part.as_int().or_else(|| whole(part.as_number()?)));
        Some(Stream { seed: part(0)?, drawn: part(1)? }).filter(|_| generator.len() == 2)
    }

    fn word(&mut self) -> u64 {
        self.drawn += 1;
        let counter = (self.drawn as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(self.seed as u64);
        let mixed = (counter ^ (counter >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// A word's top 53 bits, as a fraction below 1.
    fn fraction(&mut self) -> f64 {
        (self.word() >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// Lemire's method: the high half of a word times the bound, unless the low half shows a bias.
    fn below(&mut self, bound: u64) -> u64 {
        loop {
            let product = u128::from(self.word()) * u128::from(bound);
            let low = product as u64;
            // The first test spares nearly every draw the division.
            if low >= bound || low >= bound.wrapping_neg() % bound {
                return (product >> 64) as u64;
            }
        }
    }

    /// Marsaglia's polar method. Its second number is dropped, as keeping it would need more state.
    fn normal(&mut self) -> f64 {
        loop {
            let (x, y) = (2.0 * self.fraction() - 1.0, 2.0 * self.fraction() - 1.0);
            let square = x * x + y * y;
            if 0.0 < square && square < 1.0 {
                return x * (-2.0 * libm::log(square) / square).sqrt();
            }
        }
    }
}
