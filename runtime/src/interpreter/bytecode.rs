//! The register form of a function, and what is kept for each of its nodes.

use std::cell::Cell;

use tercel_ir::analysis::{Cfg, Liveness, Loops, ValueSet};
use tercel_ir::{Block, Entity, Function, Imm, Node, Op, SideTable, Type};

use super::Point;
use super::feedback::{Cases, Seen};
use super::tiering::LoopState;
use crate::program::Proto;
use crate::value::{Record, Shape, SharedCell, Str, Value};

/// A register, as its byte offset in the frame.
pub(super) type Register = u32;

/// Operands are `a`, `b` and `c`, and the result goes to `dst`, unless a line says otherwise.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u8)]
pub(super) enum Opcode {
    /// No fast path.
    Generic,
    /// Copies bits, without counting.
    Move,
    /// `dst` gets the kind `a` and the payload in `b` and `c`, without counting.
    Load,
    Retain,
    Release,
    /// `c` is the distance to the target, in bytes, here and below.
    Jump,
    /// Jumps back to the header of loop `b`.
    Loop,
    /// Jumps if `a` is false. It counts both outcomes instead of recording types.
    Branch,
    Return,
    Add,
    Sub,
    Mul,
    AddExact,
    SubExact,
    MulExact,
    Div,
    DivNonZero,
    Rem,
    /// Any other operator on two numbers.
    Arithmetic,
    /// `c` has one bit each for the outcomes less, equal and greater.
    Compare,
    /// `Compare`, then the `Branch` that follows, without a dispatch between them.
    CompareBranch,
    /// Any test of truth, for a boolean.
    Truth,
    /// `c` is the type.
    Is,
    BoolToInt,
    Defined,
    /// With null on the right.
    Join,
    Joinable,
    Unshare,
    Length,
    Index,
    SetIndex,
    /// `c` is the kind of the result: that of the receiver, or a scalar whose payload is one for integers.
    Push,
    Append,
    IterMore,
    RangeMore,
    /// `b` and `c` cache a shape's id and its slot.
    Field,
    /// As `Field`, with the new value in `dst`.
    SetField,
    /// `b` and `c` hold the address of the cell's value.
    GetGlobal,
    SetGlobal,
    GetCell,
    /// `c` is the index.
    Capture,
    /// `b` caches the id of the callee's function.
    Call,
    Floor,
    Sqrt,
    /// `c` is as for `Compare`, and says when the second operand wins.
    Extreme,
}

#[repr(C, align(32))]
pub(super) struct Instruction {
    pub opcode: Opcode,
    /// One bit each for `a`, `b` and `c`: this is the operand's last use.
    pub dying: u8,
    /// The IR node that it comes from.
    pub node: u32,
    pub dst: Register,
    pub a: Register,
    pub b: Cell<u32>,
    pub c: Cell<u32>,
    pub seen: Cell<Seen>,
}

impl Instruction {
    #[inline]
    pub fn record(&self, seen: Seen) {
        self.seen.set(self.seen.get() | seen);
    }

    /// `b` and `c` as one word.
    #[inline]
    pub fn word(&self) -> u64 {
        u64::from(self.b.get()) | u64::from(self.c.get()) << 32
    }
}

/// Where a slow path or a call gets an operand.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Move(Register),
    Copy(Register),
    /// Kept alive by the constant's own site.
    Constant(crate::value::RawValue),
}

