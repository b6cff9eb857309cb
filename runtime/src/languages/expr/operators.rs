//! The generic ops, beyond the cases that every language shares.

use tercel_ir::{Cond, Node, Op, Type};

use super::errors::{self, describe};
use super::{Expr, classes, print};
use crate::error::{Error, Result, bail, ensure};
use crate::value::{Value, View};
use crate::vm::Vm;

pub fn operate(vm: &Vm, node: &Node, operands: &mut [Value]) -> Result<Value> {
    match (node.op, operands) {
        (Op::Defined, _) => Err(errors::no_function(vm, node.name())),
        (Op::Field, [receiver]) => bound_method(vm, receiver, node.name()),
        (Op::Neg, [operand]) => bail!("unary `-` needs a number, but got {}", describe(vm, operand)),
        (Op::Add, [left, right]) => join(vm, left, right),
        (Op::Compare, [left, right]) => match node.cond() {
            cond @ (Cond::Eq | Cond::Ne) => Ok((equal(left, right) == (cond == Cond::Eq)).into()),
            cond => Err(needs_numbers(vm, cond.symbol(), left, right)),
        },
        (Op::BitAnd | Op::BitOr | Op::BitXor | Op::ShiftLeft | Op::ShiftRight, [left, right]) => {
            bits(node.op, integer(vm, left)?, integer(vm, right)?).map(|bits| Value::double(bits as f64))
        }
        (op, [left, right]) => Err(arithmetic_error(vm, op, left, right)),
        (op, _) => unreachable!("Expr does not use {}", op.text()),
    }
}

/// What `==` says: numbers and strings are equal by value, and objects by identity.
pub fn equal(left: &Value, right: &Value) -> bool {
    match (left.view(), right.view()) {
        (View::Str(left), View::Str(right)) => left == right,
        (View::Int(_) | View::Float(_), _) => left.as_number() == right.as_number(),
        _ => left.raw() == right.raw(),
    }
}

/// A property that is no field and no key can only be a method of an instance.
fn bound_method(vm: &Vm, receiver: &Value, name: &str) -> Result<Value> {
    let bind = |instance| {
        Some(classes::bind(instance, vm.library::<Expr>().classes.method(instance, &name.into())?))
    };
    receiver
        .as_record()
        .and_then(bind)
        .map(Value::from)
        .ok_or_else(|| errors::no_property(vm, receiver, name))
}

/// A string and a number, in either order. A string on the left grows in place if it can.
fn join(vm: &Vm, left: &mut Value, right: &Value) -> Result<Value> {
    if !(left.ty() | right.ty()).is(Type::STR | Type::NUMBER) {
        let error = Error::new(format!("cannot add {} and {}", describe(vm, left), describe(vm, right)));
        let has_object = !(left.ty() | right.ty()).is(Type::STR | Type::NUMBER | Type::NULL);
        return Err(error.with_hint(has_object.then(|| "`to_string()` gives an object's text".to_owned())));
    }
    let head = print::to_str(vm, left.take())?;
    Ok(head.concat(print::to_str(vm, right.clone())?.bytes())?.into())
}

fn needs_numbers(vm: &Vm, symbol: &str, left: &Value, right: &Value) -> Error {
    Error::new(format!(
        "`{symbol}` needs two numbers, but got {} and {}",
        describe(vm, left),
        describe(vm, right)
    ))
}

fn arithmetic_error(vm: &Vm, op: Op, left: &Value, right: &Value) -> Error {
    match (op, left.as_number().zip(right.as_number())) {
        (Op::PowFinite, Some((base, exponent))) => invalid_power(base, exponent),
        (_, Some(_)) => Error::new("division by zero"),
        (Op::Sub, None) => needs_numbers(vm, "-", left, right),
        (Op::Mul, None) => needs_numbers(vm, "*", left, right),
        (Op::DivNonZero, None) => needs_numbers(vm, "/", left, right),
        (Op::RemNonZero, None) => needs_numbers(vm, "%", left, right),
        (_, None) => needs_numbers(vm, "**", left, right),
    }
}

pub fn invalid_power(base: f64, exponent: f64) -> Error {
    Error::new(format!(
        "{} to the power {} is no finite number",
        print::number(base),
        print::number(exponent)
    ))
}

/// An operand of a bit operator: truncated, and clamped to 64 bits.
fn integer(vm: &Vm, operand: &Value) -> Result<i64> {
    match operand.as_number() {
        Some(number) if !number.is_nan() => Ok(number as i64),
        _ => bail!("a bit operator needs numbers, but got {}", describe(vm, operand)),
    }
}

fn bits(op: Op, left: i64, right: i64) -> Result<i64> {
    let is_shift = matches!(op, Op::ShiftLeft | Op::ShiftRight);
    ensure!(!is_shift || (0..64).contains(&right), "a shift needs a count from 0 to 63, but got {right}");
    Ok(match op {
        Op::BitAnd => left & right,
        Op::BitOr => left | right,
        Op::BitXor => left ^ right,
        Op::ShiftLeft => left << right,
        _ => left >> right,
    })
}
