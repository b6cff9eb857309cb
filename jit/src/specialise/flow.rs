//! Blocks and branches.

use tercel_ir::{Block, Flags, Imm, Node, Op, Type, Value};
use tercel_runtime::interpreter::Point;

use super::attempt::{Arm, Attempt};
use super::{EXITS_UNTIL_CAREFUL, Specialiser};
use crate::unit::Entry;

/// Brings a generic block its parameters, and then its other live values.
pub type Edge = Arm;

/// A branch that goes one way at most once in so many times has that side placed out of line.
const RARE: u32 = 200;

impl Specialiser<'_> {
    /// Builds the blocks of a loop, or else of the whole function, that edges have reached.
    pub(super) fn region(&mut self, within: Option<usize>) {
        let (cfg, loops) = (&self.frame.code.cfg, &self.frame.code.loops);
        for &block in within.map_or(&cfg.order[..], |index| &loops.all[index].blocks[1..]) {
            match loops.headed_by(block) {
                Some(inner) if loops.all[inner].parent == within => self.build_loop(inner),
                None if loops.innermost(block) == within => {
                    for edges in self.versions_of(block) {
                        self.enter(block, edges).into_iter().for_each(|()| self.walk(block));
                    }
                }
                _ => {}
            }
        }
    }

    /// The edges into a block, in groups that each get a copy of it. Only the short end of a loop is
    /// copied, so that a pass that has changed a variable's type can go on to another version of the loop.
    fn versions_of(&mut self, block: Block) -> Vec<Vec<Edge>> {
        let (generic, code) = (&self.frame.proto.function, self.frame.code);
        let edges = std::mem::take(&mut self.frame.edges[block]);
        let is_latch = matches!(generic.successors(block), &[next] if code.cfg.is_back_edge(block, next));
        let differ = |a: &Edge, b: &Edge| {
            a.values.iter().zip(&b.values).any(|(&a, &b)| self.needs_version(self.ty(a), self.ty(b)))
        };
        if !is_latch || generic.blocks[block].nodes.len() > 4 {
            return vec![edges];
        }
        let is_like_first: Vec<bool> = edges.iter().map(|edge| !differ(&edges[0], edge)).collect();
        let mut groups = vec![Vec::new(), Vec::new()];
        edges
            .into_iter()
            .zip(is_like_first)
            .for_each(|(edge, is_like)| groups[usize::from(!is_like)].push(edge));
        groups
    }

    /// The generic values that an edge into a block carries.
    pub(super) fn carried(&self, block: Block) -> Vec<Value> {
        let params = self.frame.proto.function.blocks[block].params.iter().copied();
        params.chain(self.frame.code.liveness.live_in[block].iter()).collect()
    }

    /// Merges the edges into a generic block, and takes on their values.
    pub(super) fn enter(&mut self, block: Block, edges: Vec<Edge>) -> Option<()> {
        self.visit(self.frame.proto.function.blocks[block].nodes[0]);
        let values = self.merge(edges)?;
        self.carried(block)
            .into_iter()
            .zip(values)
            .for_each(|(generic, value)| self.frame.values[generic] = Some(value));
        Some(())
    }

    /// Sets the block at hand aside as an edge. Without arguments, parameters keep the values that they have.
    pub(super) fn go_to(&mut self, target: Block, arguments: Option<&[Value]>) {
        let mut carried = self.carried(target);
        carried
            .iter_mut()
            .zip(arguments.unwrap_or_default())
            .for_each(|(param, &argument)| *param = argument);
        let values = carried.into_iter().map(|generic| self.value(generic)).collect();
        let edge = self.arm(values);
        self.frame.edges[target].extend(edge);
    }

    pub(super) fn walk(&mut self, block: Block) {
        for &id in &self.frame.proto.function.blocks[block].nodes {
            if self.block.is_none() {
                return;
            }
            self.visit(id);
            if self.generic().op.has(Flags::TERMINATOR) { self.leave_block() } else { self.specialise_node() }
        }
    }

    fn leave_block(&mut self) {
        let node = self.generic();
        self.attempt = Attempt::default();
        match node.op {
            // Only its handler leads round the loop.
            Op::Try if self.ends_unit(node.successors()[0]) => {
                self.leave_for(node.successors()[0], Imm::Flag(false))
            }
            Op::Jump | Op::Try => self.go_to(node.successors()[0], Some(&node.args)),
            Op::Branch => self.branch(node),
            Op::Return => {
                let result = self.value(node.args[0]);
                if self.frame.index == 0 {
                    return self.terminate(self.node(Op::Return, &[result], Imm::None));
                }
                let arm = self.arm(vec![result]);
                self.frame.returns.extend(arm);
            }
            // The interpreter raises the error.
            _ => self.exit(Imm::Flag(false)),
        }
    }

    /// Leaves for the interpreter. A true flag discards the unit; an index says which side of a branch ends its loop.
    pub(super) fn exit(&mut self, imm: Imm) {
        let state = Some(self.state());
        self.terminate(Node { state, ..self.node(Op::Exit, &[], imm) });
    }

    /// Has the interpreter go on at a block outside the unit's loop.
    fn leave_for(&mut self, target: Block, imm: Imm) {
        self.checkpoint =
            Some(self.state_at(Point::Before(self.frame.proto.function.blocks[target].nodes[0]), None));
        self.exit(imm);
    }

    fn ends_unit(&self, target: Block) -> bool {
        matches!(self.unit.entry, Entry::Loop(index) if self.frame.index == 0 && !self.frame.code.loops.contains(index, target))
    }

    fn branch(&mut self, node: &'static Node) {
        let (targets, counts) = (node.successors(), self.frame.code.outcomes(self.id()));
        let condition = self.value(node.args[0]);
        let trusts_counts = self.speculates && self.feedback().exits.get() < EXITS_UNTIL_CAREFUL;
        let is_expected =
            [0, 1].map(|side| counts[side] > 0 || !trusts_counts || self.ends_unit(targets[side]));
        let Some(condition) = self.narrow(condition, Type::BOOL) else { return self.exit(Imm::Flag(true)) };
        match (self.f.as_bool(condition), is_expected) {
            (Some(truth), _) if is_expected[usize::from(!truth)] => {
                self.take_side(node, usize::from(!truth), condition)
            }
            (Some(_), _) | (None, [false, false]) => self.exit(Imm::Flag(true)),
            (None, [true, true]) => {
                let share = (255.0 * (f64::from(counts[0]) + 0.5)
                    / (f64::from(counts[0]) + f64::from(counts[1]) + 1.0)) as u8;
                let (checkpoint, values) = (Some(self.state()), self.frame.values.clone());
                let stays_in_loop = targets.iter().all(|&target| {
                    self.frame.code.loops.innermost(target)
                        == self.frame.code.loops.innermost(self.frame.code.block_of(self.id()))
                });
                for (side, block) in self.fork(condition, share).into_iter().flatten().enumerate() {
                    self.f.blocks[block].cold = stays_in_loop && counts[side] < counts[1 - side] / RARE;
                    (self.block, self.checkpoint) = (Some(block), checkpoint);
                    self.frame.values.clone_from(&values);
                    self.take_side(node, side, condition);
                }
            }
            (None, [truth, _]) => {
                // A guard on the type itself also unboxes the value.
                match self.type_test(condition, truth) {
                    Some((value, ty)) if !ty.is_never() => {
                        self.narrow(value, ty).into_iter().for_each(|narrower| self.rename(value, narrower))
                    }
                    _ => _ = self.require(condition, truth),
                }
                let known = self.f.bool(truth);
                self.take_side(node, usize::from(!truth), known);
            }
        }
    }

    /// The value that a condition tests, and the type that it has when the condition has this truth.
    fn type_test(&self, condition: Value, truth: bool) -> Option<(Value, Type)> {
        let test = &self.f.nodes[condition];
        match test.op {
            Op::Not => self.type_test(test.args[0], !truth),
            Op::Is if truth => Some((test.args[0], self.ty(test.args[0]) & test.tested())),
            Op::Is => Some((test.args[0], self.ty(test.args[0]) - test.tested())),
            _ => None,
        }
    }

    /// Lets the generic values that are live here use a narrower self of a value.
    pub(super) fn rename(&mut self, value: Value, narrower: Value) {
        self.frame
            .values
            .values_mut()
            .filter(|known| **known == Some(value))
            .for_each(|known| *known = Some(narrower));
    }

    fn take_side(&mut self, branch: &Node, side: usize, condition: Value) {
        let target = branch.successors()[side];
        if self.ends_unit(target) {
            return self.leave_for(target, Imm::Index(side as u32));
        }
        if let Some((value, ty)) = self.type_test(condition, side == 0).filter(|(_, ty)| !ty.is_never()) {
            let narrower = self.push(self.node(Op::GuardType, &[value], Imm::None).typed(ty));
            self.rename(value, narrower);
        }
        self.go_to(target, None);
    }
}
