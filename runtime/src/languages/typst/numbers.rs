//! The methods of integers and floats, and their conversion to and from text.

use std::num::IntErrorKind;

use tercel_ir::Op;

use super::bytes::Bytes;
use super::faults::too_large;
use super::params::{choice, natural};
use super::types::Held;
use crate::builtin::{Effect, FastPath, Named, builtins};
use crate::error::{Error, Result, bail, ensure};
use crate::value::Value;

/// Typst writes this sign, and reads a hyphen too.
const MINUS: char = '\u{2212}';

fn signed(is_negative: bool, magnitude: impl std::fmt::Display) -> String {
    if is_negative { format!("{MINUS}{magnitude}") } else { magnitude.to_string() }
}

pub fn int_text(number: i64, base: u32) -> String {
    if base == 10 {
        return signed(number < 0, itoa::Buffer::new().format(number.unsigned_abs()));
    }
    let radix = u64::from(base);
    let quotients =
        std::iter::successors(Some(number.unsigned_abs()), |&rest| (rest >= radix).then_some(rest / radix));
    let digits: Vec<char> =
        quotients.filter_map(|rest| char::from_digit((rest % radix) as u32, base)).collect();
    signed(number < 0, String::from_iter(digits.iter().rev()))
}

pub fn float_text(number: f64) -> String {
    if number.is_infinite() { signed(number < 0.0, '∞') } else { signed(number < 0.0, number.abs()) }
}

pub fn parse_int(text: &str, base: u32) -> Result<i64> {
    let (sign, digits) = text.strip_prefix(['-', MINUS]).map_or((1, text), |digits| (-1, digits));
    let too_large = || Error::new("integer value is too large");
    let magnitude = u64::from_str_radix(digits, base).map_err(|error| match error.kind() {
        IntErrorKind::Empty => Error::new("string must not be empty"),
        IntErrorKind::PosOverflow => too_large(),
        _ if base == 10 => Error::new("string contains invalid digits"),
        _ => Error::new(format!("string contains invalid digits for a base {base} integer")),
    })?;
    i64::try_from(sign * i128::from(magnitude)).map_err(|_| too_large())
}

pub fn parse_float(text: &str) -> Result<f64> {
    text.replace(MINUS, "-").parse().map_err(|_| Error::new(format!("invalid float: {text}")))
}

/// Turns little-endian bytes into those of this order, or back.
fn reorder(mut bytes: Vec<u8>, endian: Named<Value>) -> Result<Vec<u8>> {
    if choice(endian, &["little", "big"], r#""big" or "little""#)? == "big" {
        bytes.reverse();
    }
    Ok(bytes)
}

fn shift_count(shift: i64) -> Result<u32> {
    u32::try_from(natural(shift)?).map_err(|_| Error::new("number too large"))
}

