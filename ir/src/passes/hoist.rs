//! Moves invariant nodes out of loops, guards and loads too.
//!
//! Peeling a first pass would prove the same facts, but doubles the code and misses whatever sits
//! under a condition. So a guard simply moves before the loop, where it exits to the loop's start.
//! That is a speculation: it may fail although the loop would never have reached it. The JIT then
//! pins that guard, and compiles again.
//!
//! Appending to one array would keep the length of every other from moving. So one more guard says
//! that they are not the same array.

use super::loop_header::header_state;
use crate::analysis::{Cfg, Loop, Loops, homes};
use crate::{Block, Cond, Flags, Function, Heap, Imm, Node, Op, SideTable, State, Value};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    Everything,
    /// Only what is harmless anywhere, as after range analysis.
    Arithmetic,
}

pub(super) fn run(function: &mut Function, scope: Scope) {
    let cfg = Cfg::new(function);
    let (loops, mut homes) = (Loops::new(&cfg), homes(function, &cfg));
    for (index, found) in loops.all.iter().enumerate().rev() {
        let Some(preheader) = found.preheader else { continue };
        let mut hoister = Hoister {
            function,
            scope,
            cfg: &cfg,
            loops: &loops,
            index,
            preheader,
            homes: &mut homes,
            state: None,
            distinct: Vec::new(),
        };
        // What moves may have been a write that kept others in.
        while hoister.sweep(found) {}
    }
    super::checked(function, "hoist");
}

struct Hoister<'a> {
    function: &'a mut Function,
    scope: Scope,
    cfg: &'a Cfg,
    loops: &'a Loops,
    index: usize,
    preheader: Block,
    homes: &'a mut SideTable<Value, Option<Block>>,
    state: Option<State>,
    /// The pairs of arrays that a guard has found to differ.
    distinct: Vec<[Value; 2]>,
}

impl Hoister<'_> {
    fn is_invariant(&self, value: Value) -> bool {
        self.loops.is_invariant(self.index, self.homes[value])
    }

    /// What the loop writes, apart from the invariant arrays that it resizes, which are given too.
    fn writes(&self, found: &Loop) -> (Heap, Vec<Value>) {
        let (mut writes, mut resized) = (Heap::empty(), Vec::new());
        for node in found.nodes(self.function).map(|value| &self.function.nodes[value]) {
            match node.args.first() {
                Some(&array)
                    if !node.op.writes().is_empty()
                        && Heap::EXTENTS.contains(node.op.writes())
                        && self.is_invariant(array) =>
                {
                    resized.push(array)
                }
                _ => writes |= self.function.writes(node),
            }
        }
        (writes, resized)
    }

    /// Gives whether another sweep may move more.
    fn sweep(&mut self, found: &Loop) -> bool {
        let (writes, resized) = self.writes(found);
        let mut cold = SideTable::<Block, bool>::default();
        for &block in &found.blocks {
            cold[block] = block != found.header
                && (self.function.blocks[block].cold
                    || self.cfg.dominator(block).is_some_and(|above| cold[above]));
            if cold[block] {
                continue;
            }
            let (always_runs, mut staying) = (found.always_runs(self.cfg, block), Vec::new());
            for value in self.function.blocks[block].nodes.clone() {
                let node = &self.function.nodes[value];

                let is_arithmetic = node.op.reads().is_empty()
                    && !node.op.has(Flags::GUARDS | Flags::COSTLY)
                    && node.op != Op::StrByte;
                let can_move = node.op.is_repeatable()
                    && (is_arithmetic || self.scope == Scope::Everything)
                    && !node.pinned
                    && !node.is_proved()
                    && (always_runs || !node.op.has(Flags::COSTLY))
                    && !self.function.reads(node).intersects(writes)
                    && node.args.iter().all(|&arg| self.is_invariant(arg));
                if can_move && self.separate(value, &resized) {
                    self.place(value);
                } else {
                    staying.push(value);
                }
            }
            self.function.blocks[block].nodes = staying;
        }
        self.writes(found) != (writes, resized)
    }

    /// Whether resizing these arrays cannot affect a node, given the guards that this adds.
    fn separate(&mut self, value: Value, resized: &[Value]) -> bool {
        let node = self.function.nodes[value].clone();
        if resized.is_empty()
            || !node.op.reads().intersects(Heap::EXTENTS)
            || self.function.ty(node.args[0]) == crate::Type::STR
        {
            return true;
        }
        if resized.contains(&node.args[0]) {
            return false;
        }
        for pair in resized.iter().map(|&other| [node.args[0], other]) {
            if !self.distinct.contains(&pair) {
                self.distinct.push(pair);
                let differ =
                    self.function.nodes.push(node.derive(Op::IntCompare, &pair, Imm::Cond(Cond::Ne)));
                let guard =
                    Node { state: self.entry_state(), ..node.derive(Op::Guard, &[differ], Imm::Flag(true)) };
                let guard = self.function.nodes.push(guard);
                self.place(differ);
                self.place(guard);
            }
        }
        true
    }

    fn entry_state(&mut self) -> Option<State> {
        if self.state.is_none() {
            let arguments = self.function.nodes[self.function.terminator(self.preheader)].args.clone();
            self.state = header_state(self.function, self.loops.all[self.index].header, &arguments);
        }
        Some(self.state.expect("a specialised loop starts with a poll"))
    }

    fn place(&mut self, value: Value) {
        if self.function.nodes[value].exits() {
            self.function.nodes[value].state = self.entry_state();
            self.function.nodes[value].hoisted = true;
        }
        self.function.insert_before_terminator(self.preheader, value);
        self.homes[value] = Some(self.preheader);
    }
}
