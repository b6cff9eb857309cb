//! Removes uniqueness tests that cannot fail, and moves the rest out of loops.
//!
//! Each write to a container with value semantics starts with `unshare`, whose result is a new
//! value. In a loop that makes the container a block parameter, so nothing about it looks
//! invariant. But if no version of it is shared, or read after the next one exists, all versions
//! are one object: it is unshared once, before the loop.
//!
//! Where containers are aliased, appending unshares too. There an early copy would be noticed: until
//! the first append, the script still means the original. So a guard takes its place.

use super::loop_header::header_state;
use super::simplify::retain_params;
use crate::analysis::{Cfg, Liveness, Loops, ValueSet};
use crate::{Block, Flags, Function, Imm, Node, Op, Sharing, SideTable, Value};

pub(super) fn run(function: &mut Function) {
    let cfg = Cfg::new(function);
    if !cfg.nodes(function).any(|value| function.nodes[value].op == Op::Unshare) {
        return;
    }
    remove_repeats(function, &cfg);
    let loops = Loops::new(&cfg);
    for index in (0..loops.all.len()).rev() {
        for param in function.blocks[loops.all[index].header].params.clone() {
            hoist(function, &cfg, &loops, index, param);
        }
    }
    super::checked(function, "unshare");
    super::simplify(function);
}

/// Whether a node may leave another reference to a value behind.
fn shares(function: &Function, user: Value, value: Value) -> bool {
    let node = &function.nodes[user];
    let is_aliased = node.op.has(Flags::NARROWS);
    node.args.iter().enumerate().any(|(index, &arg)| arg == value && (node.op.consumes(index) || is_aliased))
}

/// Within a block, unsharing the dying result of an `unshare` that nothing has shared is idle.
fn remove_repeats(function: &mut Function, cfg: &Cfg) {
    let liveness = Liveness::new(function, cfg);
    let mut replacements = SideTable::default();
    for &block in &cfg.order {
        let mut unique = ValueSet::default();
        for (index, &value) in function.blocks[block].nodes.iter().enumerate() {
            let node = &function.nodes[value];
            let is_last_use = || !liveness.live_before(function, block, index + 1).contains(node.args[0]);
            if node.op == Op::Unshare && unique.contains(node.args[0]) && is_last_use() {
                replacements[value] = Some(node.args[0]);
            }
            node.args
                .iter()
                .filter(|&&arg| shares(function, value, arg))
                .for_each(|&arg| _ = unique.remove(arg));
            if node.op == Op::Unshare {
                unique.insert(value);
            }
        }
    }
    substitute(function, &cfg.order, &replacements);
}

fn substitute(function: &mut Function, blocks: &[Block], replacements: &SideTable<Value, Option<Value>>) {
    for &block in blocks {
        function.blocks[block].nodes.retain(|&value| replacements[value].is_none());
    }
    function.replace_uses(replacements);
}

fn hoist(function: &mut Function, cfg: &Cfg, loops: &Loops, index: usize, param: Value) -> Option<()> {
    let found = &loops.all[index];
    function.ty(param).kind()?;
    let versions = versions(function, loops, index, param);
    let unshares = || {
        let nodes = found
            .blocks
            .iter()
            .flat_map(|&block| (0..).zip(&function.blocks[block].nodes).map(move |(at, &v)| (block, at, v)));
        nodes.filter(|&(.., value)| versions.contains(value))
    };
    // Copying before a loop that may never write would be a cost that the script does not have.
    let (.., model) = unshares()
        .find(|&(block, _, value)| !function.nodes[value].flag() || found.always_runs(cfg, block))?;
    is_one_object(function, loops, index, param, &versions).then_some(())?;
    let liveness = Liveness::new(function, cfg);
    let outlives = |(block, at, value): (Block, usize, Value)| {
        liveness
            .live_before(function, block, at + 1)
            .iter()
            .any(|live| live != value && versions.contains(live))
    };
    (!unshares().any(outlives)).then_some(())?;

    let (preheader, place) =
        (found.preheader?, function.blocks[found.header].params.iter().position(|&p| p == param)?);
    let (mut arguments, model) =
        (function.nodes[function.terminator(preheader)].args.clone(), function.nodes[model].clone());
    let entering = arguments[place];
    let unique = if function.rules.sharing == Sharing::Copied {
        function.add_before_terminator(preheader, Node { args: [entering][..].into(), ..model })
    } else {
        (!model.pinned && !model.flag()).then_some(())?;
        // Values that name one object share one reference, so the count alone would not show them.
        let claim = model.derive(Op::Claim, &[entering], Imm::None).typed(function.ty(param));
        arguments[place] = function.add_before_terminator(preheader, claim);
        let state = Some(
            header_state(function, found.header, &arguments).expect("a specialised loop starts with a poll"),
        );
        let test = model.derive(Op::IsUnique, &[arguments[place]], Imm::None);
        let is_unique = function.add_before_terminator(preheader, test);
        let guard = Node { state, hoisted: true, ..model.derive(Op::Guard, &[is_unique], Imm::Flag(true)) };
        function.add_before_terminator(preheader, guard);
        arguments[place]
    };
    let mut replacements = SideTable::default();
    versions.iter().for_each(|version| replacements[version] = Some(unique));
    retain_params(function, cfg, &found.blocks, |param| !versions.contains(param));
    substitute(function, &found.blocks, &replacements);
    Some(())
}

/// The values that a loop derives from a parameter by unsharing it and passing it on.
fn versions(function: &Function, loops: &Loops, index: usize, param: Value) -> ValueSet {
    let mut versions = ValueSet::from_iter([param]);
    let mut grew = true;
    while std::mem::take(&mut grew) {
        for value in loops.all[index].nodes(function) {
            let node = &function.nodes[value];
            match (node.op, node.successors()) {
                (Op::Unshare, _) if versions.contains(node.args[0]) => grew |= versions.insert(value),
                (Op::Jump, &[target])
                    if target != loops.all[index].header && loops.contains(index, target) =>
                {
                    for (&arg, &param) in node.args.iter().zip(&function.blocks[target].params) {
                        grew |= versions.contains(arg) && versions.insert(param);
                    }
                }
                _ => {}
            }
        }
    }
    versions
}

/// Whether the versions flow only into each other, one at a time, and nothing else flows into them.
fn is_one_object(
    function: &Function,
    loops: &Loops,
    index: usize,
    param: Value,
    versions: &ValueSet,
) -> bool {
    let keeps_them_apart = |value: Value| match (&function.nodes[value], function.nodes[value].successors()) {
        (jump, &[target]) if loops.contains(index, target) => {
            let mut pairs = jump.args.iter().zip(&function.blocks[target].params);
            pairs.all(|(&arg, &param)| versions.contains(arg) == versions.contains(param))
        }
        (node, _) => {
            node.op == Op::Unshare
                || !node.args.iter().any(|&arg| versions.contains(arg) && shares(function, value, arg))
        }
    };
    versions.iter().all(|version| function.ty(version) == function.ty(param))
        && loops.all[index].nodes(function).all(keeps_them_apart)
}
