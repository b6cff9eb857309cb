//! The builtins behind ABS's rarer syntax. Scripts cannot name them.

use bstr::ByteSlice;
use tercel_ir::passes::Stage;
use tercel_ir::{Kind, SAFE_INTEGERS};

use super::operators::{self, mismatch, to_signed};
use super::print::{self, brief};
use super::{Abs, CLASSIC, commands, ordering, sets, strings, type_of};
use crate::arrays;
use crate::builtin::{Effect, Rest, builtins};
use crate::error::{Cause, Error, Result, bail, ensure};
use crate::limits::{self, Limit};
use crate::value::{Array, Record, Str, Value, View};

fn numbers(symbol: &str, left: &Value, right: &Value) -> Result<(f64, f64)> {
    left.as_number().zip(right.as_number()).ok_or_else(|| mismatch(symbol, left, right))
}

/// Whether an array holds a value: a number by `==`, anything else by sameness.
pub fn array_contains(array: &Array, needle: &Value) -> Result<bool> {
    let mut is_same = sets::same_as(needle);
    let found = arrays::position(array, 0, needle, |element| match needle.as_number() {
        Some(number) => Ok(element.as_number() == Some(number)),
        None => is_same(element),
    });
    Ok(found?.is_some())
}

/// `needle in haystack`, under the operator that the script wrote.
fn membership(symbol: &str, needle: &Value, haystack: &Value) -> Result<bool> {
    match (needle.view(), haystack.view()) {
        (View::Array(_), View::Array(_)) | (View::Int(_) | View::Float(_), View::Int(_) | View::Float(_)) => {
            Err(mismatch(symbol, needle, haystack))
        }
        (_, View::Array(array)) => array_contains(array, needle),
        (View::Str(part), View::Str(text)) => Ok(text.bytes().contains_str(part.bytes())),
        (View::Str(key), View::Record(hash)) => Ok(hash.slot(key).is_some()),
        (_, View::Str(_) | View::Record(_)) => Ok(false),
        _ => bail!("'in' operator not supported on {}", type_of(haystack)),
    }
}

/// The part of an array or a string between two positions that are in order and in bounds.
pub fn cut(sequence: &Value, start: usize, end: usize) -> Value {
    match sequence.view() {
        View::Array(array) => array.slice(start..end).into(),
        View::Str(text) => Str::new(&text.bytes()[start..end]).into(),
        _ => Value::NULL,
    }
}

