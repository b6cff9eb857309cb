//! Keeps an element in a register from the pass that stores it to the pass that loads it.
//!
//! In `row[j + 1] = f(row[j])` each pass waits for the store of the one before to reach its load.
//! If that store is the loop's only write to such elements, the value can be a parameter instead.
//! The first one is loaded before the loop, on speculation.

use super::loop_header::{carried, header_state, stride};
use crate::analysis::{Cfg, Loop, Loops, homes};
use crate::{Function, Imm, Layout, Node, Op, SideTable, Value};

pub(super) fn run(function: &mut Function) {
    let cfg = Cfg::new(function);
    let (loops, homes) = (Loops::new(&cfg), homes(function, &cfg));
    let mut replacements = SideTable::default();
    for (index, found) in loops.all.iter().enumerate().filter(|(_, found)| found.is_innermost) {
        let is_invariant = |value: Value| loops.is_invariant(index, homes[value]);
        if let Some((load, param)) = carry(function, &cfg, found, is_invariant) {
            replacements[load] = Some(param);
        }
    }
    function.replace_uses(&replacements);
    super::checked(function, "carry_stores");
}

/// A checked index as a value plus a constant.
fn split(function: &Function, index: Value) -> Option<(Value, i64)> {
    let check = Some(&function.nodes[index]).filter(|check| check.op == Op::CheckBounds)?;
    let base = function.nodes[check.args[0]].args.first().copied();
    Some(
        base.and_then(|base| Some((base, stride(function, base, check.args[0])?)))
            .unwrap_or((check.args[0], 0)),
    )
}

/// Gives a load, and the new parameter that replaces it.
fn carry(
    function: &mut Function,
    cfg: &Cfg,
    found: &Loop,
    is_invariant: impl Fn(Value) -> bool,
) -> Option<(Value, Value)> {
    let nodes = || found.placed_nodes(function);
    let &[(block, store)] =
        &nodes().filter(|&(_, value)| !function.nodes[value].op.writes().is_empty()).collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let store = Some(function.nodes[store].clone())
        .filter(|store| store.op == Op::StoreElement && store.layout() != Layout::Mixed)?;
    let (counter, ahead) = split(function, store.args[2]).filter(|_| found.always_runs(cfg, block))?;
    let place = function.blocks[found.header].params.iter().position(|&param| param == counter)?;
    let behind =
        ahead - stride(function, counter, carried(function, found)?[place]).filter(|&step| step != 0)?;
    let (_, load) = nodes().find(|&(_, value)| {
        let node = &function.nodes[value];
        node.op == Op::LoadElement
            && node.args[1] == store.args[1]
            && split(function, node.args[2]) == Some((counter, behind))
    })?;
    let (model, check) = (function.nodes[load].clone(), function.nodes[function.nodes[load].args[2]].clone());
    (!check.pinned && [model.args[0], model.args[1], check.args[1]].into_iter().all(is_invariant))
        .then_some(())?;

    let (preheader, behind) = (found.preheader?, function.int(behind));
    let (entry, back) = (function.terminator(preheader), function.terminator(found.latches[0]));
    let arguments = function.nodes[entry].args.clone();
    let state = Some(header_state(function, found.header, &arguments)?);
    let mut emit = |node: Node| function.add_before_terminator(preheader, node);
    let index = emit(check.derive(Op::IntAdd, &[arguments[place], behind], Imm::None));
    let index = emit(Node { args: [index, check.args[1]][..].into(), state, hoisted: true, ..check });
    let first = emit(Node { args: [model.args[0], model.args[1], index][..].into(), ..model.clone() });
    function.nodes[entry].args.push(first);
    function.nodes[back].args.push(store.args[3]);
    Some((load, function.add_param(found.header, model.ty)))
}
