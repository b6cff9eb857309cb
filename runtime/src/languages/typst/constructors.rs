//! What calling a type does. Each builtin has the name of its type.

use super::bytes::Bytes;
use super::content::Label;
use super::faults::expected;
use super::modules::Module;
use super::paths::{FilePath, Location};
use super::types::{Held, Special, Ty};
use super::versions::Version;
use super::{Typst, calc, numbers};
use crate::builtin::{Effect, Either, FastPath, Named, Rest, builtins};
use crate::calls::Arguments;
use crate::error::{Error, Result, bail, ensure};
use crate::value::{Array, Record, Str, Value, View};

fn radix(base: &Named<i64>) -> Result<u32> {
    let base = base.0.unwrap_or(10);
    ensure!((2..=36).contains(&base), "base must be between 2 and 36");
    Ok(base as u32)
}

builtins! {
    pub static CONSTRUCTORS = ("Types and conversions", "", Effect::Pure);

    /// The type of a value. `type(1) == int` gives `true`.
    #[with(name("type"), fast(FastPath::TypeOf))]
    fn type_of(_, value: Value) -> Ty {
        Ty::of(&value)
    }

    /// A boolean or a truncated float as an integer, or a string of digits in `base`.
    /// `int("ff", base: 16)` gives `255`.
    #[with(fast(FastPath::ToInt))]
    fn int(_, value: Value, base: Named<i64>) -> Result<i64> {
        match value.view() {
            View::Str(text) => numbers::parse_int(text.utf8(), radix(&base)?),
            View::Int(_) | View::Bool(_) | View::Float(_) if base.0.is_some() => {
                bail!("base is only supported for strings")
            }
            View::Int(number) => Ok(number),
            View::Bool(truth) => Ok(truth.into()),
            View::Float(number) => calc::to_integer(number).ok_or_else(|| Error::new("number too large")),
            _ => Err(expected("integer, boolean, float, decimal, or string", &value)),
        }
    }

    /// A number, a boolean or a string as a float. `float("2.5e2")` gives `250.0`.
    #[with(fast(FastPath::ToFloat))]
    fn float(_, value: Value) -> Result<f64> {
        match value.view() {
            View::Str(text) => numbers::parse_float(text.utf8()),
            View::Bool(truth) => Ok(truth.into()),
            _ => value
                .as_number()
                .ok_or_else(|| expected("float, boolean, integer, decimal, ratio, or string", &value)),
        }
    }

    /// A number, a version, a label, a type or UTF-8 bytes as a string; a negative number gets the sign
    /// U+2212. `str(255, base: 16)` gives `ff`.
    #[with(name("str"))]
    fn string(_, value: Value, base: Named<i64>) -> Result<Value> {
        let text = match (value.view(), value.as_object().map(Special::of), Ty::named_by(&value)) {
            (View::Int(number), ..) => return Ok(numbers::int_text(number, radix(&base)?).into()),
            (View::Str(text), ..) | (_, Some(Special::Label(Label(text))), _) => text.into(),
            (View::Float(number), ..) => numbers::float_text(number).into(),
            (_, Some(Special::Version(version)), _) => version.to_string().into(),
            (_, Some(Special::Bytes(bytes)), _) => {
                str::from_utf8(bytes.as_slice()).map_err(|_| Error::new("bytes are not valid UTF-8"))?.into()
            }
            (.., Some(ty)) => ty.long_name().into(),
            _ => {
                return Err(expected(
                    "integer, float, decimal, version, bytes, label, type, or string",
                    &value,
                ));
            }
        };
        ensure!(base.0.is_none(), "base is only supported for integers");
        Ok(text)
    }

    /// Bytes or the components of a version as an array. `array(bytes("Añ"))` gives `(65, 195, 177)`.
    fn array(_, value: Either<Array, Either<Held<Bytes>, Held<Version>>>) -> Result<Array> {
        match value {
            Either::Left(array) => Ok(array),
            Either::Right(Either::Left(bytes)) => bytes.to_array(),
            Either::Right(Either::Right(version)) => {
                Ok(version.0.iter().map(|&part| i64::from(part)).collect())
            }
        }
    }

    /// The members of a module. `dictionary(sys).keys()` gives `("version", "inputs")`.
    fn dictionary(_, value: Held<Module>) -> Record {
        value.members.clone()
    }

    /// The UTF-8 of a string, or an array of numbers below 256, as bytes. `bytes((1, 2))` gives `bytes(2)`.
    fn bytes(_, value: Either<Str, Either<Array, Held<Bytes>>>) -> Result<Bytes> {
        match value {
            Either::Left(text) => Ok(Bytes(text)),
            Either::Right(Either::Left(array)) => Bytes::from_array(&array),
            Either::Right(Either::Right(bytes)) => Ok(bytes.clone()),
        }
    }

    /// Arguments as a value, for spreading into a call. `calc.pow(..arguments(2, 3))` gives `8`.
    fn arguments(_, arguments: Arguments) -> Value {
        Value::object(arguments)
    }

    /// A regular expression, in the syntax of Rust's `regex` crate. `regex("\d") in "a1"` gives `true`.
    fn regex(vm, regex: Str) -> Result<Value> {
        vm.library::<Typst>().regexes.compile(regex)
    }

    /// A version of integers, or of arrays of them. `version(1, (4, 2)) < version(1, 10)` gives `true`.
    fn version(_, components: Rest) -> Result<Version> {
        Version::from_parts(&components.0)
    }

    /// A label, which can be stored and compared. `label("intro") == <intro>` gives `true`.
    fn label(_, name: Str) -> Result<Label> {
        ensure!(!name.is_empty(), "label name must not be empty");
        Ok(Label(name))
    }

    /// A path that stays relative to this file wherever it is used.
    /// `path("a/../b.txt")` gives `path("/b.txt")`.
    fn path(vm, path: Location) -> Result<FilePath> {
        Ok(FilePath::new(vm, path.resolve(vm)?))
    }
}
