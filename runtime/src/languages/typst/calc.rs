//! The `calc` module: rounding, division, powers and logarithms.
//!
//! Transcendental functions come from the `libm` crate, as Typst's do, so that no bit depends on the
//! platform.

use std::cmp::Ordering;
use std::f64::consts::E;

use tercel_ir::passes::Stage;
use tercel_ir::{Cond, Op};

use super::angles::Angle;
use super::compare::order;
use super::faults::{expected, too_large};
use super::params::{Number, Real};
use crate::builtin::{Effect, FastPath, Named, Rest, builtins, math};
use crate::error::{Error, Result, bail, ensure};
use crate::kernels::Extreme;
use crate::value::{Array, Value, View};
use crate::{arithmetic, arrays};

/// Truncates, unless the result would not fit. NaN becomes zero.
pub fn to_integer(number: f64) -> Option<i64> {
    (number.is_nan() || number.abs() < i64::MAX as f64).then_some(number as i64)
}

fn rounded(value: Real, round: fn(f64) -> f64) -> Result<i64> {
    match value.0 {
        Number::Int(number) => Ok(number),
        Number::Float(number) => to_integer(round(number)).ok_or_else(too_large),
    }
}

/// Halves go away from zero.
pub fn round_to(number: f64, digits: i64) -> f64 {
    const WHOLE: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
    let scale = libm::exp10(digits.unsigned_abs() as f64);
    match digits {
        _ if !number.is_finite() => number,
        0.. if number.abs() >= WHOLE || digits >= f64::DIGITS.into() => number,
        0.. => (number * scale).round() / scale,
        _ if scale.is_infinite() => number * 0.0,
        _ => (number / scale).round() * scale,
    }
}

fn round_integer(number: i64, digits: i64) -> Option<i64> {
    let unit = 10_i128.pow(digits.clamp(-20, 0).unsigned_abs() as u32);
    let magnitude = (i128::from(number).abs() + unit / 2) / unit * unit;
    i64::try_from(magnitude * i128::from(number.signum())).ok()
}

/// Divides integers as integers, and anything else as floats.
fn divide(
    dividend: Real,
    divisor: Real,
    whole: fn(i64, i64) -> Option<i64>,
    float: fn(f64, f64) -> f64,
) -> Result<Number> {
    ensure!(divisor.0.float() != 0.0, "divisor must not be zero");
    match (dividend.0, divisor.0) {
        (Number::Int(a), Number::Int(b)) => whole(a, b).map(Number::Int).ok_or_else(too_large),
        (a, b) => Ok(Number::Float(float(a.float(), b.float()))),
    }
}

/// The first value than which no later one is further in this direction.
fn extreme(values: &Array, which: Extreme, beats: Ordering) -> Result<Value> {
    if let Some((found, false)) = arrays::extreme(values, which) {
        return Ok(found);
    }
    let mut values = values.iter();
    let first = values.next().ok_or_else(|| Error::new("expected at least one value"))?;
    values.try_fold(first, |best, value| Ok(if order(&value, &best)? == beats { value } else { best }))
}

const fn extreme_stage(beats: Cond) -> Stage {
    Stage::Extreme { compare: Op::CompareTotal, beats, empty_is_null: false }
}

