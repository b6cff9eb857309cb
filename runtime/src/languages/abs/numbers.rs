//! Builtins on numbers, and on strings that spell them.

use tercel_ir::Op;

use super::print::brief;
use crate::arithmetic::power;
use crate::builtin::{Effect, Either, FastPath, builtins};
use crate::error::{Error, Result, ensure};
use crate::value::{Str, Value};

type Numeric = Either<f64, Str>;

fn parse(text: &Str) -> Option<f64> {
    let is_spelled_out = text.bytes().last().is_some_and(u8::is_ascii_alphabetic);
    text.text().parse::<f64>().ok().filter(|number| number.is_finite() || is_spelled_out)
}

fn read(numeric: Numeric, builtin: &str) -> Result<f64> {
    match numeric {
        Either::Left(number) => Ok(number),
        Either::Right(text) => parse(&text).ok_or_else(|| {
            Error::new(format!(
                "{builtin}(...) can only be called on strings which represent numbers, '{text}' given"
            ))
        }),
    }
}

fn check_order(builtin: &str, min: f64, max: f64) -> Result<()> {
    let shown = |number: f64| brief(&number.into());
    ensure!(
        min.partial_cmp(&max).is_none_or(|order| order.is_lt()),
        "arguments to {builtin}(min, max) must satisfy min < max ({} < {} given)",
        shown(min),
        shown(max)
    );
    Ok(())
}

builtins! {
    pub static NUMBERS = ("Numbers", "", Effect::Pure);

    /// The number that a string spells. `"2.5e1".number()` gives `25`.
    fn number(_, value: Numeric) -> Result<Value> {
        read(value, "number").map(Value::double)
    }

    /// Whether `number` would succeed. `"1k".is_number()` gives `false`.
    fn is_number(_, value: Numeric) -> bool {
        read(value, "is_number").is_ok()
    }

    /// Rounds towards zero. `int(-2.7)` gives `-2`.
    #[with(fast(FastPath::Round(Op::FloatTrunc)))]
    fn int(_, value: Numeric) -> Result<Value> {
        Ok(Value::double(read(value, "int")?.trunc() + 0.0))
    }

    /// Rounds down. `floor(-2.1)` gives `-3`.
    #[with(fast(FastPath::Round(Op::FloatFloor)))]
    fn floor(_, value: Numeric) -> Result<Value> {
        Ok(Value::double(read(value, "floor")?.floor()))
    }

    /// Rounds up. `ceil(2.1)` gives `3`.
    #[with(fast(FastPath::Round(Op::FloatCeil)))]
    fn ceil(_, value: Numeric) -> Result<Value> {
        Ok(Value::double(read(value, "ceil")?.ceil()))
    }

    /// Rounds to so many decimal places, halves away from zero. `round(2.345, 1)` gives `2.3`.
    fn round(_, value: Numeric, places: Option<f64>) -> Result<Value> {
        let scale = places.map_or(1.0, |places| power(10.0, places));
        Ok(Value::double((read(value, "round")? * scale).round() / scale))
    }

    /// Whether a number lies between two others, or is one of them. `5.between(1, 5)` gives `true`.
    fn between(_, number: f64, min: f64, max: f64) -> Result<bool> {
        check_order("between", min, max).map(|()| min <= number && number <= max)
    }

    /// The nearest number between two others. `12.clamp(1, 9)` gives `9`.
    fn clamp(_, number: f64, min: f64, max: f64) -> Result<Value> {
        check_order("clamp", min, max)?;
        Ok(Value::double(if number < min { min } else if number > max { max } else { number }))
    }

    /// A random whole number from 0 up to, but not including, the limit.
    #[with(effect(Effect::Changes))]
    fn rand(_, limit: f64) -> Result<Value> {
        ensure!(limit >= 1.0, "the argument to rand(...) must be at least 1, got {}", brief(&limit.into()));
        Ok(Value::double(fastrand::u64(..limit as u64) as f64))
    }
}
