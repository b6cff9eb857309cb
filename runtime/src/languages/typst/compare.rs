//! Equality, order and hashing of values.
//!
//! NaN differs from itself even inside one and the same array, so containers have no shortcut by address.

use std::cell::Cell;
use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::RandomState;

use super::arguments::named_of;
use super::operators::cannot;
use super::repr::float_repr;
use super::types::{Special, Ty};
use crate::arrays::Sameness;
use crate::calls::Arguments;
use crate::error::{Error, Result};
use crate::limits::{self, Nesting};
use crate::value::{Array, Record, Str, Value, View};

pub fn equal(left: &Value, right: &Value) -> Result<bool> {
    equal_at(left, right, Nesting::default())
}

fn equal_at(left: &Value, right: &Value, nesting: Nesting) -> Result<bool> {
    Ok(match (left.view(), right.view()) {
        (View::Int(a), View::Int(b)) => a == b,
        (View::Int(_) | View::Float(_), _) => left.as_number() == right.as_number(),
        (View::Str(a), View::Str(b)) => a == b,
        (View::Array(a), View::Array(b)) => a.len() == b.len() && all_equal(a.iter(), b.iter(), nesting)?,
        (View::Record(a), View::Record(b)) => equal_entries(a, b, nesting)?,
        (View::Closure(a), View::Closure(b)) if a.address() != b.address() => {
            std::ptr::eq(a.proto(), b.proto())
                && all_equal(a.captures().iter().cloned(), b.captures().iter().cloned(), nesting)?
        }
        (View::Object(a), View::Object(b)) => equal_objects(Special::of(a), Special::of(b), nesting)?,
        _ => left.raw() == right.raw(),
    })
}

fn all_equal(
    left: impl Iterator<Item = Value>,
    right: impl Iterator<Item = Value>,
    nesting: Nesting,
) -> Result<bool> {
    let nesting = nesting.deeper()?;
    let mut verdicts =
        limits::polled(left.zip(right)).map(|pair| pair.and_then(|(a, b)| equal_at(&a, &b, nesting)));
    verdicts.find(|verdict| !matches!(verdict, Ok(true))).unwrap_or(Ok(true))
}

fn equal_entries(left: &Record, right: &Record, nesting: Nesting) -> Result<bool> {
    let counterparts = left.iter().map(|(key, _)| right.get(&key).unwrap_or(Value::UNSET));
    Ok(left.len() == right.len() && all_equal(left.iter().map(|(_, value)| value), counterparts, nesting)?)
}

fn equal_arguments(left: &Arguments, right: &Arguments, nesting: Nesting) -> Result<bool> {
    Ok(left.positional().count() == right.positional().count()
        && all_equal(left.positional().cloned(), right.positional().cloned(), nesting)?
        && equal_entries(&named_of(left), &named_of(right), nesting)?)
}

fn equal_objects(left: Special<'_>, right: Special<'_>, nesting: Nesting) -> Result<bool> {
    Ok(match (left, right) {
        (Special::Content(a), Special::Content(b)) => {
            a.name() == b.name() && equal_entries(&a.fields(), &b.fields(), nesting)?
        }
        (Special::Arguments(a), Special::Arguments(b)) => equal_arguments(a, b, nesting)?,
        (Special::Partial(a), Special::Partial(b)) => {
            equal_at(&a.function, &b.function, nesting)?
                && equal_arguments(&a.arguments, &b.arguments, nesting)?
        }
        (Special::Bytes(a), Special::Bytes(b)) => a.0 == b.0,
        (Special::Module(a), Special::Module(b)) => std::ptr::eq(a, b),
        (Special::Regex(a), Special::Regex(b)) => a.0.as_str() == b.0.as_str(),
        (Special::Version(a), Special::Version(b)) => a.significant() == b.significant(),
        (Special::Angle(a), Special::Angle(b)) => a.0 == b.0,
        (Special::Label(a), Special::Label(b)) => a.0 == b.0,
        (Special::Path(a), Special::Path(b)) => a.resolved == b.resolved,
        (Special::Inert(a), Special::Inert(b)) => a.equals(b)?,
        _ => false,
    })
}

pub fn order(left: &Value, right: &Value) -> Result<Ordering> {
    order_at(left, right, Nesting::default())
}