builtins! {
    pub static INTEGERS = ("Integers, from `int.min` to `int.max`", "int.", Effect::Pure);

    /// -1, 0 or 1, by the sign. `(-4).signum()` gives `-1`.
    fn signum(_, integer: i64) -> i64 {
        integer.signum()
    }

    /// Flips every bit. `0.bit-not()` gives `-1`.
    #[with(name("bit-not"))]
    fn bit_not(_, integer: i64) -> i64 {
        !integer
    }

    /// The bits that both have. `12.bit-and(10)` gives `8`.
    #[with(name("bit-and"), fast(FastPath::Bits(Op::IntAnd)))]
    fn bit_and(_, integer: i64, rhs: i64) -> i64 {
        integer & rhs
    }

    /// The bits that either has. `12.bit-or(10)` gives `14`.
    #[with(name("bit-or"), fast(FastPath::Bits(Op::IntOr)))]
    fn bit_or(_, integer: i64, rhs: i64) -> i64 {
        integer | rhs
    }

    /// The bits that only one has. `12.bit-xor(10)` gives `6`.
    #[with(name("bit-xor"), fast(FastPath::Bits(Op::IntXor)))]
    fn bit_xor(_, integer: i64, rhs: i64) -> i64 {
        integer ^ rhs
    }

    /// Shifts left by up to 63 places, dropping the high bits. `3.bit-lshift(2)` gives `12`.
    #[with(name("bit-lshift"), fast(FastPath::Bits(Op::IntShiftLeft)))]
    fn bit_lshift(_, integer: i64, shift: i64) -> Result<i64> {
        integer.checked_shl(shift_count(shift)?).ok_or_else(too_large)
    }

    /// Shifts right, keeping the sign unless `logical`. `(-16).bit-rshift(2)` gives `-4`.
    #[with(name("bit-rshift"), fast(FastPath::Bits(Op::IntShiftRight)))]
    fn bit_rshift(_, integer: i64, shift: i64, logical: Named<bool>) -> Result<i64> {
        let shift = shift_count(shift)?;
        Ok(if logical.or(false) {
            (integer as u64).unbounded_shr(shift) as i64
        } else {
            integer.unbounded_shr(shift)
        })
    }

    /// The lowest `size` bytes, which are 8 and little-endian by default.
    /// `array(258.to-bytes(size: 2, endian: "big"))` gives `(1, 2)`.
    #[with(name("to-bytes"))]
    fn int_to_bytes(_, integer: i64, endian: Named<Value>, size: Named<i64>) -> Result<Bytes> {
        let mut bytes = Bytes::zeros(natural(size.or(8))?)?;
        bytes.iter_mut().zip(integer.to_le_bytes()).for_each(|(to, from)| *to = from);
        Ok(Bytes::new(&reorder(bytes, endian)?))
    }

    /// The integer in up to 8 bytes, which are little-endian and signed by default.
    /// `int.from-bytes(bytes((255,)), signed: false)` gives `255`.
    #[with(name("from-bytes"))]
    fn int_from_bytes(_, bytes: Held<Bytes>, endian: Named<Value>, signed: Named<bool>) -> Result<i64> {
        ensure!(bytes.0.len() <= 8, "too many bytes to convert to a 64 bit number");
        let bytes = reorder(bytes.as_slice().to_vec(), endian)?;
        let is_negative = signed.or(true) && bytes.last().is_some_and(|&highest| highest >= 0x80);
        Ok(bytes.iter().rfold(-i64::from(is_negative), |high, &byte| high << 8 | i64::from(byte)))
    }
}

builtins! {
    pub static FLOATS = ("Floats, with `float.inf` and `float.nan`", "float.", Effect::Pure);

    /// Whether it is NaN. `float.nan.is-nan()` gives `true`.
    #[with(name("is-nan"))]
    fn is_nan(_, float: f64) -> bool {
        float.is_nan()
    }

    /// Whether it is an infinity. `1e308.is-infinite()` gives `false`.
    #[with(name("is-infinite"))]
    fn is_infinite(_, float: f64) -> bool {
        float.is_infinite()
    }

    /// -1.0 or 1.0 by the sign bit, or NaN. `0.0.signum()` gives `1.0`.
    #[with(name("signum"))]
    fn float_signum(_, float: f64) -> f64 {
        float.signum()
    }

    /// The IEEE 754 form in 8 bytes or in 4, little-endian by default.
    /// `array(1.5.to-bytes(size: 4, endian: "big"))` gives `(63, 192, 0, 0)`.
    #[with(name("to-bytes"))]
    fn float_to_bytes(_, float: f64, endian: Named<Value>, size: Named<i64>) -> Result<Bytes> {
        // The sign and payload of a computed NaN depend on the order of an instruction's operands.
        let float = if float.is_nan() { f64::NAN } else { float };
        let bytes = match size.or(8) {
            4 => (float as f32).to_le_bytes().to_vec(),
            8 => float.to_le_bytes().to_vec(),
            _ => bail!("size must be either 4 or 8"),
        };
        Ok(Bytes::new(&reorder(bytes, endian)?))
    }

    /// The float in 8 bytes or in 4, little-endian by default.
    /// `float.from-bytes(0.1.to-bytes())` gives `0.1`.
    #[with(name("from-bytes"))]
    fn float_from_bytes(_, bytes: Held<Bytes>, endian: Named<Value>) -> Result<f64> {
        let bytes = &reorder(bytes.as_slice().to_vec(), endian)?[..];
        let single = || bytes.try_into().map(|bytes| f32::from_le_bytes(bytes).into());
        bytes
            .try_into()
            .map(f64::from_le_bytes)
            .or_else(|_| single())
            .map_err(|_| Error::new("bytes must have a length of 4 or 8"))
    }
}
