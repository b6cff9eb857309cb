//! Functions of numbers. NaN passes through them, but a result that leaves the finite numbers is an error.

use std::f64::consts::{E, PI};

use tercel_ir::{Cond, Op};

use super::{errors, operators, print};
use crate::arithmetic::{integer_power, power};
use crate::builtin::{Effect, FastPath, Rest, builtins};
use crate::error::{Error, Result, bail, ensure};
use crate::value::{Str, Value};
use crate::vm::Vm;

fn checked(name: &str, argument: f64, result: f64) -> Result<f64> {
    let is_inherited = argument.is_nan() || (argument.is_infinite() && result.is_infinite());
    ensure!(
        result.is_finite() || is_inherited,
        "`{name}` of {} is no finite number",
        print::number(argument)
    );
    Ok(result)
}

/// Goes through the numbers in order, and keeps each that `beats` the best so far.
fn extreme(vm: &Vm, name: &str, beats: Cond, first_two: [f64; 2], others: &Rest) -> Result<Value> {
    let better = |best: f64, next: f64| if beats.holds(next, best) { next } else { best };
    let mut best = better(first_two[0], first_two[1]);
    for other in others.0.iter() {
        let Some(next) = other.as_number() else {
            bail!("`{name}` needs numbers, but got {}", errors::describe(vm, &other));
        };
        best = better(best, next);
    }
    Ok(Value::double(best))
}

fn round_to(number: f64, digits: f64) -> f64 {
    let scale = integer_power(10.0, digits.abs() as i64);
    if digits.is_nan() {
        digits
    } else if digits < 0.0 {
        // Capping the scale keeps zero times it from being NaN.
        (number / scale.min(f64::MAX)).round() * scale.min(f64::MAX)
    } else {
        Some((number * scale).round() / scale).filter(|rounded| rounded.is_finite()).unwrap_or(number)
    }
}

fn parse_digits(name: &str, text: &Str, radix: u32, prefix: &str) -> Result<Value> {
    let lowered = text.utf8().trim().to_ascii_lowercase();
    let number = u64::from_str_radix(lowered.strip_prefix(prefix).unwrap_or(&lowered), radix);
    let complain = |_| Error::new(format!("`{name}` needs digits in base {radix} that fit 64 bits"));
    number.map(|number| Value::double(number as f64)).map_err(complain)
}

builtins! {
    pub static NUMBERS = ("Numbers", "", Effect::Pure);

    /// The number that stands for no number. `nan() == nan()` gives `0`.
    fn nan(_) -> f64 {
        f64::NAN
    }

    /// Half a turn, in radians. `pi()` gives `3.14159265358979`.
    fn pi(_) -> f64 {
        PI
    }

    /// The base of natural logarithms. `e()` gives `2.71828182845905`.
    fn e(_) -> f64 {
        E
    }

    /// The number without its sign. `abs(-2.5)` gives `2.5`.
    #[with(fast(FastPath::Abs))]
    fn abs(_, x: f64) -> Value {
        Value::double(x.abs())
    }

    /// The square. `sqr(-3)` gives `9`.
    #[with(fast(FastPath::Square))]
    fn sqr(_, x: f64) -> Value {
        Value::double(x * x)
    }

    /// The square root. `sqrt(6.25)` gives `2.5`.
    #[with(fast(FastPath::Sqrt))]
    fn sqrt(_, x: f64) -> Result<f64> {
        checked("sqrt", x, x.sqrt())
    }

    /// The same as `base ** exponent`. `pow(2, 10)` gives `1024`.
    fn pow(_, base: f64, exponent: f64) -> Result<Value> {
        let result = power(base, exponent);
        let is_valid = result.is_finite() || !base.is_finite() || !exponent.is_finite();
        if is_valid { Ok(Value::double(result)) } else { Err(operators::invalid_power(base, exponent)) }
    }

    /// The angle of the point (x, y), in radians. `rad2deg(atan2(1, -1))` gives `135`.
    fn atan2(_, y: f64, x: f64) -> f64 {
        libm::atan2(y, x)
    }

    /// Rounds down. `floor(-2.1)` gives `-3`.
    #[with(fast(FastPath::Round(Op::FloatFloor)))]
    fn floor(_, x: f64) -> Value {
        Value::double(x.floor())
    }

    /// Rounds up. `ceil(2.1)` gives `3`.
    #[with(fast(FastPath::Round(Op::FloatCeil)))]
    fn ceil(_, x: f64) -> Value {
        Value::double(x.ceil())
    }

    /// Rounds towards zero. `trunc(-2.7)` gives `-2`.
    #[with(fast(FastPath::Round(Op::FloatTrunc)))]
    fn trunc(_, x: f64) -> Value {
        Value::double(x.trunc())
    }

    /// Rounds to so many decimal places, or to none, with halves away from zero.
    /// `round(-1.25, 1)` gives `-1.3`.
    fn round(_, x: f64, digits: Option<f64>) -> Value {
        Value::double(round_to(x, digits.unwrap_or(0.0)))
    }

    /// The nearest number from `low` to `high`. `clamp(500, 10, 90)` gives `90`.
    fn clamp(_, x: f64, low: f64, high: f64) -> Result<Value> {
        if low.is_nan() || high.is_nan() {
            return Ok(f64::NAN.into());
        }
        ensure!(low <= high, "`clamp` got {} for `low`, which is above `high`", print::number(low));
        Ok(Value::double(x.clamp(low, high)))
    }

    /// The smallest of two or more numbers. NaN counts only if it comes first. `min(4, -1, 2)` gives `-1`.
    #[with(fast(FastPath::Extreme(Cond::Lt)))]
    fn min(vm, a: f64, b: f64, others: Rest) -> Result<Value> {
        extreme(vm, "min", Cond::Lt, [a, b], &others)
    }

    /// The largest of two or more numbers. NaN counts only if it comes first. `max(4, -1, 2)` gives `4`.
    #[with(fast(FastPath::Extreme(Cond::Gt)))]
    fn max(vm, a: f64, b: f64, others: Rest) -> Result<Value> {
        extreme(vm, "max", Cond::Gt, [a, b], &others)
    }

    /// A random number from 0 up to, but not including, 1.
    #[with(effect(Effect::Changes))]
    fn rand(_) -> f64 {
        fastrand::f64()
    }

    /// The number that hexadecimal digits spell, with or without `0x`. `hex('FF')` gives `255`.
    fn hex(_, digits: Str) -> Result<Value> {
        parse_digits("hex", &digits, 16, "0x")
    }

    /// The number that binary digits spell, with or without `0b`. `bin('101')` gives `5`.
    fn bin(_, digits: Str) -> Result<Value> {
        parse_digits("bin", &digits, 2, "0b")
    }

    /// The code of the first character. `chr('A')` gives `65`.
    fn chr(_, text: Str) -> Result<i64> {
        let first = text.utf8().chars().next().ok_or_else(|| Error::new("`chr` needs a character"))?;
        Ok(u32::from(first).into())
    }
}

