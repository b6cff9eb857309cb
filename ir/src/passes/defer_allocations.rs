//! Escape analysis: an object that only frame states mention is made by the exit that needs it.
//!
//! The specialiser has already forwarded the fields of new objects to their readers, so a pair, a
//! record or a closure that does not escape is left without a user. Nothing can have changed such
//! an object, so its operands describe it at every exit. A window's do because `fuse` makes one only
//! where its array cannot change.

use crate::analysis::{Cfg, operand_counts};
use crate::{Flags, Function, Op, Value};

pub(super) fn run(function: &mut Function) {
    let cfg = Cfg::new(function);
    let mut uses = operand_counts(function, &cfg);
    // Backwards, so that an object inside a deferred one can follow it.
    for value in cfg.nodes(function).collect::<Vec<Value>>().into_iter().rev() {
        let node = &mut function.nodes[value];
        if uses[value] == 0 && node.op.has(Flags::ALLOCATES) && node.op != Op::Unshare {
            node.deferred = true;
            node.args.iter().for_each(|&arg| uses[arg] -= 1);
        }
    }
    for &block in &cfg.order {
        function.blocks[block].nodes.retain(|&value| !function.nodes[value].deferred);
    }
    super::checked(function, "defer_allocations");
}
