//! Tidies a function of either stage: folds nodes and constant branches, merges straight lines of
//! blocks, and removes parameters and nodes that nothing needs.
//!
//! Generic functions also get their types inferred here. Specialised ones keep the types that they
//! were built with, because a parameter's type decides its machine representation.

use super::fold::{Folded, fold};
use crate::analysis::Cfg;
use crate::{Block, Function, Imm, Op, SideTable, Type, Value};

pub fn simplify(function: &mut Function) {
    // Folding one branch can expose another; a few rounds catch nearly all of that.
    for _ in 0..4 {
        let cfg = Cfg::new(function);
        remove_redundant_params(function, &cfg);
        if function.states.count() == 0 {
            infer_types(function, &cfg);
        }
        if !fold_nodes(function, &cfg) {
            break;
        }
    }
    let cfg = Cfg::new(function);
    remove_redundant_params(function, &cfg);
    remove_idle_polls(function, &cfg);
    remove_dead_values(function, &cfg);
    merge_blocks(function, &cfg);
    super::checked(function, "simplify");
}

fn resolve(replacements: &mut SideTable<Value, Option<Value>>, value: Value) -> Value {
    let mut last = value;
    while let Some(next) = replacements[last] {
        last = next;
    }
    if last != value {
        replacements[value] = Some(last);
    }
    last
}

/// Removes each parameter that only ever receives one other value.
fn remove_redundant_params(function: &mut Function, cfg: &Cfg) {
    let mut replacements = SideTable::<Value, Option<Value>>::default();
    let (mut changed, mut blocks) = (true, cfg.order[1..].to_vec());
    while std::mem::take(&mut changed) {
        for &block in &blocks {
            for (index, &param) in function.blocks[block].params.iter().enumerate() {
                if replacements[param].is_some() {
                    continue;
                }
                let jumps = cfg.predecessors[block].iter().map(|&from| function.terminator(from));
                let incoming = jumps.map(|jump| resolve(&mut replacements, function.nodes[jump].args[index]));
                let mut others = incoming.filter(|&value| value != param);
                if let Some(only) = others.next().filter(|&first| others.all(|other| other == first)) {
                    replacements[param] = Some(only);
                    changed = true;
                }
            }
        }
        // In a nest of loops, the outer parameters wait for the inner ones.
        blocks.reverse();
    }
    retain_params(function, cfg, &blocks, |param| replacements[param].is_none());
    function.replace_uses(&replacements);
}

/// Removes the other parameters of these blocks, and the arguments for them.
pub(super) fn retain_params(
    function: &mut Function,
    cfg: &Cfg,
    blocks: &[Block],
    keep: impl Fn(Value) -> bool,
) {
    for &block in blocks {
        let params = std::mem::take(&mut function.blocks[block].params);
        if !params.iter().all(|&param| keep(param)) {
            for &from in &cfg.predecessors[block] {
                let (jump, mut kept) = (function.terminator(from), params.iter().map(|&param| keep(param)));
                function.nodes[jump].args.retain(|_| kept.next() == Some(true));
            }
        }
        function.blocks[block].params = params.into_iter().filter(|&param| keep(param)).collect();
    }
}

fn infer_types(function: &mut Function, cfg: &Cfg) {
    for &block in &cfg.order[1..] {
        for param in function.blocks[block].params.clone() {
            function.nodes[param].ty = Type::NEVER;
        }
    }
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for value in cfg.nodes(function).collect::<Vec<_>>() {
            let node = &function.nodes[value];
            let operands = node.args.iter().fold(Type::NEVER, |all, &arg| all | function.ty(arg));
            match node.op {
                Op::Jump => {
                    let params = function.blocks[node.successors()[0]].params.clone();
                    for (param, arg) in params.into_iter().zip(node.args.clone()) {
                        let merged = function.ty(param) | function.ty(arg);
                        changed |= std::mem::replace(&mut function.nodes[param].ty, merged) != merged;
                    }
                }
                Op::Add | Op::AddTo | Op::AddExact | Op::SubExact | Op::MulExact | Op::DivNonZero => {
                    function.nodes[value].ty =
                        if operands.is(Type::NUMBER) { Type::NUMBER } else { Type::ANY };
                }
                Op::Join => {
                    function.nodes[value].ty = if operands.is(Type::NULL) { Type::NULL } else { Type::ANY }
                }
                _ => {}
            }
        }
    }
}

