//! Picks the instruction that holds a node's fast path.

use tercel_ir::{Cond, Kind, Node, Op, Type, Value};

use super::bytecode::Opcode;
use crate::builtin::{FastPath, Gives};
use crate::program::Proto;

/// A node's fast path: the operands that it reads from registers, and what goes into `c` otherwise.
pub(super) struct Selection<'a> {
    pub opcode: Opcode,
    pub operands: &'a [Value],
    pub extra: u32,
}

fn outcome_mask(cond: Cond) -> u32 {
    (0..3).map(|outcome| u32::from(cond.holds(outcome, 1)) << outcome).sum()
}

pub(super) fn select<'a>(proto: &Proto, node: &'a Node) -> Selection<'a> {
    let with = |opcode, extra| Selection { opcode, operands: &node.args, extra };
    let opcode = match node.op {
        Op::Add | Op::AddTo => Opcode::Add,
        Op::Sub => Opcode::Sub,
        Op::Mul => Opcode::Mul,
        Op::AddExact => Opcode::AddExact,
        Op::SubExact => Opcode::SubExact,
        Op::MulExact => Opcode::MulExact,
        Op::Div => Opcode::Div,
        Op::DivNonZero => Opcode::DivNonZero,
        Op::Rem | Op::RemNonZero => Opcode::Rem,
        Op::Pow | Op::PowFinite | Op::RangeNext => Opcode::Arithmetic,
        Op::BitAnd | Op::BitOr | Op::BitXor | Op::ShiftLeft | Op::ShiftRight => Opcode::Arithmetic,
        Op::Compare | Op::CompareTotal => return with(Opcode::Compare, outcome_mask(node.cond())),
        Op::Truthy | Op::TruthyFinite | Op::ExpectBool => Opcode::Truth,
        Op::Is => return with(Opcode::Is, node.tested().bits().into()),
        Op::BoolToInt => Opcode::BoolToInt,
        Op::Defined => Opcode::Defined,
        Op::Join => Opcode::Join,
        Op::Joinable => Opcode::Joinable,
        Op::Unshare => Opcode::Unshare,
        Op::Length => Opcode::Length,
        Op::Index | Op::IterValue => Opcode::Index,
        Op::SetIndex => Opcode::SetIndex,
        Op::Append => Opcode::Append,
        Op::IterMore => Opcode::IterMore,
        Op::RangeMore => Opcode::RangeMore,
        Op::Field | Op::OwnField => Opcode::Field,
        Op::SetField => Opcode::SetField,
        Op::GetGlobal => Opcode::GetGlobal,
        Op::SetGlobal => Opcode::SetGlobal,
        Op::GetCell => Opcode::GetCell,
        Op::Capture => return with(Opcode::Capture, node.index() as u32),
        Op::Branch => Opcode::Branch,
        Op::Return => Opcode::Return,
        Op::Call if node.call().is_positional() => return select_call(proto, node),
        _ => return Selection { opcode: Opcode::Generic, operands: &[], extra: 0 },
    };
    with(opcode, 0)
}

fn select_call<'a>(proto: &Proto, node: &'a Node) -> Selection<'a> {
    let is_method = node.call().method.is_some();
    let operands = &node.args[usize::from(!is_method)..];
    let builtin = proto.vm().expected_builtin(&proto.function, node);
    // The method that was looked up is that of arrays, so its fast path must check for one.
    let on_array = builtin.is_some_and(|builtin| builtin.accepts(0, Type::ARRAY));
    let (opcode, extra) = match (builtin.and_then(|builtin| builtin.fast_path), operands.len()) {
        (Some(FastPath::Length), 1) if on_array => (Opcode::Length, 0),
        (Some(FastPath::At { .. }), 2) if on_array => (Opcode::Index, 0),
        (Some(FastPath::Push(Gives::Null)), 2) if on_array => (Opcode::Push, Kind::Null as u32),
        (Some(FastPath::Push(Gives::One)), 2) if on_array => (Opcode::Push, Kind::Int as u32),
        (Some(FastPath::Push(Gives::Receiver)), 2) if on_array => (Opcode::Push, Kind::Array as u32),
        (Some(FastPath::Rem { .. }), 2) if !is_method => (Opcode::Rem, 0),
        (Some(FastPath::Round(Op::FloatFloor)), 1) if !is_method => (Opcode::Floor, 0),
        (Some(FastPath::Sqrt), 1) if !is_method => (Opcode::Sqrt, 0),
        (Some(FastPath::Extreme(cond)), 2) if !is_method => (Opcode::Extreme, outcome_mask(cond)),
        _ if is_method || proto.function.nodes[node.args[0]].floats() => {
            return Selection { opcode: Opcode::Generic, operands: &[], extra: 0 };
        }
        _ => return Selection { opcode: Opcode::Call, operands: &node.args[..1], extra: 0 },
    };
    Selection { opcode, operands, extra }
}
