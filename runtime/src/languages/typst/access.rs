//! Fields, places and loops, beyond the cases that every language shares. Most of these are errors.

use unicode_segmentation::UnicodeSegmentation;

use super::bytes::Bytes;
use super::faults::{expected, mismatch};
use super::modules::{self, Module};
use super::types::{Special, Ty};
use super::{RULES, arguments, arrays, dictionaries, strings};
use crate::calls::Arguments;
use crate::error::{Error, Result, bail, ensure};
use crate::suggest;
use crate::value::{Array, Value, View};

pub fn field(owner: &Value, name: &str) -> Result<Value> {
    match (owner.view(), owner.as_object().map(Special::of)) {
        (View::Record(dictionary), _) => Err(dictionaries::no_key(dictionary, &name.into())),
        (_, Some(Special::Content(content))) => content.field(name),
        (_, Some(Special::Version(version))) => version.component(name),
        (_, Some(Special::Arguments(arguments))) => {
            arguments::find(arguments, name).ok_or_else(|| arguments::no_name(name))
        }
        _ => modules::member(owner, name).ok_or_else(|| no_member(owner, name)),
    }
}

fn no_member(owner: &Value, name: &str) -> Error {
    let message = match (owner.view(), owner.downcast::<Module>(), Ty::named_by(owner)) {
        (_, Some(module), _) => format!("module `{}` does not contain `{name}`", module.name),
        (_, _, Some(ty)) => format!("type {ty} does not contain field `{name}`"),
        (View::Builtin(builtin), ..) => {
            format!("function `{}` does not contain field `{name}`", builtin.name)
        }
        _ if Ty::of(owner) == Ty::Function => "cannot access fields on user-defined functions".to_owned(),
        _ => return mismatch(format!("cannot access fields on type {}", Ty::of(owner)), &[owner]),
    };
    Error::new(message).with_hint(similar_member(owner, name))
}

pub fn similar_member(owner: &Value, name: &str) -> Option<String> {
    suggest::among(name, modules::members(owner).iter().map(|(known, _)| known.to_string()))
}

pub fn no_method(receiver: &Value, name: &str) -> Error {
    let ty = Ty::of(receiver);
    let holder = match (receiver.as_record(), receiver.downcast::<Arguments>()) {
        _ if matches!(ty, Ty::Module | Ty::Type | Ty::Function) => return no_member(receiver, name),
        (Some(dictionary), _) => dictionary.field(name).map(|_| "dictionary keys"),
        (_, Some(arguments)) => arguments::find(arguments, name).map(|_| "named argument fields"),
        _ => None,
    };
    if let Some(holder) = holder {
        let hint =
            format!("to call a stored function, wrap the field access in parentheses: `(….{name})(…)`");
        return Error::new(format!("cannot directly call {holder} as functions")).with_hint(Some(hint));
    }
    super::unsupported::refusal(receiver).unwrap_or_else(|| {
        let hint = suggest::among(name, ty.methods().flat_map(|section| section.names()));
        Error::new(format!("type {ty} has no method `{name}`")).with_hint(hint)
    })
}

/// Why a field of a value is no place.
pub fn no_field_place(owner: &Value, name: &str) -> Error {
    let message = match (owner.as_record(), Ty::of(owner)) {
        (Some(dictionary), _) => return dictionaries::no_key(dictionary, &name.into()),
        (_, ty @ (Ty::Content | Ty::Module | Ty::Function | Ty::Arguments)) => {
            format!("cannot mutate fields on {ty}")
        }
        (_, Ty::Version) => "fields on version are not yet mutable".to_owned(),
        (_, ty) => format!("{ty} does not have accessible fields"),
    };
    mismatch(message, &[owner])
}

/// Why `container.at(index)` is no place.
pub fn no_item_place(container: &Value, index: &Value) -> Error {
    match (container.view(), index.view()) {
        (View::Array(array), View::Int(index)) => arrays::indexed(array).out_of_bounds(index),
        (View::Array(_), _) => expected("integer", index),
        (View::Record(dictionary), View::Str(key)) => dictionaries::no_key(dictionary, key),
        (View::Record(_), _) => expected("string", index),
        _ => no_accessor(container, "at"),
    }
}

fn no_accessor(container: &Value, method: &str) -> Error {
    match Ty::of(container) {
        ty if ty.methods().any(|section| section.find(method).is_some()) => {
            Error::new("cannot mutate a temporary value")
        }
        ty => mismatch(format!("type {ty} has no method `{method}`"), &[container]),
    }
}

/// Replaces the value of a key. Unlike a field, `at` creates none.
pub fn set_item(container: &Value, index: &Value, value: Value) -> Result<()> {
    match (container.view(), index.view()) {
        (View::Record(dictionary), View::Str(key)) if dictionary.slot(key).is_some() => {
            dictionary.insert_under(key.clone(), value, RULES);
            Ok(())
        }
        _ => Err(no_item_place(container, index)),
    }
}

/// The index that a call of `at`, `first` or `last` names as a place.
pub fn place_index(container: &Value, method: &str, arguments: &Arguments) -> Result<Value> {
    let mut positional = arguments.positional().cloned();
    let index = match (container.view(), method) {
        (View::Array(_), "at") => positional.next().ok_or_else(|| Error::new("missing argument: index"))?,
        (View::Record(_), "at") => positional.next().ok_or_else(|| Error::new("missing argument: key"))?,
        (View::Array(array), _) if array.is_empty() => bail!("array is empty"),
        (View::Array(_), _) => Value::from(if method == "first" { 0_i64 } else { -1 }),
        _ => return Err(no_accessor(container, method)),
    };
    ensure!(positional.next().is_none(), "unexpected argument");
    arguments.named().next().map_or(Ok(index), |(name, _)| bail!("unexpected argument: {name}"))
}

/// The array that a `for` walks instead of a value that is none.
pub fn items(iterable: &Value, destructures: bool) -> Result<Array> {
    match (iterable.view(), iterable.downcast::<Bytes>()) {
        (View::Record(dictionary), _) => Ok(dictionaries::pairs_of(dictionary)),
        (View::Str(_), _) | (_, Some(_)) if destructures => {
            bail!("cannot destructure values of {}", Ty::of(iterable))
        }
        (View::Str(text), _) => strings::collect(text.utf8().graphemes(true)),
        (_, Some(bytes)) => bytes.to_array(),
        _ => Err(mismatch(format!("cannot loop over {}", Ty::of(iterable)), &[iterable])),
    }
}