builtins! {
    pub static SYNTAX = ("Syntax", "", Effect::Pure);

    /// Joins printed forms. A variable that does not exist gives nothing.
    #[with(name("%interpolate"))]
    fn interpolate(_, parts: Rest) -> Result<Str> {
        let mut text = Vec::with_capacity(64);
        parts.0.iter().filter(|part| !part.is_unset()).try_for_each(|part| print::write(&mut text, &part))?;
        Ok(Str::new(&text))
    }

    #[with(name("%command"), effect(Effect::Changes))]
    fn command(vm, text: Str) -> Result<Str> {
        commands::run_text(vm, text.bytes())
    }

    /// `start..end`
    #[with(name("%range"), stage(Stage::Span))]
    fn range(vm, start: Value, end: Value) -> Result<Array> {
        let step = range_step(vm, start.clone(), end.clone())?;
        let (first, last) = numbers("..", &start, &end)?;
        if let (Some(first), Some(last)) = (Value::double(first).as_int(), Value::double(last).as_int()) {
            return arrays::steps(first, step, first.abs_diff(last) as usize + 1);
        }
        let steps = Array::with_capacity(tercel_ir::Layout::Floats, 0);
        steps.try_reserve((last - first).abs() as usize)?;
        let numbers = std::iter::successors(Some(first), |number| Some(number + step as f64));
        for number in limits::polled(numbers.take_while(|number| (last - number) * step as f64 >= 0.0)) {
            steps.push(number?);
        }
        Ok(steps)
    }

    /// Checks the ends of a range, and gives its direction.
    #[with(name("%range_step"))]
    fn range_step(_, start: Value, end: Value) -> Result<i64> {
        let (first, last) = numbers("..", &start, &end)?;
        // Beyond this, adding one no longer moves.
        let is_far = |end: f64| end.abs() > *SAFE_INTEGERS.end() as f64;
        let starts_far = is_far(first) && first != *SAFE_INTEGERS.start() as f64;
        if (starts_far || is_far(last)) && !(first - last).is_nan() || first.is_infinite() {
            return Err(Limit::ArrayLength.error());
        }
        Ok(if first > last { -1 } else { 1 })
    }

    /// `sequence[start:end]`
    #[with(name("%slice"), stage(Stage::Slice { wraps: true }))]
    fn slice(_, sequence: Value, start: Value, end: Value) -> Result<Value> {
        let len = sequence.as_array().map(Array::len).or(sequence.as_str().map(Str::len));
        let (Some(len), Some(start)) = (len, start.as_number()) else {
            bail!("index operator not supported: {} on {}", brief(&start), type_of(&sequence));
        };
        let end = match end.as_number() {
            Some(end) if end <= -1.0 => len.saturating_sub(-end as usize),
            Some(end) => len.min(end as usize),
            None if end.is_null() => len,
            None => bail!("index ranges can only be numerical: got \"{}\" (type {})", brief(&end), type_of(&end)),
        };
        Ok(cut(&sequence, end.min(start as usize), end))
    }

    /// `needle in haystack`
    #[with(name("%in"))]
    fn is_in(_, needle: Value, haystack: Value) -> Result<bool> {
        membership("in", &needle, &haystack)
    }

    /// `needle !in haystack`
    #[with(name("%not_in"))]
    fn is_not_in(_, needle: Value, haystack: Value) -> Result<bool> {
        membership("!in", &needle, &haystack).map(|found| !found)
    }

    /// `left ~ right`
    #[with(name("%similar"))]
    fn similar(_, left: Value, right: Value) -> Result<bool> {
        match (left.as_str(), right.as_str()) {
            (Some(left), Some(right)) => Ok(strings::lowered(left)? == strings::lowered(right)?),
            _ => numbers("~", &left, &right).map(|(x, y)| to_signed(x) == to_signed(y)),
        }
    }

    /// `left <=> right`
    #[with(name("%three_way"))]
    fn three_way(_, left: Value, right: Value) -> Result<i64> {
        numbers("<=>", &left, &right).map(|(x, y)| x.partial_cmp(&y).map_or(-1, |order| order as i64))
    }

    /// The error of a prefix operator on what is no number.
    #[with(name("%not_a_number"))]
    fn not_a_number(_, symbol: Str, operand: Value) -> Result<()> {
        ensure!(symbol.bytes() == b"~", "unknown operator: {symbol}{}", type_of(&operand));
        bail!("Bitwise not (~) can only be applied to numbers, got {} ({})", type_of(&operand), brief(&operand))
    }

    /// Adds a pair with a computed key to a hash literal.
    #[with(name("%with_pair"))]
    fn with_pair(_, hash: Record, key: Value, value: Value) -> Result<Record> {
        let Some(key) = key.as_str() else { bail!("unusable as hash key: {}", type_of(&key)) };
        let hash = hash.unshare();
        hash.insert(key.clone(), value);
        Ok(hash)
    }

    /// What one name of `a, b = value` gets, when the value is no array.
    #[with(name("%unpack"))]
    fn unpack(_, value: Value, name: Str) -> Result<Option<Value>> {
        let Some(hash) = value.as_record() else {
            bail!("wrong assignment, expected identifier or array destructuring, got {} ({})", type_of(&value), brief(&value));
        };
        Ok(hash.get(&name))
    }

    /// `receiver?.name`
    #[with(name("%property_or_null"), effect(Effect::CallsBack))]
    fn property_or_null(vm, receiver: Value, name: Str) -> Option<Value> {
        operators::property(vm, &receiver, &name.text())
    }

    /// Whether `receiver?.name()` makes the call. A builtin that the reference lacks must not turn null into an error.
    #[with(name("%has_method"))]
    fn has_method(vm, receiver: Value, name: Str) -> bool {
        crate::Language::method(vm.library::<Abs>(), &receiver, &name).is_some()
            || CLASSIC.iter().any(|section| section.find(&name.text()).is_some())
    }

    #[with(name("%decorator"))]
    fn decorator(_, decorator: Value) -> Result<Value> {
        ensure!(decorator.kind() == Kind::Closure, "decorator '{}' is not a function", brief(&decorator));
        Ok(decorator)
    }

    /// A `break` or a `continue` whose loop, if there is one, is in a caller.
    #[with(name("%jump"), effect(Effect::Changes))]
    fn jump(_, breaks: bool) -> Result<()> {
        Err(Error::because(Cause::Jump { breaks }, format!("{} called outside of a loop", if breaks { "break" } else { "continue" })))
    }

    /// Whether a caught jump is a `break`. Null for any other error.
    #[with(name("%breaks"))]
    fn breaks(_, error: Value) -> Option<bool> {
        match error.downcast::<Error>()?.cause {
            Cause::Jump { breaks } => Some(breaks),
            _ => None,
        }
    }

    #[with(name("%sort_by_keys"))]
    fn sort_by_keys(vm, items: Array, keys: Array) -> Result<Array> {
        ordering::sort_by_keys(vm, &items, &keys, "sort_by")
    }
}