fn order_at(left: &Value, right: &Value, nesting: Nesting) -> Result<Ordering> {
    let ordering = match (left.view(), right.view()) {
        (View::Int(a), View::Int(b)) => Some(a.cmp(&b)),
        (View::Bool(a), View::Bool(b)) => Some(a.cmp(&b)),
        (View::Str(a), View::Str(b)) => Some(a.bytes().cmp(b.bytes())),
        (View::Array(a), View::Array(b)) => {
            let nesting = nesting.deeper()?;
            let mut orderings = limits::polled(a.iter().zip(b.iter()))
                .map(|pair| pair.and_then(|(x, y)| order_at(&x, &y, nesting)));
            let first_difference = orderings.find(|ordering| !matches!(ordering, Ok(Ordering::Equal)));
            Some(first_difference.transpose()?.unwrap_or(a.len().cmp(&b.len())))
        }
        (View::Object(a), View::Object(b)) => match (Special::of(a), Special::of(b)) {
            (Special::Version(a), Special::Version(b)) => Some(a.significant().cmp(b.significant())),
            (Special::Angle(a), Special::Angle(b)) => a.0.partial_cmp(&b.0),
            _ => None,
        },
        _ => left.as_number().zip(right.as_number()).map(|(x, y)| order_floats(x, y)).transpose()?,
    };
    ordering.ok_or_else(|| cannot("compare", left, "and", right))
}

fn order_floats(x: f64, y: f64) -> Result<Ordering> {
    x.partial_cmp(&y)
        .ok_or_else(|| Error::new(format!("cannot compare {} with {}", float_repr(x), float_repr(y))))
}

/// Sameness by `==`.
#[derive(Default)]
pub struct Equality {
    hasher: RandomState,
    /// Each NaN hashes differently, or an array of them would fill one bucket.
    nans: Cell<u64>,
}

pub struct Hashed(u64, Value);

impl Hash for Hashed {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0);
    }
}

impl PartialEq for Hashed {
    fn eq(&self, other: &Hashed) -> bool {
        // Hashing has been as deep already, and an interruption shows again at the next poll.
        // Layout values that cannot be compared count as different.
        self.0 == other.0 && equal(&self.1, &other.1).unwrap_or(false)
    }
}

impl Eq for Hashed {}

impl Equality {
    fn hash(&self, value: &Value, nesting: Nesting) -> Result<u64> {
        let inner = |value: &Value| self.hash(value, nesting.deeper()?);
        if let Some(number) = value.as_number() {
            self.nans.set(self.nans.get() + u64::from(number.is_nan()));
            return Ok(if number.is_nan() { self.nans.get() } else { (number + 0.0).to_bits() });
        }
        match (value.view(), value.as_object().map(Special::of)) {
            (View::Str(text), _) => Ok(Str::hash(text)),
            (View::Array(array), _) => {
                array.iter().try_fold(0, |hash: u64, item| Ok(self.hasher.hash_one((hash, inner(&item)?))))
            }
            // A sum, because the order of the keys does not count.
            (View::Record(record), _) => record.iter().try_fold(0, |hash: u64, (key, value)| {
                Ok(hash.wrapping_add(self.hasher.hash_one((Str::hash(&key), inner(&value)?))))
            }),
            (View::Closure(closure), _) => Ok(std::ptr::from_ref(closure.proto()) as u64),
            (_, Some(Special::Content(content))) => inner(&content.fields().into()),
            (_, Some(Special::Arguments(arguments))) => {
                let positional = Array::from_iter(arguments.positional().cloned());
                Ok(inner(&positional.into())?.wrapping_add(inner(&named_of(arguments).into())?))
            }
            (_, Some(Special::Angle(angle))) => Ok((angle.0 + 0.0).to_bits()),
            (_, Some(Special::Regex(regex))) => Ok(self.hasher.hash_one(regex.0.as_str())),
            (_, Some(Special::Path(path))) => Ok(self.hasher.hash_one(&path.resolved)),
            (_, Some(Special::Bytes(bytes))) => Ok(self.hasher.hash_one(&bytes.0)),
            (_, Some(Special::Version(version))) => Ok(self.hasher.hash_one(version.significant())),
            (_, Some(Special::Label(label))) => Ok(Str::hash(&label.0)),
            (_, Some(_)) => Ok(Ty::of(value) as u64),
            _ => Ok(value.raw().bits),
        }
    }
}

impl Sameness for Equality {
    type Key = Hashed;
    const NAN_IS_ITSELF: bool = false;

    fn key(&self, value: &Value) -> Result<Hashed> {
        Ok(Hashed(self.hash(value, Nesting::default())?, value.clone()))
    }
}
