//! Inserts the reference counting that compiled code needs, and no more.
//!
//! Counting every load would put two writes and a branch beside each element of a nested array. So
//! a value loaded from a slot is *borrowed*, unless it is live across something that can drop
//! references: only then is it counted, at the load. A borrowed value keeps what it came from alive.
//! Everything else is *owned*: moved into its last consumer, or released after its last use.
//!
//! Runs last, since it depends on exactly where each node stands.

use crate::analysis::{Cfg, Liveness, ValueSet};
use crate::{Block, Flags, Function, Imm, Node, Op, SideTable, Type, Value};

/// For each node that can leave compiled code, the references that the code holds at that moment.
pub type Holdings = SideTable<Value, Vec<Value>>;

/// The function owns its entry's parameters, except for the first `borrowed_params`.
pub fn count_references(function: &mut Function, borrowed_params: usize) -> Holdings {
    let cfg = Cfg::new(function);
    let mut owned = SideTable::<Value, bool>::default();
    for &block in &cfg.order {
        let data = &function.blocks[block];
        let skipped = if block == function.entry() { borrowed_params } else { 0 };
        for &value in data.params.iter().skip(skipped).chain(&data.nodes) {
            let is_lent = function.nodes[value]
                .op
                .has(Flags::BORROWS | Flags::LENDS | Flags::NARROWS | Flags::IMMORTAL);
            owned[value] = is_counted(function, value) && !is_lent;
        }
    }
    for value in endangered(function, &cfg).iter() {
        owned[value] = true;
    }
    let liveness =
        Liveness::with_uses(function, &cfg, |node, visit| owners_used(function, &owned, node, visit));
    let mut counter = Counter { function, owned: &owned, holdings: Holdings::default() };
    for &block in &cfg.order {
        let entering = match cfg.predecessors[block][..] {
            [from] => liveness.live_out(counter.function, from),
            _ => ValueSet::default(),
        };
        counter.block(block, liveness.live_out(counter.function, block), &entering);
    }
    let mut holdings = counter.holdings;
    cfg.order.iter().for_each(|&block| take_over_slots(function, block, &mut holdings));
    remove_scalar_releases(function, &cfg);
    super::checked(function, "count_references");
    holdings
}

/// A load that is counted, and soon disowned by its slot, takes over the slot's reference instead.
fn take_over_slots(function: &mut Function, block: Block, holdings: &mut Holdings) {
    let nodes = function.blocks[block].nodes.clone();
    for (index, &[load, retain]) in nodes.array_windows().enumerate() {
        let counts_load = function.nodes[retain].op == Op::Retain && function.nodes[retain].args[0] == load;
        if !counts_load || !function.nodes[load].op.has(Flags::BORROWS) {
            continue;
        }
        let later = &nodes[index + 2..];
        let guards = later.iter().take_while(|&&value| function.nodes[value].op == Op::GuardType).count();
        if let [store, disown, ..] = later[guards..]
            && matches!(function.nodes[store].op, Op::StoreElement | Op::StoreField)
            && function.nodes[disown].op == Op::Disown
            && lenders(function, function.nodes[disown].args[0], Flags::NARROWS).any(|alias| alias == load)
        {
            later[..guards].iter().for_each(|&guard| holdings[guard].retain(|&held| held != load));
            function.blocks[block].nodes.retain(|&value| value != retain && value != disown);
        }
    }
}

/// A release follows every use, so a guard on the way to it has already shown what the value is.
fn remove_scalar_releases(function: &mut Function, cfg: &Cfg) {
    let mut shown_in = SideTable::<Value, Vec<Block>>::default();
    for &block in &cfg.order {
        let mut nodes = std::mem::take(&mut function.blocks[block].nodes);
        nodes.retain(|&value| {
            let node = &function.nodes[value];
            if node.op == Op::GuardType && !is_counted(function, value) {
                lenders(function, node.args[0], Flags::NARROWS).for_each(|alias| shown_in[alias].push(block));
            }
            node.op != Op::Release
                || !shown_in[node.args[0]].iter().any(|&guarded| cfg.dominates(guarded, block))
        });
        function.blocks[block].nodes = nodes;
    }
}

fn is_counted(function: &Function, value: Value) -> bool {
    function.ty(value).may_be(Type::COUNTED)
}

/// The value and those that it depends on for its life, through ops with these flags.
fn lenders(function: &Function, value: Value, flags: Flags) -> impl Iterator<Item = Value> {
    let lender = move |&value: &Value| {
        function.nodes[value].args.first().copied().filter(|_| function.nodes[value].op.has(flags))
    };
    std::iter::successors(Some(value).filter(|&value| is_counted(function, value)), lender)
        .filter(|&value| !function.nodes[value].floats())
}

