//! The generic ops, beyond the cases that every language shares.
//!
//! Joining reuses its left operand if nothing else refers to it, so that building a value piece by
//! piece takes linear time.

use tercel_ir::{Cond, Imm, Kind, Node, Op};

use super::angles::Angle;
use super::bytes::Bytes;
use super::compare::{equal, order};
use super::content::Content;
use super::faults::{expected, mismatch};
use super::params::natural;
use super::types::Ty;
use super::{RULES, access, arguments, modules};
use crate::calls::Arguments;
use crate::error::{Error, Result, bail, ensure};
use crate::value::{Object, ObjectRef, Value, View};
use crate::vm::Vm;
use crate::{arithmetic, arrays, suggest};

pub fn operate(vm: &Vm, node: &Node, operands: &mut [Value]) -> Result<Value> {
    match (node.op, operands) {
        (Op::Compare | Op::CompareTotal, [left, right]) => compare(node.cond(), left, right).map(Value::from),
        (Op::Join, [left, right]) => join(left.take(), right),
        (Op::AddExact, [left, right]) => add(left.take(), right),
        (Op::SubExact, [left, right]) => subtract(left, right),
        (Op::MulExact, [left, right]) => multiply(left, right),
        (Op::DivNonZero, [left, right]) => divide(left, right),
        (Op::NegExact, [operand]) => negate(operand),
        (Op::ExpectBool, [operand]) => Err(not_boolean(&node.imm, operand)),
        (Op::Defined, _) => Err(unknown_variable(vm, node.name())),
        (Op::Field, [owner]) => access::field(owner, node.name()),
        (Op::SetField | Op::UnshareField, [owner, ..]) => Err(access::no_field_place(owner, node.name())),
        (Op::Index | Op::UnshareIndex, [container, index]) => Err(access::no_item_place(container, index)),
        (Op::SetIndex, [container, index, value]) => {
            access::set_item(container, index, value.take()).map(Value::from)
        }
        (Op::Iterate, [iterable]) => access::items(iterable, node.flag()).map(Value::from),
        (op, _) => unreachable!("Typst does not use {}", op.text()),
    }
}

fn unknown_variable(vm: &Vm, name: &str) -> Error {
    if vm.language().constant(vm, name).is_some() {
        return Error::new(format!("cannot mutate a constant: {name}"));
    }
    let subtraction = || format!("if you meant a subtraction, add spaces: `{}`", name.replace('-', " - "));
    let hint = match name.rsplit_once('-') {
        Some((_, last)) if last.parse::<u64>().is_ok() => Some(subtraction()),
        split => suggest::for_name(vm, name, modules::supported_names()).or(split.map(|_| subtraction())),
    };
    Error::new(format!("unknown variable: {name}")).with_hint(hint)
}

/// The immediate names the operator that needs a boolean, unless a condition does.
fn not_boolean(operator: &Imm, operand: &Value) -> Error {
    match operator {
        Imm::Name(word) if &**word == "not" => cannot_apply("'not'", operand),
        Imm::Name(word) => cannot_combine(word, &true.into(), operand),
        _ => expected("boolean", operand),
    }
}

pub fn cannot_apply(operator: &str, operand: &Value) -> Error {
    mismatch(format!("cannot apply {operator} to {}", Ty::of(operand)), &[operand])
}

pub fn cannot_combine(operator: &str, left: &Value, right: &Value) -> Error {
    cannot(&format!("apply '{operator}' to"), left, "and", right)
}

#[cold]
pub fn cannot(verb: &str, first: &Value, preposition: &str, second: &Value) -> Error {
    mismatch(format!("cannot {verb} {} {preposition} {}", Ty::of(first), Ty::of(second)), &[first, second])
}

fn compare(cond: Cond, left: &Value, right: &Value) -> Result<bool> {
    match cond {
        Cond::Eq | Cond::Ne => Ok(equal(left, right)? == (cond == Cond::Eq)),
        _ => Ok(cond.holds(order(left, right)? as i8, 0)),
    }
}

/// The result of an op, if both operands are numbers.
fn on_numbers(op: Op, left: &Value, right: &Value) -> Option<Result<Value>> {
    left.as_number().and(right.as_number())?;
    Some(arithmetic::binary(op, left, right).ok_or_else(|| Error::new("value is too large")))
}

fn radians(value: &Value) -> Option<f64> {
    value.downcast::<Angle>().map(|angle| angle.0)
}