builtins! {
    pub static ARITHMETIC = ("Calculation: rounding, division and extremes", "calc.", Effect::Pure);

    /// The magnitude of a number or an angle. `calc.abs(-3)` gives `3`.
    #[with(fast(FastPath::Abs))]
    fn abs(_, value: Value) -> Result<Value> {
        match (value.view(), value.downcast::<Angle>()) {
            (View::Int(number), _) => number.checked_abs().map(Value::from).ok_or_else(too_large),
            (View::Float(number), _) => Ok(number.abs().into()),
            (_, Some(angle)) => Ok(Angle(angle.0.abs()).into()),
            _ => Err(expected("integer, float, length, angle, ratio, fraction, or decimal", &value)),
        }
    }

    /// Rounds down to an integer. `calc.floor(-2.5)` gives `-3`.
    #[with(fast(FastPath::Round(Op::FloatFloor)))]
    fn floor(_, value: Real) -> Result<i64> {
        rounded(value, f64::floor)
    }

    /// Rounds up to an integer. `calc.ceil(2.1)` gives `3`.
    #[with(fast(FastPath::Round(Op::FloatCeil)))]
    fn ceil(_, value: Real) -> Result<i64> {
        rounded(value, f64::ceil)
    }

    /// Rounds towards zero to an integer. `calc.trunc(-2.9)` gives `-2`.
    #[with(fast(FastPath::Round(Op::FloatTrunc)))]
    fn trunc(_, value: Real) -> Result<i64> {
        rounded(value, f64::trunc)
    }

    /// The part after the point, in the number's own type. `calc.fract(-2.75)` gives `-0.75`.
    fn fract(_, value: Real) -> Number {
        match value.0 {
            Number::Int(_) => Number::Int(0),
            Number::Float(number) => Number::Float(number.fract()),
        }
    }

    /// Rounds to so many `digits` after the point, halves away from zero, and keeps the type.
    /// `calc.round(1250, digits: -2)` gives `1300`.
    fn round(_, value: Real, digits: Named<i64>) -> Result<Number> {
        match value.0 {
            Number::Int(number) => round_integer(number, digits.or(0)).map(Number::Int).ok_or_else(too_large),
            Number::Float(number) => Ok(Number::Float(round_to(number, digits.or(0)))),
        }
    }

    /// Limits a number to a range; the result is a float if any argument is.
    /// `calc.clamp(12, 0, 10)` gives `10`.
    fn clamp(_, value: Real, min: Real, max: Real) -> Result<Number> {
        match (value.0, min.0, max.0) {
            (Number::Int(number), Number::Int(min), Number::Int(max)) if min <= max => {
                Ok(Number::Int(number.clamp(min, max)))
            }
            (Number::Int(_), Number::Int(_), Number::Int(_)) => {
                bail!("max must be greater than or equal to min")
            }
            (number, min, max) => {
                ensure!(min.float() <= max.float(), "max must be greater than or equal to min");
                Ok(Number::Float(number.float().clamp(min.float(), max.float())))
            }
        }
    }

    /// The first of the smallest values. `calc.min(2, 1.5)` gives `1.5`.
    #[with(fast(FastPath::Extreme(Cond::Lt)), stage(extreme_stage(Cond::Lt)))]
    fn min(_, values: Rest) -> Result<Value> {
        extreme(&values.0, Extreme::Min, Ordering::Less)
    }

    /// The first of the largest values. `calc.max("pear", "fig")` gives `pear`.
    #[with(fast(FastPath::Extreme(Cond::Gt)), stage(extreme_stage(Cond::Gt)))]
    fn max(_, values: Rest) -> Result<Value> {
        extreme(&values.0, Extreme::Max, Ordering::Greater)
    }

    /// The remainder, with the sign of the dividend. `calc.rem(-7, 3)` gives `-1`.
    #[with(fast(FastPath::Rem { floors: false }))]
    fn rem(_, dividend: Real, divisor: Real) -> Result<Number> {
        divide(dividend, divisor, |a, b| Some(a.wrapping_rem(b)), |x, y| arithmetic::remainder(x, y))
    }

    /// The remainder that is not negative. `calc.rem-euclid(-7, 3)` gives `2`.
    #[with(name("rem-euclid"), fast(FastPath::Rem { floors: true }))]
    fn rem_euclid(_, dividend: Real, divisor: Real) -> Result<Number> {
        divide(dividend, divisor, |a, b| Some(a.wrapping_rem_euclid(b)), f64::rem_euclid)
    }

    /// The quotient that goes with `rem-euclid`. `calc.div-euclid(-7, -3)` gives `3`.
    #[with(name("div-euclid"), fast(FastPath::Quo))]
    fn div_euclid(_, dividend: Real, divisor: Real) -> Result<Number> {
        divide(dividend, divisor, i64::checked_div_euclid, f64::div_euclid)
    }

    /// The quotient, rounded down to an integer. `calc.quo(9, -2)` gives `-5`.
    #[with(fast(FastPath::Quo))]
    fn quo(_, dividend: Real, divisor: Real) -> Result<i64> {
        let floored = |a: i64, b| Some(a.checked_div(b)? - i64::from(a % b != 0 && (a < 0) != (b < 0)));
        rounded(Real(divide(dividend, divisor, floored, |x, y| x / y)?), f64::floor)
    }
}

fn check_exponent(exponent: Number) -> Result<()> {
    match exponent {
        Number::Int(number) if i32::try_from(number).is_err() => bail!("exponent is too large"),
        Number::Float(number) if !number.is_normal() && number != 0.0 => {
            bail!("exponent may not be infinite, subnormal, or NaN")
        }
        _ => Ok(()),
    }
}

/// NaN wherever the builtin might refuse the exponent, so that a fast path leaves those to it.
fn exp_or_nan(x: f64) -> f64 {
    if x.is_subnormal() || x < i32::MIN.into() { f64::NAN } else { libm::exp(x) }
}

