//! `for … in` over hashes and standard input.

use std::cell::RefCell;

use tercel_ir::Op;

use super::print::brief;
use super::{hashes, system, type_of};
use crate::error::{Result, bail};
use crate::value::{Object, Record, Str, Value, View};
use crate::vm::Vm;

type Entries = std::vec::IntoIter<(Str, Value)>;

struct Walk {
    /// A hash, with the keys that it had at the start and that are still to come. Otherwise standard input.
    hash: Option<(Record, RefCell<Entries>)>,
    current: RefCell<(Value, Value)>,
}

impl Object for Walk {}

pub fn begin(vm: &Vm, iterable: &Value) -> Result<Value> {
    let hash = match iterable.view() {
        View::Record(hash) => Some((hash.clone(), hashes::sorted_entries(vm, hash)?.into_iter().into())),
        View::Builtin(builtin) if builtin.name == "stdin" => vm.permit_effect().map(|()| None)?,
        View::Builtin(_) => bail!("builtin function cannot be used in loop"),
        _ => bail!(
            "'{}' is a {}, not an iterable, cannot be used in for loop",
            brief(iterable),
            type_of(iterable)
        ),
    };
    Ok(Value::object(Walk { hash, current: RefCell::default() }))
}

pub fn step(vm: &Vm, op: Op, walk: &Value, pass: &Value) -> Result<Value> {
    let Some(walk) = walk.downcast::<Walk>() else { return Ok(Value::NULL) };
    if op != Op::IterMore {
        let (key, value) = &mut *walk.current.borrow_mut();
        return Ok(if op == Op::IterKey { key.take() } else { value.take() });
    }
    let next = match &walk.hash {
        Some((hash, keys)) => keys
            .borrow_mut()
            .find_map(|(key, _)| Some((hash.get(&key)?, key)))
            .map(|(value, key)| (key.into(), value)),
        None => system::read_line(vm)?.map(|line| (pass.clone(), line.into())),
    };
    Ok(next.map(|next| walk.current.replace(next)).is_some().into())
}