/// Concatenates, and leaves the left operand as it is if the two do not go together.
fn concatenate(left: &mut Value, right: &Value) -> Result<Option<Value>> {
    Ok(match (Ty::of(left), Ty::of(right), right.view()) {
        (_, Ty::None, _) => Some(left.take()),
        (Ty::None, ..) => Some(right.clone()),
        (Ty::Str, _, View::Str(more)) => {
            left.take_str().map(|text| text.concat(more.bytes())).transpose()?.map(Value::from)
        }
        (Ty::Array, _, View::Array(more)) => {
            Some(arrays::concat(left.take_array().unwrap_or_default(), more, RULES.numbers)?.into())
        }
        (Ty::Dictionary, _, View::Record(more)) => {
            let merged = left.take_record().unwrap_or_default().unshare();
            more.iter().for_each(|(key, value)| merged.insert(key, value));
            Some(merged.into())
        }
        (Ty::Str | Ty::Content, Ty::Str | Ty::Content, _) => Some(Content::concat(left.take(), right)?),
        (Ty::Bytes, Ty::Bytes, _) => Some(extended::<Bytes>(left.take(), right, Bytes::extend)?),
        (Ty::Arguments, Ty::Arguments, _) => {
            Some(extended::<Arguments>(left.take(), right, arguments::extend)?)
        }
        _ => None,
    })
}

/// An object, or a copy if it is shared, with another of its type added to it.
fn extended<T: Object + Clone>(
    mut left: Value,
    right: &Value,
    extend: fn(&mut T, &T) -> Result<()>,
) -> Result<Value> {
    const CHECKED: &str = "the caller has checked both types";
    let mut object = left.take_object().expect(CHECKED);
    if !object.is_unique() {
        object = ObjectRef::new(object.downcast::<T>().expect(CHECKED).clone());
    }
    extend(object.downcast_mut().expect(CHECKED), right.downcast().expect(CHECKED))?;
    object.weigh::<T>();
    Ok(object.into())
}

pub fn join(mut left: Value, right: &Value) -> Result<Value> {
    concatenate(&mut left, right)?.ok_or_else(|| cannot("join", &left, "with", right))
}

pub fn add(mut left: Value, right: &Value) -> Result<Value> {
    if let Some((a, b)) = radians(&left).zip(radians(right)) {
        return Ok(Angle::new(a + b).into());
    }
    on_numbers(Op::AddExact, &left, right)
        .unwrap_or_else(|| concatenate(&mut left, right)?.ok_or_else(|| cannot("add", &left, "and", right)))
}

fn subtract(left: &Value, right: &Value) -> Result<Value> {
    on_numbers(Op::SubExact, left, right)
        .or_else(|| Some(Ok(Angle::new(radians(left)? - radians(right)?).into())))
        .unwrap_or_else(|| Err(cannot("subtract", right, "from", left)))
}

pub fn multiply(left: &Value, right: &Value) -> Result<Value> {
    on_numbers(Op::MulExact, left, right)
        .or_else(|| scale(left, right))
        .or_else(|| scale(right, left))
        .unwrap_or_else(|| Err(cannot("multiply", left, "with", right)))
}

/// A value that is no number, times one that is.
fn scale(value: &Value, factor: &Value) -> Option<Result<Value>> {
    if let Some(radians) = radians(value) {
        return Some(Ok(Angle::new(radians * factor.as_number()?).into()));
    }
    let times = natural(factor.as_int()?);
    Some(match value.view() {
        View::Str(text) => times.and_then(|times| text.repeat(times)).map(Value::from),
        View::Array(array) => times.and_then(|times| arrays::repeat(array, times)).map(Value::from),
        _ if Ty::of(value) == Ty::Content => times.and_then(|times| Content::repeat(value, times)),
        _ => return None,
    })
}

fn divide(left: &Value, right: &Value) -> Result<Value> {
    ensure!(right.as_number().or(radians(right)) != Some(0.0), "cannot divide by zero");
    match (radians(left), radians(right), right.as_number()) {
        (Some(a), Some(b), _) => Ok((a / b).into()),
        (Some(a), _, Some(divisor)) => Ok(Angle::new(a / divisor).into()),
        _ => Err(cannot("divide", left, "by", right)),
    }
}

fn negate(operand: &Value) -> Result<Value> {
    match radians(operand) {
        Some(radians) => Ok(Angle::new(-radians).into()),
        None if operand.kind() == Kind::Int => bail!("value is too large"),
        None => Err(cannot_apply("'-'", operand)),
    }
}
