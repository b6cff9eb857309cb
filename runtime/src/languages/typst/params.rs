//! The kinds of argument that several of Typst's builtins take, and the checks that they share.

use std::ops::Range;

use tercel_ir::Type;

use super::faults::expected;
use super::types::Ty;
use crate::builtin::{Either, Named, params};
use crate::error::{Error, Result, bail, ensure};
use crate::value::{Value, View};

/// Anything that Typst lets stand for a function, types included.
pub struct Function(pub Value);

/// A number that keeps its type.
#[derive(Clone, Copy)]
pub enum Number {
    Int(i64),
    Float(f64),
}

/// A number, where Typst would take a decimal too and says so in its messages.
pub struct Real(pub Number);

params! {
    Function: Type::FUNCTION.union(Type::SYMBOL).union(Type::OBJECT), "function",
        |value| matches!(Ty::of(value), Ty::Function | Ty::Type).then(|| Function(value.take()));
    Number: Type::NUMBER, "integer or float", |value| Number::of(value);
    Real: Type::NUMBER, "integer, float, or decimal", |value| Number::of(value).map(Real);
}

impl Number {
    pub fn of(value: &Value) -> Option<Number> {
        match value.view() {
            View::Int(number) => Some(Number::Int(number)),
            View::Float(number) => Some(Number::Float(number)),
            _ => None,
        }
    }

    pub fn float(self) -> f64 {
        match self {
            Number::Int(number) => number as f64,
            Number::Float(number) => number,
        }
    }
}

impl From<Number> for Value {
    fn from(number: Number) -> Value {
        match number {
            Number::Int(number) => number.into(),
            Number::Float(number) => number.into(),
        }
    }
}

/// An optional positional argument, for which `none` is as good as nothing.
pub type Omissible<T> = Option<Either<T, ()>>;

pub fn given<T>(argument: Omissible<T>) -> Option<T> {
    match argument {
        Some(Either::Left(value)) => Some(value),
        _ => None,
    }
}

pub fn natural(number: i64) -> Result<usize> {
    usize::try_from(number).map_err(|_| Error::new("number must be at least zero"))
}

pub fn positive(number: i64) -> Result<usize> {
    ensure!(number > 0, "number must be positive");
    Ok(number as usize)
}

/// The verdict of a test.
pub fn truth(verdict: Value) -> Result<bool> {
    verdict.as_bool().ok_or_else(|| expected("boolean", &verdict))
}

/// Which of some strings an argument is. The first is the default.
pub fn choice<'a>(argument: Named<Value>, options: &[&'a str], listed: &str) -> Result<&'a str> {
    let Some(value) = argument.0 else { return Ok(options[0]) };
    let text = value.as_str().ok_or_else(|| expected(listed, &value))?;
    let found = options.iter().find(|&&option| option == text.utf8());
    found.copied().ok_or_else(|| Error::new(format!("expected {listed}")))
}

/// Something with positions, of which negative ones count from the end.
#[derive(Clone, Copy)]
pub struct Indexed {
    /// What messages call it.
    pub noun: &'static str,
    pub len: usize,
}

impl Indexed {
    /// The position of an item.
    pub fn item(self, index: i64) -> Option<usize> {
        self.gap(index).ok().filter(|&position| position < self.len)
    }

    /// The position before an item, or after the last.
    pub fn gap(self, index: i64) -> Result<usize> {
        let position = usize::try_from(if index < 0 { index + self.len as i64 } else { index });
        position.ok().filter(|&position| position <= self.len).ok_or_else(|| self.out_of_bounds(index))
    }

    /// What the arguments of `slice` select.
    pub fn span(self, start: i64, end: Omissible<i64>, count: Named<i64>) -> Result<Range<usize>> {
        let (start, end) = match (given(end), count.0) {
            (Some(_), Some(_)) => bail!("`end` and `count` are mutually exclusive"),
            (end, count) => {
                let start = self.gap(start)?;
                (start, end.or(count.map(|count| count.saturating_add(start as i64))))
            }
        };
        Ok(start..end.map_or(Ok(self.len), |end| self.gap(end))?.max(start))
    }

    #[cold]
    pub fn out_of_bounds(self, index: i64) -> Error {
        Error::new(format!("{} index out of bounds (index: {index}, len: {})", self.noun, self.len))
    }
}

/// What was found, or else the default, or else an error that says there was none.
pub fn or_default(
    found: Option<Value>,
    default: Named<Value>,
    absence: impl FnOnce() -> Error,
) -> Result<Value> {
    found.or(default.0).ok_or_else(|| {
        let mut error = absence();
        error.message += " and no default value was specified";
        error
    })
}
