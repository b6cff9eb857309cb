//! What each generic op means. Every tier falls back on this, so it alone decides results and errors.
//!
//! The cases that all languages share are here; [`crate::Language::operate`] has the others.

use tercel_ir::{Cond, Kind, Node, Op, Role, Type};

use super::bytecode::{Link, Site};
use super::feedback::{Oddity, Seen};
use crate::arithmetic;
use crate::error::{Cause, Error, Result};
use crate::journal::{Note, Watch};
use crate::limits::Limit;
use crate::program::Proto;
use crate::value::{Array, Closure, Record, SharedCell, Str, Value, View};
use crate::vm::Vm;

/// Performs a node, and records what it saw. It may take the operands.
pub(crate) fn perform(
    vm: &Vm,
    proto: &'static Proto,
    id: tercel_ir::Value,
    operands: &mut [Value],
) -> Result<Value> {
    let (code, node) = (proto.code(), &proto.function.nodes[id]);
    let (site, instruction) = (code.site(id), code.instruction(id));
    vm.position.set(node.position);
    instruction.record(observe(site, node, operands));
    let watch = vm.options.explain.then(Watch::begin);
    let result = match node.op {
        Op::Call => super::call::perform(vm, site, node, operands)?,
        Op::Caught => caught(vm, proto, node, code.seen(id).results().is_never())?,
        _ => match shared(vm, site, node, operands)? {
            Some(result) => result,
            None => vm.language().operate(vm, node, operands)?,
        },
    };
    if !node.ty.is_never() {
        instruction.record(Seen::result(result.kind()));
    }
    if let Some(watch) = watch {
        watch.end(&vm.journal, node.position);
    }
    Ok(result)
}

fn observe(site: &Site, node: &Node, operands: &[Value]) -> Seen {
    let first = operands.first().map(Value::view);
    match (node.op, first, &site.link) {
        (Op::Call, _, Link::None) => Seen::of(&operands[1..]),
        (Op::SetIndex, ..) => Seen::of(operands) | Seen::result(operands[2].kind()),
        (Op::RangeMore, ..) => {
            let rises = operands[2].as_number().is_some_and(|step| step > 0.0);
            let direction = if rises { Oddity::POSITIVE } else { Oddity::NEGATIVE };
            Seen::binary(operands[0].kind(), operands[1].kind(), Kind::Bool) | Seen::odd(direction)
        }
        (Op::Unshare | Op::Append, Some(View::Array(array)), _) if !array.is_unique() => {
            Seen::of(operands) | Seen::odd(Oddity::COPIED)
        }
        (Op::Unshare, Some(View::Record(record)), _) if !record.is_unique() => {
            Seen::of(operands) | Seen::odd(Oddity::COPIED)
        }
        (
            Op::Field | Op::OwnField | Op::SetField | Op::UnshareField,
            Some(View::Record(record)),
            Link::Key(key),
        ) => {
            let table = record
                .shape()
                .inspect(|shape| site.cases.add_shape(shape))
                .map_or(Oddity::TABLE, |_| Oddity::empty());
            // A store records the value that it replaces as its second operand.
            let old = record.get(key).map_or(Seen::odd(Oddity::ABSENT), |old| Seen::second(old.kind()));
            let new = operands.get(1).map_or(Seen::default(), |new| Seen::result(new.kind()));
            Seen::first(Kind::Record) | Seen::odd(table) | old | new
        }
        _ => Seen::of(operands),
    }
}

fn caught(vm: &Vm, proto: &Proto, node: &Node, is_first: bool) -> Result<Value> {
    let error = vm.take_error();
    // Stage by stage, a chain may stay within a limit, or meet another error first.
    let may_differ = match error.cause {
        Cause::Limit(Limit::ArrayLength | Limit::StringLength | Limit::ValueDepth) => true,
        // Retrying at every level of a runaway recursion would take quadratic time.
        Cause::Limit(Limit::CallDepth) => is_first,
        _ => false,
    };
    let is_worth_retrying = may_differ && proto.function.role == Role::Chain && !vm.alarm.has_rung();
    if !error.is_catchable() && !is_worth_retrying {
        return Err(error);
    }
    if proto.function.role.is_kernel() {
        let reason =
            if error.cause == Cause::Abandoned { "a callback has effects" } else { "a stage failed" };
        vm.note(node.position, || Note::Unfused(reason));
    } else if error.cause == Cause::Abandoned {
        return Err(error);
    }
    Ok(Value::object(error))
}

