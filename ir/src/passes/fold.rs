//! Algebraic identities and constant folding of single nodes.
//!
//! Floats are folded only where every bit is kept: `x + 0.0` is not `x` for -0, and only a power of
//! two has an exact reciprocal.

use crate::{Cond, Function, Imm, Kind, Limits, Node, Op, Type, Value};

pub enum Folded {
    /// The node stays, perhaps rewritten in place.
    Kept,
    Replaced(Value),
    /// The node has no value and does nothing.
    Removed,
}

/// Simplifies a node, given the types and the definitions of its operands.
pub fn fold(function: &mut Function, node: &mut Node) -> Folded {
    let first = node.args.first().map_or(Type::NEVER, |&arg| function.ty(arg));
    let is_idle = match node.op {
        Op::Guard => function.as_bool(node.args[0]) == Some(node.flag()),
        Op::Defined => !first.may_be(Type::UNSET),
        Op::Disown => first.is(Type::SCALAR),
        Op::NoteStore => !function.ty(node.args[1]).may_be(Type::CONTAINER),
        _ => false,
    };
    if is_idle {
        return Folded::Removed;
    }
    let replacement = by_type(function, node, first)
        .or_else(|| logic(function, node))
        .or_else(|| integers(function, node))
        .or_else(|| floats(function, node));
    replacement.map_or(Folded::Kept, Folded::Replaced)
}

fn by_type(function: &mut Function, node: &Node, first: Type) -> Option<Value> {
    let is_sequence = |&arg: &Value| function.ty(arg).may_be(Type::STR | Type::ARRAY);
    match node.op {
        Op::Is if first.is(node.tested()) => Some(function.bool(true)),
        Op::Is if !first.may_be(node.tested()) => Some(function.bool(false)),
        Op::GuardType if first.is(node.ty) => Some(node.args[0]),
        Op::Truthy | Op::TruthyFinite | Op::ExpectBool if first.is(Type::BOOL) => Some(node.args[0]),
        Op::Truthy | Op::TruthyFinite if function.nodes[node.args[0]].op == Op::BoolToInt => {
            Some(function.nodes[node.args[0]].args[0])
        }
        Op::Join if function.ty(node.args[1]).is(Type::NULL) => Some(node.args[0]),
        Op::Join if first.is(Type::NULL) => Some(node.args[1]),
        Op::Joinable if !node.args.iter().all(is_sequence) => Some(function.bool(false)),
        Op::Unshare if !first.may_be(Type::ARRAY | Type::RECORD) => Some(node.args[0]),
        Op::ToFloat if first.is(Type::FLOAT) => Some(node.args[0]),
        _ => None,
    }
}

fn logic(function: &mut Function, node: &mut Node) -> Option<Value> {
    let &first = node.args.first()?;
    let (truth, definition) = (function.as_bool(first), &function.nodes[first]);
    match node.op {
        Op::Not if definition.op == Op::Not => Some(definition.args[0]),
        Op::Not => Some(function.bool(!truth?)),
        Op::BoolToInt => Some(function.int(truth?.into())),
        Op::Guard if definition.op == Op::Not => {
            (node.args[0], node.imm) = (definition.args[0], Imm::Flag(!node.flag()));
            None
        }
        Op::And | Op::Or if first == node.args[1] => Some(first),
        Op::And | Op::Or => {
            let decisive = node.op == Op::Or;
            let [left, right] = [node.args[0], node.args[1]];
            match (truth, function.as_bool(right)) {
                (Some(known), _) => Some(if known == decisive { left } else { right }),
                (_, Some(known)) => Some(if known == decisive { right } else { left }),
                _ => None,
            }
        }
        Op::Select if node.args[1] == node.args[2] => Some(node.args[1]),
        Op::Select
            if truth.is_none() && [1, 2].map(|arm| function.as_int(node.args[arm])) == [Some(1), Some(0)] =>
        {
            *node = node.derive(Op::BoolToInt, &[first], Imm::None);
            None
        }
        Op::Select => Some(node.args[if truth? { 1 } else { 2 }]),
        Op::IntCompare if definition.op == Op::BoolToInt && node.cond() == Cond::Ne => {
            (function.as_int(node.args[1])? == 0).then_some(definition.args[0])
        }
        Op::IntCompare if first == node.args[1] => Some(function.bool(node.cond().holds(0, 0))),
        Op::IntCompare => {
            let kind = function.ty(first).kind().filter(|&kind| kind != Kind::Word)?;
            let (left, right) = (function.payload(first, kind)?, function.payload(node.args[1], kind)?);
            Some(function.bool(node.cond().holds(left as i64, right as i64)))
        }
        _ => None,
    }
}

