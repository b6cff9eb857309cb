//! The builtins behind syntax that has no op of its own.

use super::angles::Angle;
use super::faults::mismatch;
use super::modules::Module;
use super::operators::{cannot_apply, cannot_combine};
use super::patterns::Regex;
use super::types::Ty;
use super::{access, arrays, unsupported};
use crate::builtin::{Effect, builtins};
use crate::calls::Arguments;
use crate::error::{Error, Result, bail};
use crate::value::{Array, Record, Str, Value, View};

fn contains(operator: &str, needle: &Value, haystack: &Value) -> Result<bool> {
    let found = match (needle.view(), haystack.view()) {
        (_, View::Array(array)) => Some(arrays::index_of(array, 0, needle)?.is_some()),
        (View::Str(key), View::Record(dictionary)) => Some(dictionary.slot(key).is_some()),
        (View::Str(part), View::Str(text)) => Some(text.utf8().contains(part.utf8())),
        (View::Str(name), _) => {
            haystack.downcast::<Module>().map(|module| module.members.slot(name).is_some())
        }
        (_, View::Str(text)) => needle.downcast::<Regex>().map(|regex| regex.0.is_match(text.utf8())),
        _ => None,
    };
    found.ok_or_else(|| cannot_combine(operator, needle, haystack))
}

fn cannot_spread(value: &Value, into: Ty) -> Error {
    mismatch(format!("cannot spread {} into {into}", Ty::of(value)), &[value])
}

builtins! {
    pub static SYNTAX = ("Syntax", "", Effect::Pure);

    #[with(name("%in"))]
    fn is_in(_, needle: Value, haystack: Value) -> Result<bool> {
        contains("in", &needle, &haystack)
    }

    #[with(name("%not_in"))]
    fn is_not_in(_, needle: Value, haystack: Value) -> Result<bool> {
        contains("not in", &needle, &haystack).map(|found| !found)
    }

    #[with(name("%plus"))]
    fn plus(_, operand: Value) -> Result<Value> {
        match Ty::of(&operand) {
            Ty::Int | Ty::Float | Ty::Angle => Ok(operand),
            Ty::Str | Ty::Bytes | Ty::Content | Ty::Array | Ty::Dictionary => {
                Err(cannot_apply("unary '+'", &operand))
            }
            _ => Err(cannot_apply("'+'", &operand)),
        }
    }

    #[with(name("%cannot_apply"))]
    fn misapplied(_, operator: Str, left: Value, right: Value) -> Result<()> {
        Err(cannot_combine(operator.utf8(), &left, &right))
    }

    #[with(name("%quantity"))]
    fn quantity(_, number: f64, unit: Str) -> Value {
        match unit.utf8() {
            "rad" => Angle::new(number).into(),
            "deg" => Angle::from_degrees(number).into(),
            unit => unsupported::quantity(number, unit),
        }
    }

    #[with(name("%unsupported"))]
    fn refuse(_, feature: Str) -> Result<()> {
        Err(unsupported::error(feature.utf8()))
    }

    #[with(name("%spread_array"))]
    fn spread_array(_, value: Value) -> Result<Array> {
        match value.view() {
            View::Null => Ok(Array::new()),
            View::Array(array) => Ok(array.clone()),
            _ => Err(cannot_spread(&value, Ty::Array)),
        }
    }

    #[with(name("%spread_dictionary"))]
    fn spread_dictionary(_, value: Value) -> Result<Record> {
        match value.view() {
            View::Null => Ok(Record::new()),
            View::Record(dictionary) => Ok(dictionary.clone()),
            _ => Err(cannot_spread(&value, Ty::Dictionary)),
        }
    }

    /// A dictionary of one computed key.
    #[with(name("%entry"))]
    fn entry(_, key: Str, value: Value) -> Record {
        Record::from_iter([(key, value)])
    }

    /// What a sink takes of a dictionary.
    #[with(name("%without"))]
    fn without(_, dictionary: Record, keys: Array) -> Record {
        let is_taken = |key: &Str| keys.iter().any(|taken| taken.as_str() == Some(key));
        dictionary.iter().filter(|(key, _)| !is_taken(key)).collect()
    }

    /// Says why a value does not fit a pattern with so many items besides its sink.
    #[with(name("%cannot_destructure"))]
    fn cannot_destructure(_, value: Value, wanted: i64, has_named: bool) -> Result<()> {
        match value.view() {
            View::Array(_) if has_named => bail!("cannot destructure named pattern from an array"),
            View::Array(array) => {
                let amount = if (array.len() as i64) < wanted { "not enough" } else { "too many" };
                let hint =
                    format!("the array has a length of {}, but the pattern expects {wanted}", array.len());
                Err(Error::new(format!("{amount} elements to destructure")).with_hint(Some(hint)))
            }
            View::Record(_) => bail!("cannot destructure unnamed pattern from dictionary"),
            _ => Err(mismatch(format!("cannot destructure {}", Ty::of(&value)), &[&value])),
        }
    }

    #[with(name("%place_index"))]
    fn place_index(_, container: Value, method: Str, arguments: Arguments) -> Result<Value> {
        access::place_index(&container, method.utf8(), &arguments)
    }
}