impl crate::value::Object for Error {}

pub(crate) fn unshare(mut value: Value) -> Value {
    if let Some(array) = value.take_array() {
        array.unshare().into()
    } else if let Some(record) = value.take_record() {
        record.unshare().into()
    } else {
        value
    }
}

/// The position that an integer index names, counting a negative one from the end.
pub(crate) fn locate(index: i64, len: usize) -> Option<usize> {
    usize::try_from(if index < 0 { index + len as i64 } else { index }).ok().filter(|&index| index < len)
}

/// The result of an op, where it is the same in every language.
fn shared(vm: &Vm, site: &Site, node: &Node, operands: &mut [Value]) -> Result<Option<Value>> {
    let numbers = vm.rules.numbers;
    Ok(Some(match (node.op, &site.link, operands) {
        (Op::NewArray, _, values) => Array::from_values(values, numbers).into(),
        (Op::NewRecord, Link::Shape(shape), values) => Record::with_shape(shape, values).into(),
        (Op::NewRecord, _, values) => {
            let tercel_ir::Imm::Keys(keys) = &node.imm else { return Ok(None) };
            Record::from_iter(keys.iter().map(|key| vm.intern(key)).zip(values.iter_mut().map(Value::take)))
                .into()
        }
        (Op::NewClosure, Link::Function(proto), captures) => Closure::new(proto, captures).into(),
        (Op::NewCell, _, [value]) => SharedCell::new(value.take()).into(),
        (Op::GetGlobal, Link::Global(_, cell), []) => cell.get(),
        (Op::SetGlobal, Link::Global(_, cell), [value]) => {
            cell.set_global(value.take());
            Value::NULL
        }
        (Op::Throw, _, [error]) => {
            return Err(error
                .downcast::<Error>()
                .cloned()
                .unwrap_or_else(|| Error::new(error.as_str().map_or("".into(), Str::text))));
        }
        (Op::Is, _, [value]) => value.ty().is(node.tested()).into(),
        (Op::Unshare, _, [value]) => unshare(value.take()),
        (Op::Neg | Op::NegExact, _, [value]) => return Ok(arithmetic::negate(node.op, value)),
        (Op::Truthy | Op::TruthyFinite, _, [value]) => is_true(node.op, value).into(),
        (Op::Defined, _, [value]) if !value.is_unset() => Value::NULL,
        (Op::Join, _, [left, right]) if left.is_null() || right.is_null() => {
            (if left.is_null() { right } else { left }).take()
        }
        (Op::Joinable, _, [left, right]) => {
            (left.kind() == right.kind() && left.ty().is(Type::STR | Type::ARRAY)).into()
        }
        (Op::Compare | Op::CompareTotal, _, [left, right]) => {
            return Ok(compare(node, left, right).map(Value::from));
        }
        (Op::RangeMore, _, [counter, end, step]) => range_more(node.flag(), counter, end, step).into(),
        (Op::Reserve, _, [count]) => {
            let array = Array::new();
            array.try_reserve(count.as_int().map_or(0, |count| count.max(0) as usize))?;
            array.into()
        }
        (Op::Append, _, [array, value]) => {
            let array = array.take_array().unwrap_or_default().unshare();
            array.append(value.take(), numbers);
            array.into()
        }
        (Op::Add | Op::AddTo | Op::AddExact | Op::Join, _, [left, right])
            if left.kind() == right.kind() && left.ty().is(Type::STR) =>
        {
            return left
                .take_str()
                .zip(right.as_str())
                .map(|(left, right)| Ok(left.concat(right.bytes())?.into()))
                .transpose();
        }
        (_, link, [first, rest @ ..]) => return Ok(by_receiver(vm, node, link, first, rest)),
        _ => return Ok(None),
    }))
}

