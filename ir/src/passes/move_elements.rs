//! Lets a value that is read from a container, changed and stored back change in place.
//!
//! With value semantics, `row = m.at(i); row.at(j) = x; m.at(i) = row` copies the row, because the
//! container still refers to it. But if the container's only later use is the store that overwrites
//! that very element, nothing can see the element in between, so it is emptied right after the read.

use foldhash::{HashMap, HashSet};

use crate::analysis::{Cfg, Liveness, homes};
use crate::{Block, BlockData, Function, Imm, Node, Op, SideTable, Type, Value};

/// `reads_element` says whether a call, given an array or a record and a key, reads that element.
pub fn move_elements(function: &mut Function, reads_element: &dyn Fn(&Function, &Node) -> bool) {
    // From the last, since vacating splits a block.
    for (block, index, unshare, store) in find(function, reads_element).into_iter().rev() {
        vacate(function, block, index, unshare, store);
    }
    super::checked(function, "move_elements");
}

/// Each read, by its place, with the `unshare` and the store that overwrite what it read.
fn find(
    function: &Function,
    reads_element: &dyn Fn(&Function, &Node) -> bool,
) -> Vec<(Block, usize, Value, Value)> {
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
    if stores.values_mut().next().is_none() {
        return Vec::new();
    }
    for node in cfg
        .nodes(function)
        .map(|value| &function.nodes[value])
        .filter(|node| matches!(node.op, Op::Unshare | Op::Jump))
    {
        node.args.iter().for_each(|&arg| is_changed[arg] = true);
    }
    let (homes, liveness) = (homes(function, &cfg), Liveness::new(function, &cfg));
    let places = cfg.order.iter().flat_map(|&block| {
        (0..).zip(&function.blocks[block].nodes).map(move |(index, &value)| (block, index, value))
    });
    let mut users = Users::default();
    for (block, index, user) in places.clone() {
        for &arg in function.nodes[user].args.iter().filter(|&&arg| !stores[arg].is_empty()) {
            users.entry((arg, block)).or_default().push((index, user));
        }
    }
    let movable = |(block, index, value): (Block, usize, Value)| {
        let read = Some(&function.nodes[value]).filter(|read| is_changed[value] && !read.args.is_empty())?;
        let overwrites = |store: &Node| match store.op {
            Op::SetField => read.op == Op::Field && read.imm == store.imm,
            _ => read.args.len() == 2 && read.args[1] == store.args[1] && reads_element(function, read),
        };
        let &[unshare, store] = stores[read.args[0]].iter().find(|[unshare, store]| {
            overwrites(&function.nodes[*store])
                && homes[*unshare].is_some_and(|home| cfg.dominates(block, home))
        })?;
        later_uses(function, &liveness, &users, (block, index), read.args[0])
            .eq([unshare])
            .then_some((block, index, unshare, store))
    };
    places.filter_map(movable).collect()
}

/// The nodes that use a value in a block, each with its index there.
type Users = HashMap<(Value, Block), Vec<(usize, Value)>>;

/// The nodes that can use a value after a place, before it is defined anew.
fn later_uses(
    function: &Function,
    liveness: &Liveness,
    users: &Users,
    (block, index): (Block, usize),
    value: Value,
) -> impl Iterator<Item = Value> {
    let (mut pending, mut visited) = (vec![(block, index + 1)], HashSet::default());
    let next_block = move || {
        let (block, start) = pending.pop()?;
        let onward =
            function.successors(block).iter().filter(|&&next| liveness.live_in[next].contains(value));
        pending.extend(onward.filter(|&&next| visited.insert(next)).map(|&next| (next, 0)));
        let uses = users.get(&(value, block)).map_or(&[][..], Vec::as_slice);
        Some(&uses[uses.partition_point(|&(index, _)| index < start)..])
    };
    std::iter::from_fn(next_block).flatten().map(|&(_, user)| user)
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
