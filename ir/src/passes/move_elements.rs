//! Lets a value that is read from a container, changed and stored back change in place.
//!
//! With value semantics, `row = m.at(i); row.at(j) = x; m.at(i) = row` copies the row, because the
//! container still refers to it. But if the container's only later use is the store that overwrites
//! that very element, nothing can see the element in between, so it is emptied right after the read.

use crate::analysis::{Cfg, homes};
use crate::{Block, BlockData, Function, Imm, Node, Op, SideTable, Type, Value};

/// `reads_element` says whether a call, given an array or a record and a key, reads that element.
pub fn move_elements(function: &mut Function, reads_element: &dyn Fn(&Function, &Node) -> bool) {
    while let Some((block, index, unshare, store)) = find(function, reads_element) {
        vacate(function, block, index, unshare, store);
    }
    super::checked(function, "move_elements");
}

/// A read, by its place, with the `unshare` and the store that overwrite what it read.
fn find(
    function: &Function,
    reads_element: &dyn Fn(&Function, &Node) -> bool,
) -> Option<(Block, usize, Value, Value)> {
    let cfg = Cfg::new(function);
    let (mut stores, mut is_changed) =
        (SideTable::<Value, Vec<[Value; 2]>>::default(), SideTable::<Value, bool>::default());
    for &[first, second] in cfg.order.iter().flat_map(|&block| function.blocks[block].nodes.array_windows()) {
        let (unshare, store) = (&function.nodes[first], &function.nodes[second]);
        if unshare.op == Op::Unshare
            && matches!(store.op, Op::SetIndex | Op::SetField)
            && store.args[0] == first
        {
            stores[unshare.args[0]].push([first, second]);
        }
    }
    for node in cfg
        .nodes(function)
        .map(|value| &function.nodes[value])
        .filter(|node| matches!(node.op, Op::Unshare | Op::Jump))
    {
        node.args.iter().for_each(|&arg| is_changed[arg] = true);
    }
    let homes = homes(function, &cfg);
    let mut reads = cfg.order.iter().flat_map(|&block| {
        (0..).zip(&function.blocks[block].nodes).map(move |(index, &value)| (block, index, value))
    });
    reads.find_map(|(block, index, value)| {
        let read = Some(&function.nodes[value]).filter(|read| is_changed[value] && !read.args.is_empty())?;
        let overwrites = |store: &Node| match store.op {
            Op::SetField => read.op == Op::Field && read.imm == store.imm,
            _ => read.args.len() == 2 && read.args[1] == store.args[1] && reads_element(function, read),
        };
        let &[unshare, store] = stores[read.args[0]].iter().find(|[unshare, store]| {
            overwrites(&function.nodes[*store])
                && homes[*unshare].is_some_and(|home| cfg.dominates(block, home))
        })?;
        (later_uses(function, block, index, read.args[0], homes[read.args[0]]) == [unshare])
            .then_some((block, index, unshare, store))
    })
}

/// The nodes that can use a value after a place, before its home block defines it anew.
fn later_uses(
    function: &Function,
    block: Block,
    index: usize,
    value: Value,
    home: Option<Block>,
) -> Vec<Value> {
    let (mut uses, mut pending, mut visited) =
        (Vec::new(), vec![(block, index + 1)], SideTable::<Block, bool>::default());
    while let Some((block, start)) = pending.pop() {
        uses.extend(
            function.blocks[block].nodes[start..]
                .iter()
                .filter(|&&user| function.nodes[user].args.contains(&value)),
        );
        for &next in function.successors(block) {
            if Some(next) != home && !std::mem::replace(&mut visited[next], true) {
                pending.push((next, 0));
            }
        }
    }
    uses
}

fn vacate(function: &mut Function, block: Block, index: usize, unshare: Value, store: Value) {
    let nodes = function.blocks[block].nodes.split_off(index + 1);
    let (element, container) = (function.blocks[block].nodes[index], function.nodes[unshare].args[0]);
    let join = function.blocks.push(BlockData {
        nodes,
        handler: function.blocks[block].handler,
        ..BlockData::default()
    });
    function.nodes[unshare].args[0] = function.add_param(join, Type::ANY);
    // Anything else gains nothing, and null would box an array of numbers.
    let mut current = block;
    for value in [element, container] {
        let is_container =
            function.append(current, Node::new(Op::Is, &[value], Imm::Type(Type::ARRAY | Type::RECORD)));
        let [yes, no] = function.branch(current, is_container);
        function.jump(no, join, &[container]);
        current = yes;
    }
    let own = function.append(current, function.nodes[unshare].derive(Op::Unshare, &[container], Imm::None));
    let mut emptying = function.nodes[store].clone();
    emptying.args.pop();
    emptying.args.push(function.null());
    emptying.args[0] = own;
    function.append(current, emptying);
    function.jump(current, join, &[own]);
}
