//! Checks the invariants of a function. Debug builds run it after every pass.
//!
//! - Each reachable block ends in its only terminator.
//! - Operands match the op table in number and type, and jumps match their target's parameters.
//! - The targets of a two-way terminator have one predecessor and no parameters.
//! - Each value is defined once, and its definition dominates its uses, frame states included.
//! - Only guards, calls, exits and branches have a frame state.

use crate::analysis::{Cfg, Loop, Loops};
use crate::{Block, Flags, Function, Node, Op, SideTable, Value};

/// Gives the first broken invariant, followed by the function's text.
pub fn verify(function: &Function) -> Result<(), String> {
    let cfg = Cfg::new(function);
    let mut verifier = Verifier { function, cfg: &cfg, homes: SideTable::default() };
    let checked = cfg.order.iter().try_for_each(|&block| {
        verifier.block(block).map_err(|problem| format!("block{}: {problem}", cfg.rank(block)))
    });
    checked.map_err(|problem| format!("{problem}\n{function:#}"))
}

/// Checks that optimised code can be stopped: each loop polls, or else runs one stretch for a loop around it.
pub(crate) fn verify_polls(function: &Function) -> Result<(), String> {
    let loops = Loops::new(&Cfg::new(function));
    let polls = |found: &Loop| function.nodes[function.blocks[found.header].nodes[0]].op == Op::Poll;
    let can_stop = |found: &Loop| polls(found) || (found.is_innermost && found.parent.is_some());
    ensure(loops.all.iter().all(can_stop), "a loop has no poll")
        .map_err(|problem| format!("{problem}\n{function:#}"))
}

struct Verifier<'a> {
    function: &'a Function,
    cfg: &'a Cfg,
    homes: SideTable<Value, Option<Block>>,
}

fn ensure(holds: bool, problem: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(problem.to_owned()) }
}

impl Verifier<'_> {
    fn block(&mut self, block: Block) -> Result<(), String> {
        let data = &self.function.blocks[block];
        for &param in &data.params {
            self.define(param, block)?;
        }
        for (index, &value) in data.nodes.iter().enumerate() {
            let node = &self.function.nodes[value];
            let is_last = index + 1 == data.nodes.len();
            ensure(node.op.has(Flags::TERMINATOR) == is_last, "the terminator is not last")
                .and_then(|()| self.operands(node, block))
                .and_then(|()| self.edges(node))
                .and_then(|()| self.define(value, block))
                .map_err(|problem| format!("node {index} ({}): {problem}", node.op.text()))?;
        }
        Ok(())
    }

    fn define(&mut self, value: Value, block: Block) -> Result<(), String> {
        ensure(!self.function.nodes[value].floats(), "a floating node is in a block")?;
        ensure(self.homes[value].replace(block).is_none(), "a value is defined twice")
    }

    fn operands(&self, node: &Node, block: Block) -> Result<(), String> {
        ensure(node.args.len() >= node.op.required_operands(), "too few operands")?;
        for (index, &arg) in node.args.iter().enumerate() {
            let expected = node.op.operand(index).ok_or("too many operands")?;
            ensure(self.function.ty(arg).is(expected.ty), "an operand has the wrong type")?;
        }
        let may_have_state =
            node.op.has(Flags::GUARDS | Flags::FAILS) || matches!(node.op, Op::Exit | Op::Branch);
        ensure(node.state.is_none() || may_have_state, "a state on an op that cannot exit")?;
        ensure(node.state.is_some() || node.op != Op::Exit, "an exit without a state")?;
        let mut dominated = true;
        self.function.for_each_use(node, |used| {
            dominated &= self.homes[used].is_some_and(|home| self.cfg.dominates(home, block));
        });
        ensure(dominated, "a use is not dominated by its definition")
    }

    fn edges(&self, node: &Node) -> Result<(), String> {
        for &successor in node.successors() {
            let params = &self.function.blocks[successor].params;
            if node.op == Op::Jump {
                ensure(params.len() == node.args.len(), "a jump has the wrong number of arguments")?;
                let fits = |(&arg, &param)| self.function.ty(arg).is(self.function.ty(param));
                ensure(node.args.iter().zip(params).all(fits), "a jump's argument has the wrong type")?;
            } else {
                ensure(params.is_empty() && self.cfg.predecessors[successor].len() == 1, "a critical edge")?;
            }
        }
        Ok(())
    }
}
