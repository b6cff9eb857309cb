//! Objects that the unit has made itself, and whose operands still describe them.
//!
//! Reading one needs no load, which often leaves it without a user. Any write might reach it through
//! an alias, so it stays fresh only until the next write to an object of its kind. Where containers
//! are copied there are no aliases, and a fused chain writes to nothing but its own result.

use foldhash::HashMap;
use tercel_ir::{Flags, Heap, Imm, Layout, Node, Op, Sharing, Type, Value};

use super::Specialiser;

/// How many nodes so far may have changed an array, changed a record, and widened integers to floats.
#[derive(Clone, Copy, Default)]
struct Writes {
    arrays: usize,
    records: usize,
    widenings: usize,
}

#[derive(Default)]
pub struct Fresh {
    /// Each object with the writes before it was made.
    objects: HashMap<Value, Writes>,
    writes: Writes,
}

impl Fresh {
    pub fn observe(&mut self, value: Value, node: &Node) {
        if node.op == Op::WidenedElements {
            self.writes.widenings += 1;
        } else if !node.op.writes().is_empty() {
            self.count(node.op.writes());
            node.args.first().map(|target| self.objects.remove(target));
        }
        self.objects.extend(node.op.has(Flags::ALLOCATES).then_some((value, self.writes)));
    }

    /// An earlier pass may have written anything.
    pub fn enter_loop(&mut self) {
        self.count(Heap::ALL);
    }

    fn count(&mut self, written: Heap) {
        self.writes.arrays += usize::from(written.intersects(Heap::ARRAYS));
        self.writes.records += usize::from(written.intersects(Heap::RECORDS));
        self.writes.widenings += usize::from(written.intersects(Heap::NARROWNESS));
    }
}

impl Specialiser<'_> {
    /// The node that made an object, if its operands still describe it.
    pub(super) fn as_fresh(&self, value: Value) -> Option<Node> {
        let (then, now) = (self.fresh.objects.get(&value)?, self.fresh.writes);
        let cannot_change = self.f.rules.sharing == Sharing::Copied || self.depth().forbids_effects();
        let is_unwritten = if self.ty(value) == Type::RECORD {
            then.records == now.records
        } else {
            then.arrays == now.arrays
        };
        (cannot_change || is_unwritten).then(|| self.f.nodes[value].clone())
    }

    /// The layout of a fresh array. Widening changes that although it changes no element, even within a chain.
    pub(super) fn fresh_layout(&self, array: Value) -> Option<Layout> {
        let Node { op: Op::NewArray, imm: Imm::Layout(layout), .. } = self.as_fresh(array)? else {
            return None;
        };
        Some(layout).filter(|&layout| layout != Layout::Ints || !self.may_have_widened(array))
    }

    /// Whether any array may have been widened since a fresh one was made.
    pub(super) fn may_have_widened(&self, array: Value) -> bool {
        self.has_doubles() && self.fresh.objects[&array].widenings != self.fresh.writes.widenings
    }

    /// To be called on entering a chain, within which later writes are not held against an object.
    pub(super) fn forget_changed_objects(&mut self) {
        let changed = self.fresh.objects.keys().copied().filter(|&value| self.as_fresh(value).is_none());
        changed.collect::<Vec<_>>().iter().for_each(|value| _ = self.fresh.objects.remove(value));
    }
}