/// Declares builtins that apply a function to one number, which compiled code calls directly.
macro_rules! real_functions {
    ($($(#[doc = $doc:literal])* $name:ident = $function:path;)*) => {
        mod unchecked {
            $(pub extern "C" fn $name(x: f64) -> f64 {
                $function(x)
            })*
        }

        builtins! {
            pub static REAL_FUNCTIONS = ("Exponentials and trigonometry", "", Effect::Pure);

            $(
                $(#[doc = $doc])*
                #[with(fast(FastPath::Math(unchecked::$name)))]
                fn $name(_, x: f64) -> Result<f64> {
                    checked(stringify!($name), x, unchecked::$name(x))
                }
            )*
        }
    };
}

real_functions! {
    /// e to a power. `exp(0)` gives `1`.
    exp = libm::exp;
    /// 2 to a power. `exp2(5)` gives `32`.
    exp2 = libm::exp2;
    /// 10 to a power. `exp10(3)` gives `1000`.
    exp10 = libm::exp10;
    /// The natural logarithm. `log(e())` gives `1`.
    log = libm::log;
    /// The logarithm to base 2. `log2(32)` gives `5`.
    log2 = libm::log2;
    /// The logarithm to base 10. `log10(1000)` gives `3`.
    log10 = libm::log10;
    /// The sine of an angle in radians. `sin(pi() / 6)` gives `0.5`.
    sin = libm::sin;
    /// The cosine of an angle in radians. `cos(pi())` gives `-1`.
    cos = libm::cos;
    /// The tangent of an angle in radians. `tan(pi() / 4)` gives `1`.
    tan = libm::tan;
    /// The angle, in radians, that has this sine. `rad2deg(asin(1))` gives `90`.
    asin = libm::asin;
    /// The angle, in radians, that has this cosine. `acos(1)` gives `0`.
    acos = libm::acos;
    /// The angle, in radians, that has this tangent. `rad2deg(atan(1))` gives `45`.
    atan = libm::atan;
    /// The hyperbolic sine. `sinh(log(2))` gives `0.75`.
    sinh = libm::sinh;
    /// The hyperbolic cosine. `cosh(log(2))` gives `1.25`.
    cosh = libm::cosh;
    /// The hyperbolic tangent. `tanh(log(2))` gives `0.6`.
    tanh = libm::tanh;
    /// The inverse of `sinh`. `exp(asinh(0.75))` gives `2`.
    asinh = libm::asinh;
    /// The inverse of `cosh`. `exp(acosh(1.25))` gives `2`.
    acosh = libm::acosh;
    /// The inverse of `tanh`. `exp(atanh(0.6))` gives `2`.
    atanh = libm::atanh;
    /// Degrees as radians. `deg2rad(180) == pi()` gives `1`.
    deg2rad = f64::to_radians;
    /// Radians as degrees. `rad2deg(pi())` gives `180`.
    rad2deg = f64::to_degrees;
}