/// Gives whether a branch was decided.
fn fold_nodes(function: &mut Function, cfg: &Cfg) -> bool {
    let mut replacements = SideTable::<Value, Option<Value>>::default();
    let mut decided = false;
    for &block in &cfg.order {
        let mut nodes = std::mem::take(&mut function.blocks[block].nodes);
        nodes.retain(|&value| {
            let mut node = function.nodes[value].clone();
            node.args.iter_mut().for_each(|arg| *arg = resolve(&mut replacements, *arg));
            let folded = fold(function, &mut node);
            function.nodes[value] = node;
            if let Folded::Replaced(replacement) = folded {
                replacements[value] = Some(replacement);
            }
            matches!(folded, Folded::Kept)
        });
        function.blocks[block].nodes = nodes;
        decided |= fold_branch(function, block);
    }
    function.replace_uses(&replacements);
    decided
}

fn fold_branch(function: &mut Function, block: Block) -> bool {
    let branch = function.terminator(block);
    let (Op::Branch, Imm::Targets([yes, no], share)) =
        (function.nodes[branch].op, function.nodes[branch].imm.clone())
    else {
        return false;
    };
    let condition = function.nodes[branch].args[0];
    if let Some(truth) = function.as_bool(condition) {
        function.nodes[branch] =
            function.nodes[branch].derive(Op::Jump, &[], Imm::Target(if truth { yes } else { no }));
        return true;
    }
    if function.nodes[condition].op == Op::Not {
        function.nodes[branch].args[0] = function.nodes[condition].args[0];
        function.nodes[branch].imm = Imm::Targets([no, yes], u8::MAX - share);
    }
    false
}

/// Removes the poll of a loop that has turned out never to go round.
fn remove_idle_polls(function: &mut Function, cfg: &Cfg) {
    for &block in cfg
        .order
        .iter()
        .filter(|&&block| !cfg.predecessors[block].iter().any(|&from| cfg.is_back_edge(from, block)))
    {
        function.blocks[block].nodes.retain(|&value| function.nodes[value].op != Op::Poll);
    }
}

fn remove_dead_values(function: &mut Function, cfg: &Cfg) {
    let mut places = SideTable::<Value, Option<(Block, usize)>>::default();
    for &block in &cfg.order[1..] {
        for (index, &param) in function.blocks[block].params.iter().enumerate() {
            places[param] = Some((block, index));
        }
    }
    let is_root = |&value: &Value| {
        let node = &function.nodes[value];
        !node.op.is_removable() && !node.is_proved()
    };
    let mut pending: Vec<Value> = cfg.nodes(function).filter(is_root).collect();
    let mut needed = SideTable::<Value, bool>::default();
    while let Some(value) = pending.pop() {
        if std::mem::replace(&mut needed[value], true) {
            continue;
        }
        if let Some((block, index)) = places[value] {
            let jumps = cfg.predecessors[block].iter().map(|&from| function.terminator(from));
            pending.extend(jumps.map(|jump| function.nodes[jump].args[index]));
        } else if function.nodes[value].op != Op::Jump {
            function.for_each_use(&function.nodes[value], |used| pending.push(used));
        }
    }
    retain_params(function, cfg, &cfg.order[1..], |param| needed[param]);
    for &block in &cfg.order {
        function.blocks[block].nodes.retain(|&value| needed[value]);
    }
}

/// Appends a block to its only predecessor, when that jumps to it under the same handler.
fn merge_blocks(function: &mut Function, cfg: &Cfg) {
    for &block in &cfg.order {
        while let Some(&[next]) =
            function.blocks[block].nodes.last().map(|&last| function.nodes[last].successors())
        {
            if cfg.predecessors[next].len() > 1
                || function.blocks[next].handler != function.blocks[block].handler
            {
                break;
            }
            let nodes = std::mem::take(&mut function.blocks[next].nodes);
            function.blocks[block].nodes.pop();
            function.blocks[block].nodes.extend(nodes);
        }
    }
}