/// The loads that are still needed when something may have dropped the reference in their slot.
fn endangered(function: &Function, cfg: &Cfg) -> ValueSet {
    let loads = |value| {
        lenders(function, value, Flags::NARROWS | Flags::LENDS)
            .filter(|&value| function.nodes[value].op.has(Flags::BORROWS))
    };
    let liveness = Liveness::with_uses(function, cfg, |node, visit| {
        function.for_each_use(node, |used| loads(used).for_each(&mut *visit))
    });
    let mut endangered = Vec::new();
    for &block in &cfg.order {
        let mut live = liveness.live_out(function, block);
        for &value in function.blocks[block].nodes.iter().rev() {
            let node = &function.nodes[value];
            live.remove(value);
            if node.op.has(Flags::RELEASES) {
                endangered.extend(live.iter());
                // A call needs its closure, and its handler's values, until it returns.
                function.for_each_in_state(node.state, |used| endangered.extend(loads(used)));
                endangered.extend(
                    node.args
                        .first()
                        .filter(|_| node.op == Op::CallNative)
                        .into_iter()
                        .flat_map(|&closure| loads(closure)),
                );
            }
            function.for_each_use(node, |used| loads(used).for_each(|load| _ = live.insert(load)));
        }
    }
    endangered.into_iter().collect()
}

/// The owned value whose reference keeps this one alive, if it needs one.
fn owner(function: &Function, owned: &SideTable<Value, bool>, value: Value, through: Flags) -> Option<Value> {
    lenders(function, value, through).find(|&lender| owned[lender])
}

const ANY_LOAN: Flags = Flags::NARROWS.union(Flags::LENDS).union(Flags::BORROWS);

fn owners_used(
    function: &Function,
    owned: &SideTable<Value, bool>,
    node: &Node,
    visit: &mut dyn FnMut(Value),
) {
    function
        .for_each_use(node, |used| owner(function, owned, used, ANY_LOAN).into_iter().for_each(&mut *visit));
}

struct Counter<'a> {
    function: &'a mut Function,
    owned: &'a SideTable<Value, bool>,
    holdings: Holdings,
}

impl Counter<'_> {
    fn counting(&mut self, op: Op, value: Value) -> Value {
        self.function.nodes.push(Node::new(op, &[value], Imm::None))
    }

    /// Works backwards, so `live` is what is needed after the node at hand.
    fn block(&mut self, block: Block, mut live: ValueSet, entering: &ValueSet) {
        let mut reversed = Vec::new();
        for value in self.function.blocks[block].nodes.clone().into_iter().rev() {
            self.node(value, &mut live, &mut reversed);
        }
        let params = self.function.blocks[block].params.iter().copied().filter(|&param| self.owned[param]);
        for unneeded in
            params.chain(entering.iter()).filter(|&value| !live.contains(value)).collect::<Vec<_>>()
        {
            reversed.push(self.counting(Op::Release, unneeded));
        }
        reversed.reverse();
        self.function.blocks[block].nodes = reversed;
    }

    fn node(&mut self, value: Value, live: &mut ValueSet, reversed: &mut Vec<Value>) {
        let node = self.function.nodes[value].clone();
        let is_result_used = live.remove(value);
        let (moved, retained) = self.plan_consumption(&node, live);
        let mut dying = Vec::new();
        owners_used(self.function, self.owned, &node, &mut |used| {
            dying.extend((!moved.contains(&used) && live.insert(used)).then_some(used))
        });
        if node.state.is_some() || node.op.has(Flags::FAILS) {
            self.holdings[value] = live.iter().collect();
        }
        moved.iter().for_each(|&value| _ = live.insert(value));

        let narrowest = |dead: Value| {
            node.args
                .iter()
                .copied()
                .find(|&arg| owner(self.function, self.owned, arg, Flags::NARROWS) == Some(dead))
                .unwrap_or(dead)
        };
        let mut released: Vec<Value> =
            dying.into_iter().filter(|_| node.op != Op::Exit).map(narrowest).collect();
        let is_load = node.op.has(Flags::BORROWS);
        released.extend((self.owned[value] && !is_result_used && !is_load).then_some(value));
        let releases: Vec<Value> =
            released.into_iter().map(|dead| self.counting(Op::Release, dead)).collect();
        if node.op.has(Flags::TERMINATOR) {
            reversed.push(value);
            reversed.extend(releases);
        } else {
            reversed.extend(releases);
            reversed.extend(
                (self.owned[value] && is_result_used && is_load).then(|| self.counting(Op::Retain, value)),
            );
            reversed.push(value);
        }
        reversed.extend(retained.into_iter().map(|arg| self.counting(Op::Retain, arg)));
    }

    /// The owners whose reference a node takes over, and the operands that need a new one for it.
    fn plan_consumption(&self, node: &Node, live_after: &ValueSet) -> (Vec<Value>, Vec<Value>) {
        let mut lent = Vec::new();
        let mut lend = |used| lent.extend(owner(self.function, self.owned, used, ANY_LOAN));
        self.function.for_each_in_state(node.state, &mut lend);
        node.args
            .iter()
            .enumerate()
            .filter(|&(index, _)| !node.op.consumes(index))
            .for_each(|(_, &arg)| lend(arg));
        let (mut moved, mut retained) = (Vec::new(), Vec::new());
        for (_, &arg) in node
            .args
            .iter()
            .enumerate()
            .filter(|&(index, &arg)| node.op.consumes(index) && is_counted(self.function, arg))
        {
            let is_spare = |owner: &Value| {
                !live_after.contains(*owner) && !lent.contains(owner) && !moved.contains(owner)
            };
            match owner(self.function, self.owned, arg, Flags::NARROWS).filter(is_spare) {
                Some(owner) => moved.push(owner),
                None => retained.push(arg),
            }
        }
        (moved, retained)
    }
}
