//! The generic ops, beyond the cases that every language shares.

use std::io::Write;

use tercel_ir::{Cond, Kind, Node, Op};

use super::print::brief;
use super::{Abs, RULES, type_of, walks};
use crate::error::{Error, Result, bail, ensure};
use crate::interpreter::generic::locate;
use crate::value::{CommandStatus, Record, Str, Value, View};
use crate::vm::Vm;
use crate::{arrays, host, suggest};

pub fn operate(vm: &Vm, node: &Node, operands: &mut [Value]) -> Result<Value> {
    match (node.op, operands) {
        (Op::Defined, _) => {
            let hint = suggest::for_name(vm, node.name(), vm.library::<Abs>().builtins.names());
            Err(Error::new(format!("identifier not found: {}", node.name())).with_hint(hint))
        }
        (Op::Neg, [operand]) => bail!("unknown operator: -{}", type_of(operand)),
        (Op::Index, [container, key]) => index(container, key),
        (Op::SetIndex, [container, key, value]) => set_index(container, key, value.take()).map(Value::from),
        (Op::Field, [receiver]) => {
            property(vm, receiver, node.name()).ok_or_else(|| invalid_property(receiver, node.name()))
        }
        (Op::SetField, [receiver, _]) => match property(vm, receiver, node.name()) {
            Some(_) => bail!("can only assign to hash property, got {}", type_of(receiver)),
            None => Err(invalid_property(receiver, node.name())),
        },
        (Op::Iterate, [iterable]) => walks::begin(vm, iterable),
        (Op::IterMore | Op::IterKey | Op::IterValue, [walk, pass]) => walks::step(vm, node.op, walk, pass),
        (_, [left, right]) => binary(vm, node, left, right),
        (op, _) => unreachable!("ABS does not use {}", op.text()),
    }
}

pub fn mismatch(symbol: &str, left: &Value, right: &Value) -> Error {
    let (left, right) = (type_of(left), type_of(right));
    Error::new(format!(
        "{}: {left} {symbol} {right}",
        if left == right { "unknown operator" } else { "type mismatch" }
    ))
}

fn binary(vm: &Vm, node: &Node, left: &mut Value, right: &Value) -> Result<Value> {
    let symbol = match node.op {
        Op::Add | Op::AddTo => "+",
        Op::Sub => "-",
        Op::Mul => "*",
        Op::Div => "/",
        Op::Rem => "%",
        Op::Pow => "**",
        Op::BitAnd => "&",
        Op::BitOr => "|",
        Op::BitXor => "^",
        Op::ShiftLeft => "<<",
        Op::ShiftRight => ">>",
        _ => node.cond().symbol(),
    };
    if let (Some(x), Some(y)) = (left.as_number(), right.as_number()) {
        return Ok(Value::double(bits(node.op, x, y)));
    }
    match (symbol, left.view(), right.view()) {
        ("+", View::Array(_), View::Array(more)) => {
            Ok(arrays::concat(left.take_array().unwrap_or_default(), more, RULES.numbers)?.into())
        }
        ("+", View::Record(hash), View::Record(more)) => {
            merge(vm, hash, more, node.op == Op::AddTo).map(Value::from)
        }
        (">" | ">>", View::Str(text), View::Str(path)) => write_file(vm, text, &path.text(), symbol == ">>"),
        ("==" | "!=", ..)
            if left.kind() != right.kind() || !matches!(left.kind(), Kind::Array | Kind::Record) =>
        {
            Ok(((left.raw() == right.raw()) == (node.cond() == Cond::Eq)).into())
        }
        _ => Err(mismatch(symbol, left, right)),
    }
}

/// Truncates as x86-64 does: what does not fit becomes the smallest integer.
pub fn to_signed(number: f64) -> i64 {
    if number.abs() < 2f64.powi(63) { number as i64 } else { i64::MIN }
}

fn to_unsigned(number: f64) -> u64 {
    if (0.0..2f64.powi(64)).contains(&number) { number as u64 } else { to_signed(number) as u64 }
}

fn bits(op: Op, x: f64, y: f64) -> f64 {
    let count = u32::try_from(to_unsigned(y)).unwrap_or(u32::MAX);
    match op {
        Op::ShiftLeft => to_unsigned(x).unbounded_shl(count) as f64,
        Op::ShiftRight => to_unsigned(x).unbounded_shr(count) as f64,
        Op::BitAnd => (to_signed(x) & to_signed(y)) as f64,
        Op::BitOr => (to_signed(x) | to_signed(y)) as f64,
        _ => (to_signed(x) ^ to_signed(y)) as f64,
    }
}

fn merge(vm: &Vm, hash: &Record, more: &Record, in_place: bool) -> Result<Record> {
    let merged = if in_place { vm.permit_effect().map(|()| hash.clone())? } else { hash.copy() };
    more.iter().for_each(|(key, value)| merged.insert_under(key, value, RULES));
    Ok(merged)
}

fn write_file(vm: &Vm, text: &Str, path: &str, appends: bool) -> Result<Value> {
    vm.permit_effect()?;
    vm.host.permit("writing files")?;
    vm.host.flush()?;
    let mut options = std::fs::File::options();
    options.write(true).create(true).append(appends).truncate(!appends);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o644);
    match options.open(path).and_then(|mut file| file.write_all(text.bytes())) {
        Ok(()) => Ok(true.into()),
        Err(error) => bail!("unable to write to {path}: open {path}: {}", host::reason(&error)),
    }
}

fn unsupported_index(container: &Value, key: &Value) -> Error {
    Error::new(format!("index operator not supported: {} on {}", brief(key), type_of(container)))
}

/// The position that a number names: truncated, and from the end if it is negative.
pub fn position_of(index: f64, len: usize) -> Option<usize> {
    locate(to_signed(index), len)
}

fn index(container: &Value, key: &Value) -> Result<Value> {
    match (container.view(), key.as_number()) {
        (View::Array(array), Some(index)) => {
            Ok(position_of(index, array.len()).and_then(|index| array.get(index)).into())
        }
        (View::Str(text), Some(index)) => Ok(position_of(index, text.len())
            .map_or_else(|| "".into(), |at| Str::single(text.bytes()[at]).into())),
        (View::Record(_), None) if key.kind() == Kind::Str => Ok(Value::NULL),
        _ => Err(unsupported_index(container, key)),
    }
}

fn set_index(container: &Value, key: &Value, value: Value) -> Result<()> {
    match (container.view(), key.view(), key.as_number()) {
        (View::Array(array), _, Some(index)) => {
            ensure!(index > -1.0, "index out of range: {}", to_signed(index));
            array.set_padded(index as usize, value, RULES)
        }
        (View::Record(hash), View::Str(key), _) => {
            hash.insert_under(key.clone(), value, RULES);
            Ok(())
        }
        (View::Str(_), _, Some(_)) => Ok(()),
        _ => Err(unsupported_index(container, key)),
    }
}

fn invalid_property(receiver: &Value, name: &str) -> Error {
    Error::new(format!("invalid property '{name}' on type {}", type_of(receiver)))
}

pub fn property(vm: &Vm, receiver: &Value, name: &str) -> Option<Value> {
    match (receiver.view(), name) {
        (View::Record(hash), _) => Some(hash.field(name).into()),
        (View::Str(text), "ok" | "done") => {
            vm.library::<Abs>().jobs.settle_finished();
            let is_done = matches!(text.status(), CommandStatus::Ended { .. });
            Some(
                if name == "ok" { text.status() == CommandStatus::Ended { ok: true } } else { is_done }
                    .into(),
            )
        }
        _ => None,
    }
}
