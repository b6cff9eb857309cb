//! Escape analysis: an object that only frame states mention is made by the exit that needs it.
//!
//! The specialiser has already forwarded the fields of new objects to their readers, so a pair, a
//! record or a closure that does not escape is left without a user. Nothing can have changed such
//! an object, so its operands describe it at every exit. The trap is a window, whose operand is
//! the array that it copies: it must be made in time if an alias could change that array.

use crate::analysis::{Cfg, Liveness, ValueSet, operand_counts};
use crate::{Flags, Function, Heap, Node, Op, Sharing, Value};

pub(super) fn run(function: &mut Function) {
    let cfg = Cfg::new(function);
    let mut unused = unused_objects(function, &cfg, &ValueSet::default());
    if function.rules.sharing == Sharing::Aliased
        && unused.iter().any(|value| function.nodes[value].op == Op::NewWindow)
    {
        unused = unused_objects(function, &cfg, &exposed_windows(function, &cfg, &unused));
    }
    unused.iter().for_each(|value| function.nodes[value].deferred = true);
    for &block in &cfg.order {
        function.blocks[block].nodes.retain(|&value| !function.nodes[value].deferred);
    }
    super::checked(function, "defer_allocations");
}

fn unused_objects(function: &Function, cfg: &Cfg, kept: &ValueSet) -> ValueSet {
    let mut uses = operand_counts(function, cfg);
    let mut unused = Vec::new();
    // Backwards, so that an object inside a deferred one can follow it.
    for value in cfg.nodes(function).collect::<Vec<Value>>().into_iter().rev() {
        let node = &function.nodes[value];
        if uses[value] == 0
            && node.op.has(Flags::ALLOCATES)
            && node.op != Op::Unshare
            && !kept.contains(value)
        {
            unused.push(value);
            node.args.iter().for_each(|&arg| uses[arg] -= 1);
        }
    }
    unused.into_iter().collect()
}

/// The unused windows that an exit could need after an array has changed.
fn exposed_windows(function: &Function, cfg: &Cfg, unused: &ValueSet) -> ValueSet {
    let windows_used_by = |node: &Node, visit: &mut dyn FnMut(Value)| {
        let mut pending = Vec::new();
        function.for_each_use(node, |value| pending.push(value));
        while let Some(value) = pending.pop() {
            match &function.nodes[value] {
                _ if !unused.contains(value) => {}
                object if object.op == Op::NewWindow => visit(value),
                object => pending.extend(&object.args),
            }
        }
    };
    let liveness = Liveness::with_uses(function, cfg, windows_used_by);
    let mut exposed = Vec::new();
    for &block in &cfg.order {
        let mut live = liveness.live_out(function, block);
        for &value in function.blocks[block].nodes.iter().rev() {
            let node = &function.nodes[value];
            live.remove(value);
            windows_used_by(node, &mut |window| _ = live.insert(window));
            if node.op != Op::Push && function.writes(node).intersects(Heap::ELEMENTS | Heap::LENGTHS) {
                exposed.extend(live.iter());
            }
        }
    }
    exposed.into_iter().collect()
}