fn by_receiver(vm: &Vm, node: &Node, link: &Link, first: &Value, rest: &mut [Value]) -> Option<Value> {
    Some(match (node.op, first.view(), link, rest) {
        (Op::Not, View::Bool(truth), ..) => (!truth).into(),
        (Op::ExpectBool, View::Bool(truth), ..) => truth.into(),
        (Op::BoolToInt, View::Bool(truth), ..) => i64::from(truth).into(),
        (Op::Capture, View::Closure(closure), ..) => closure.captures()[node.index()].clone(),
        (Op::GetCell, View::Cell(cell), ..) => cell.get(),
        (Op::SetCell, View::Cell(cell), _, [value]) => {
            cell.set(value.take());
            Value::NULL
        }
        (_, View::Array(array), _, rest) => return on_array(vm, node, array, rest),
        (Op::OwnField, View::Record(record), Link::Key(key), _) => record.get(key).unwrap_or(Value::UNSET),
        (Op::Field, View::Record(record), Link::Key(key), _) => record.get(key)?,
        (Op::SetField, View::Record(record), Link::Key(key), [value]) => {
            record.define_under(key.clone(), value.take(), vm.rules);
            Value::NULL
        }
        (Op::UnshareField, View::Record(record), Link::Key(key), _) => unshare_field(record, key)?,
        (Op::Index, View::Record(record), _, [key]) => record.get(key.as_str()?)?,
        (Op::UnshareIndex, View::Record(record), _, [key]) => unshare_field(record, key.as_str()?)?,
        (op, _, _, [second]) => arithmetic::binary(op, first, second)?,
        _ => return None,
    })
}

fn on_array(vm: &Vm, node: &Node, array: &Array, rest: &mut [Value]) -> Option<Value> {
    let number = rest.first().and_then(Value::as_int);
    let index = || locate(number?, array.len());
    Some(match (node.op, rest) {
        (Op::Length, _) => array.len().into(),
        (Op::HasLayout, _) => (array.layout() == node.layout()).into(),
        (Op::Iterate, _) => array.into(),
        (Op::IterMore, _) => index().is_some().into(),
        (Op::IterKey, _) => number?.into(),
        (Op::Index | Op::IterValue, _) => array.get(index()?)?,
        (Op::NewWindow, [_, len]) => array.slice(number? as usize..(number? + len.as_int()?) as usize).into(),
        (Op::SetIndex, [_, value]) if node.flag() || number? >= 0 => {
            array.set(index()?, value.take(), vm.rules);
            Value::NULL
        }
        (Op::UnshareIndex, _) => {
            let (index, element) = (index()?, array.get(index()?)?);
            if element.ty().is(Type::ARRAY | Type::RECORD) {
                array.set(index, Value::NULL, vm.rules);
                array.set(index, unshare(element), vm.rules);
            }
            array.get(index)?
        }
        _ => return None,
    })
}

fn unshare_field(record: &Record, key: &Str) -> Option<Value> {
    let slot = record.slot(key)?;
    record.replace_at(slot, unshare(record.replace_at(slot, Value::NULL)));
    Some(record.value_at(slot))
}

pub(crate) fn is_true(op: Op, value: &Value) -> bool {
    match value.view() {
        View::Null | View::Unset => false,
        View::Bool(truth) => truth,
        View::Int(number) => number != 0,
        View::Float(number) => number != 0.0 && (op == Op::Truthy || number.is_finite()),
        View::Str(text) if op == Op::Truthy => !text.is_empty(),
        View::Str(text) => text.bytes().eq_ignore_ascii_case(b"true"),
        _ => true,
    }
}

fn compare(node: &Node, left: &Value, right: &Value) -> Option<bool> {
    let cond = node.cond();
    let is_equality = matches!(cond, Cond::Eq | Cond::Ne);
    match (left.view(), right.view()) {
        (View::Int(a), View::Int(b)) => Some(cond.holds(a, b)),
        (View::Str(a), View::Str(b)) if is_equality => Some((a == b) == (cond == Cond::Eq)),
        _ => {
            let (x, y) = (left.as_number()?, right.as_number()?);
            (is_equality || node.op == Op::Compare || x.partial_cmp(&y).is_some()).then(|| cond.holds(x, y))
        }
    }
}

fn range_more(includes_end: bool, counter: &Value, end: &Value, step: &Value) -> bool {
    let cond = match (step.as_number().is_some_and(|step| step > 0.0), includes_end) {
        (true, false) => Cond::Lt,
        (true, true) => Cond::Le,
        (false, false) => Cond::Gt,
        (false, true) => Cond::Ge,
    };
    match (counter.as_int(), end.as_int()) {
        (Some(counter), Some(end)) => cond.holds(counter, end),
        _ => counter.as_number().zip(end.as_number()).is_some_and(|(counter, end)| cond.holds(counter, end)),
    }
}
