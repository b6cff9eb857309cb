//! What the generic ops do with numbers. `None` leaves the case, errors included, to the language.

use tercel_ir::{Op, SAFE_INTEGERS};

use crate::value::{Value, View};

#[inline]
fn safe(number: i64) -> Option<i64> {
    SAFE_INTEGERS.contains(&number).then_some(number)
}

/// The sum of two integers that stand for doubles, if an integer can stand for it. Likewise below.
#[inline]
pub fn add_safe(a: i64, b: i64) -> Option<i64> {
    safe(a.wrapping_add(b))
}

#[inline]
pub fn sub_safe(a: i64, b: i64) -> Option<i64> {
    safe(a.wrapping_sub(b))
}

#[inline]
pub fn mul_safe(a: i64, b: i64) -> Option<i64> {
    safe(a.checked_mul(b)?).filter(|&product| product != 0 || (a | b) >= 0)
}

#[inline]
pub fn binary(op: Op, left: &Value, right: &Value) -> Option<Value> {
    let (x, y) = (left.as_number()?, right.as_number()?);
    let ints = left.as_int().zip(right.as_int());
    let double = |whole: fn(i64, i64) -> Option<i64>, float: f64| {
        Some(ints.and_then(|(a, b)| whole(a, b)).map_or(float.into(), Value::from))
    };
    let exact = |whole: fn(i64, i64) -> Option<i64>, float: f64| match ints {
        Some((a, b)) => whole(a, b).map(Value::from),
        None => Some(float.into()),
    };
    match op {
        Op::Add | Op::AddTo => double(add_safe, x + y),
        Op::Sub => double(sub_safe, x - y),
        Op::Mul => double(mul_safe, x * y),
        Op::AddExact => exact(i64::checked_add, x + y),
        Op::SubExact => exact(i64::checked_sub, x - y),
        Op::MulExact => exact(i64::checked_mul, x * y),
        Op::DivNonZero | Op::RemNonZero if y == 0.0 => None,
        Op::Div | Op::DivNonZero => Some((x / y).into()),
        Op::Rem | Op::RemNonZero => Some(Value::double(remainder(x, y))),
        Op::Pow => Some(Value::double(power(x, y))),
        Op::PowFinite => {
            let result = power(x, y);
            (result.is_finite() || !x.is_finite() || !y.is_finite()).then(|| Value::double(result))
        }
        Op::RangeNext => {
            let (counter, step) = ints?;
            Some(counter.checked_add(step).map_or(f64::INFINITY.copysign(y).into(), Value::from))
        }
        _ => bits(op, ints?).map(Value::from),
    }
}

/// The cases in which every language's bit operators agree.
#[inline]
fn bits(op: Op, (a, b): (i64, i64)) -> Option<i64> {
    let is_plain_shift = a >= 0 && (0..64).contains(&b);
    match op {
        Op::BitAnd => Some(a & b),
        Op::BitOr => Some(a | b),
        Op::BitXor => Some(a ^ b),
        Op::ShiftLeft if is_plain_shift => safe(i64::try_from(i128::from(a) << b).ok()?),
        Op::ShiftRight if is_plain_shift => Some(a >> b),
        _ => None,
    }
}

pub fn negate(op: Op, operand: &Value) -> Option<Value> {
    match operand.view() {
        View::Int(number) if op == Op::NegExact => number.checked_neg().map(Value::from),
        View::Int(number) => Some(Value::double(-(number as f64))),
        View::Float(number) => Some((-number).into()),
        _ => None,
    }
}

/// C's `fmod`, which is slow for the whole numbers that scripts mostly give it.
pub extern "C" fn remainder(x: f64, y: f64) -> f64 {
    let (a, b) = (x as i64, y as i64);
    let are_whole = a as f64 == x && b as f64 == y && a != i64::MAX && b != i64::MAX;
    if are_whole && b > 0 { ((a % b) as f64).copysign(x) } else { x % y }
}

/// Square-and-multiply from the lowest bit, with the reciprocal last.
pub fn integer_power(mut base: f64, exponent: i64) -> f64 {
    let (mut result, mut bits) = (1.0, exponent.unsigned_abs());
    while bits != 0 {
        if bits & 1 == 1 {
            result *= base;
        }
        base *= base;
        bits >>= 1;
    }
    if exponent < 0 { 1.0 / result } else { result }
}

/// `**` on doubles: exact steps for whole exponents and for square roots, and C's special values.
pub extern "C" fn power(x: f64, y: f64) -> f64 {
    if x == 0.0 || !x.is_finite() {
        libm::pow(x, y)
    } else if y.abs() == 0.5 {
        if y > 0.0 { x.sqrt() } else { 1.0 / x.sqrt() }
    } else if y == (y as i64) as f64 && y as i64 != i64::MAX {
        // A reciprocal can be representable although the power is not.
        Some(integer_power(x, y as i64))
            .filter(|result| y >= 0.0 || result.is_normal())
            .unwrap_or_else(|| libm::pow(x, y))
    } else {
        libm::pow(x, y)
    }
}