/// The runtime object behind a node's immediate.
pub enum Link {
    None,
    Value(Value),
    /// The name of a field or a method.
    Key(Str),
    Global(u32, SharedCell),
    Function(&'static Proto),
    Shape(&'static Shape),
}

impl Link {
    pub(super) fn new(proto: &Proto, node: &Node) -> Link {
        let vm = proto.vm();
        match (node.op, &node.imm) {
            (_, &Imm::Scalar(kind, bits)) => {
                // SAFETY: front ends make only uncounted scalars, and none that holds an address.
                Link::Value(unsafe { crate::value::RawValue { kind, bits }.assume_owned() })
            }
            (_, Imm::Library(name)) => Link::Value(vm.language().constant(vm, name).unwrap_or(Value::UNSET)),
            (Op::Const, Imm::Name(text)) => Link::Value(vm.intern(text).into()),
            (Op::GetGlobal | Op::SetGlobal, Imm::Name(name)) => {
                let (number, cell) = proto.globals.cell(name);
                Link::Global(number, cell)
            }
            (_, Imm::Name(name)) => Link::Key(vm.intern(name)),
            (_, Imm::Call(shape)) => {
                shape.method.as_ref().map_or(Link::None, |name| Link::Key(vm.intern(name)))
            }
            (Op::NewClosure, _) => Link::Function(proto.sibling(node.index())),
            (_, Imm::Keys(keys)) => {
                let model = Record::with_fields(keys.iter().map(|key| (vm.intern(key), Value::NULL)));
                model.shape().filter(|shape| shape.slot_count() == keys.len()).map_or(Link::None, Link::Shape)
            }
            _ => Link::None,
        }
    }
}

/// What is kept for one node.
pub struct Site {
    pub link: Link,
    pub cases: Cases,
    /// How often compiled code has exited here.
    pub exits: Cell<u8>,
    /// How often a guard from here has failed after being moved out of its loop.
    pub hoisted_exits: Cell<u8>,
    pub(super) operands: Box<[Operand]>,
    pub(super) register: Register,
    /// Where its code starts, and the instruction that performs it.
    pub(super) pc: u32,
    pub(super) instruction: u32,
    pub(super) place: (Block, u32),
}

pub struct Code {
    pub(super) instructions: Box<[Instruction]>,
    /// By node.
    pub(super) sites: Box<[Site]>,
    /// The first registers of each frame. They own nothing.
    pub(super) constants: Box<[crate::value::RawValue]>,
    pub(super) register_count: usize,
    /// The closure and the parameters: each one's register, unless it is unused, and its types so far.
    pub(super) params: Box<[(Option<Register>, Cell<Type>)]>,
    /// In the order of `loops`.
    pub loop_states: Box<[LoopState]>,
    pub cfg: Cfg,
    pub loops: Loops,
    pub liveness: Liveness,
}

impl Code {
    #[inline]
    pub fn site(&self, node: tercel_ir::Value) -> &Site {
        &self.sites[node.index()]
    }

    pub(super) fn instruction(&self, node: tercel_ir::Value) -> &Instruction {
        &self.instructions[self.site(node).instruction as usize]
    }

    pub fn seen(&self, node: tercel_ir::Value) -> Seen {
        self.instruction(node).seen.get()
    }

    /// How often a branch found its condition true, and false.
    pub fn outcomes(&self, branch: tercel_ir::Value) -> [u32; 2] {
        let counts = self.seen(branch).0;
        [counts as u32, (counts >> 32) as u32]
    }

    /// Records that compiled code took a side of a branch.
    pub fn record_outcome(&self, branch: tercel_ir::Value, side: usize) {
        self.instruction(branch).record(Seen(1 << (32 * side)));
    }

    /// The types that a parameter has had. The closure is the first.
    pub fn param_types(&self, index: usize) -> Type {
        self.params[index].1.get()
    }

    pub fn uses_closure(&self) -> bool {
        self.params[0].0.is_some()
    }

    /// The node after this one in its block.
    pub fn next(&self, function: &Function, node: tercel_ir::Value) -> Option<tercel_ir::Value> {
        let (block, index) = self.site(node).place;
        function.blocks[block].nodes.get(index as usize + 1).copied()
    }

    pub fn block_of(&self, node: tercel_ir::Value) -> Block {
        self.site(node).place.0
    }

    /// The values that a frame holds at a point.
    pub fn live_at(&self, function: &Function, point: Point) -> ValueSet {
        let live_from = |node, skipped: usize| {
            let (block, index) = self.site(node).place;
            self.liveness.live_before(function, block, index as usize + skipped)
        };
        match point {
            Point::Entry => function.blocks[function.entry()].params.iter().copied().collect(),
            Point::Before(node) => live_from(node, 0),
            Point::Awaiting(node) => live_from(node, 1).iter().filter(|&value| value != node).collect(),
        }
    }
}

pub(super) type Registers = SideTable<tercel_ir::Value, Option<Register>>;