fn real(result: f64) -> Result<f64> {
    ensure!(!result.is_nan(), "the result is not a real number");
    Ok(result)
}

fn strictly_positive(value: Number) -> Result<f64> {
    ensure!(value.float() > 0.0 || value.float().is_nan(), "value must be strictly positive");
    Ok(value.float())
}

builtins! {
    pub static FUNCTIONS = ("Calculation: powers and logarithms", "calc.", Effect::Pure);

    /// A power, which is an integer if both arguments are and the exponent is not negative.
    /// `calc.pow(3, 4)` gives `81`.
    #[with(fast(FastPath::Power))]
    fn pow(_, base: Real, exponent: Number) -> Result<Number> {
        let (x, y) = (base.0.float(), exponent.float());
        ensure!(x != 0.0 || y != 0.0, "zero to the power of zero is undefined");
        check_exponent(exponent)?;
        let result = match (base.0, exponent) {
            (Number::Int(base), Number::Int(exponent @ 0..)) => {
                return base.checked_pow(exponent as u32).map(Number::Int).ok_or_else(too_large);
            }
            _ if x == E => libm::exp(y),
            _ if x == 2.0 => libm::exp2(y),
            (_, Number::Int(exponent)) => arithmetic::integer_power(x, exponent),
            _ => libm::pow(x, y),
        };
        real(result).map(Number::Float)
    }

    /// A power of e. `calc.exp(0)` gives `1.0`.
    #[with(fast(math!(exp_or_nan)))]
    fn exp(_, exponent: Number) -> Result<f64> {
        check_exponent(exponent).map(|()| libm::exp(exponent.float()))
    }

    /// The square root. `calc.sqrt(16)` gives `4.0`.
    #[with(fast(FastPath::Sqrt))]
    fn sqrt(_, value: Number) -> Result<f64> {
        ensure!(value.float() >= 0.0 || value.float().is_nan(), "cannot take square root of negative number");
        Ok(value.float().sqrt())
    }

    /// The real root of an index. `calc.root(-27, 3)` gives `-3.0`.
    fn root(_, radicand: f64, index: i64) -> Result<f64> {
        ensure!(index != 0, "cannot take the 0th root of a number");
        if radicand < 0.0 {
            ensure!(index % 2 != 0, "negative numbers do not have a real nth root when n is even");
            return Ok(-libm::pow(-radicand, 1.0 / index as f64));
        }
        Ok(libm::pow(radicand, 1.0 / index as f64))
    }

    /// The natural logarithm. `calc.ln(calc.e)` gives `1.0`.
    #[with(fast(math!(libm::log)))]
    fn ln(_, value: Number) -> Result<f64> {
        let result = libm::log(strictly_positive(value)?);
        ensure!(!result.is_infinite(), "result close to -inf");
        Ok(result)
    }

    /// The logarithm to `base`, or else to 10. `calc.log(1024, base: 2)` gives `10.0`.
    fn log(_, value: Number, base: Named<f64>) -> Result<f64> {
        let (value, base) = (strictly_positive(value)?, base.or(10.0));
        ensure!(base.is_normal(), "base may not be zero, NaN, infinite, or subnormal");
        let result = match base {
            E => libm::log(value),
            2.0 => libm::log2(value),
            10.0 => libm::log10(value),
            _ => libm::log(value) / libm::log(base),
        };
        real(if result.is_finite() { result } else { f64::NAN })
    }

    /// The error function. `calc.erf(0)` gives `0.0`.
    #[with(fast(math!(libm::erf)))]
    fn erf(_, value: f64) -> f64 {
        libm::erf(value)
    }

    /// The `p`-norm of some numbers, which is the Euclidean one unless `p` is given.
    /// `calc.norm(3, 4)` gives `5.0`.
    fn norm(_, values: Rest, p: Named<f64>) -> Result<f64> {
        let magnitude =
            |value: Value| value.as_number().map(f64::abs).ok_or_else(|| expected("float", &value));
        let (magnitudes, p) = (values.0.iter().map(magnitude).collect::<Result<Vec<f64>>>()?, p.or(2.0));
        ensure!(p > 0.0 || p.is_nan(), "p must be greater than zero");
        let largest = magnitudes.iter().copied().max_by(f64::total_cmp).unwrap_or(0.0);
        if p.is_infinite() || largest == 0.0 {
            return Ok(largest);
        }
        // Scaling by the largest keeps the powers from overflowing.
        let sum: f64 = magnitudes.iter().map(|magnitude| libm::pow(magnitude / largest, p)).sum();
        Ok(largest * libm::pow(sum, 1.0 / p))
    }
}