fn integers(function: &mut Function, node: &mut Node) -> Option<Value> {
    let &[left, right] = &node.args[..] else { return None };
    let commutes = matches!(node.op, Op::IntAdd | Op::IntMul | Op::CheckedAdd | Op::CheckedMul | Op::IntAnd);
    if commutes && function.as_int(left).is_some() && function.as_int(right).is_none() {
        node.args.swap(0, 1);
        return integers(function, node);
    }
    let b = function.as_int(right)?;
    let Some(a) = function.as_int(left) else {
        let is_identity = match node.op {
            Op::IntAdd | Op::IntSub | Op::CheckedAdd | Op::CheckedSub | Op::IntOr | Op::IntXor => b == 0,
            Op::IntMul | Op::CheckedMul | Op::IntDiv => b == 1,
            _ => false,
        };
        return is_identity.then_some(left);
    };
    let checked = |exact: i128| {
        let negative_zero = node.limits().contains(Limits::NEGATIVE_ZERO) && exact == 0 && (a | b) < 0;
        (node.limits().admit(exact) && !negative_zero).then_some(exact as i64)
    };
    let result = match node.op {
        Op::IntAdd => a.wrapping_add(b),
        Op::IntSub => a.wrapping_sub(b),
        Op::IntMul => a.wrapping_mul(b),
        Op::CheckedAdd => checked(i128::from(a) + i128::from(b))?,
        Op::CheckedSub => checked(i128::from(a) - i128::from(b))?,
        Op::CheckedMul => checked(i128::from(a) * i128::from(b))?,
        Op::IntDiv => a.checked_div(b)?,
        Op::IntRem => a.checked_rem(b)?,
        Op::IntAnd => a & b,
        Op::IntOr => a | b,
        Op::IntXor => a ^ b,
        Op::IntShiftLeft => a.wrapping_shl(b as u32),
        Op::IntShiftRight => a.wrapping_shr(b as u32),
        Op::CheckBounds if Cond::Below.holds(a, b) => a,
        _ => return None,
    };
    Some(function.int(result))
}

fn floats(function: &mut Function, node: &mut Node) -> Option<Value> {
    let &last = node.args.last()?;
    if node.op == Op::ToFloat {
        return Some(function.float(function.as_int(last)? as f64));
    }
    let b = function.as_float(last)?;
    let Some(a) = function.as_float(node.args[0]) else {
        let is_power_of_two = b.to_bits() << 12 == 0 && b.is_normal() && b.recip().is_normal();
        if node.op == Op::FloatDiv && is_power_of_two {
            (node.op, node.args[1]) = (Op::FloatMul, function.float(b.recip()));
        }
        return None;
    };
    let result = match node.op {
        Op::FloatAdd => a + b,
        Op::FloatSub => a - b,
        Op::FloatMul => a * b,
        Op::FloatDiv => a / b,
        Op::FloatNeg => -a,
        Op::FloatAbs => a.abs(),
        Op::FloatSqrt => a.sqrt(),
        Op::FloatCompare => return Some(function.bool(node.cond().holds(a, b))),
        _ => return None,
    };
    Some(function.float(result))
}
