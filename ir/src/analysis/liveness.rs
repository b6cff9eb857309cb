//! Which values are still needed at each point.
//!
//! Each use walks up to its definition, so the cost follows the size of the answer rather than
//! blocks times values. What a handler needs is live throughout the blocks that it protects.

use super::{Cfg, homes};
use crate::{Block, Function, Node, SideTable, Value};

/// A small sorted set.
#[derive(Clone, Default, PartialEq, Eq, Hash, Debug)]
pub struct ValueSet(Vec<Value>);

impl ValueSet {
    pub fn contains(&self, value: Value) -> bool {
        self.0.binary_search(&value).is_ok()
    }

    /// Whether the value was new.
    pub fn insert(&mut self, value: Value) -> bool {
        self.0.binary_search(&value).map_err(|place| self.0.insert(place, value)).is_err()
    }

    /// Whether the value was there.
    pub fn remove(&mut self, value: Value) -> bool {
        self.0.binary_search(&value).map(|place| self.0.remove(place)).is_ok()
    }

    pub fn iter(&self) -> impl Iterator<Item = Value> + '_ {
        self.0.iter().copied()
    }
}

impl FromIterator<Value> for ValueSet {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> ValueSet {
        let mut values: Vec<_> = values.into_iter().collect();
        values.sort_unstable();
        values.dedup();
        ValueSet(values)
    }
}

pub struct Liveness {
    /// The values that enter a block from before it. Its own parameters are not among them.
    pub live_in: SideTable<Block, ValueSet>,
}

impl Liveness {
    pub fn new(function: &Function, cfg: &Cfg) -> Liveness {
        Liveness::with_uses(function, cfg, |node, visit| function.for_each_use(node, visit))
    }

    /// Liveness under another notion of what a node uses.
    pub fn with_uses(
        function: &Function,
        cfg: &Cfg,
        uses: impl Fn(&Node, &mut dyn FnMut(Value)),
    ) -> Liveness {
        let homes = homes(function, cfg);
        let mut protected = SideTable::<Block, Vec<Block>>::default();
        for &block in &cfg.order {
            if let Some(handler) = function.blocks[block].handler {
                protected[handler].push(block);
            }
        }
        let mut live_in = SideTable::<Block, ValueSet>::default();
        let mut pending = Vec::new();
        for &block in &cfg.order {
            for &user in &function.blocks[block].nodes {
                uses(&function.nodes[user], &mut |value| {
                    pending.push(block);
                    while let Some(block) = pending.pop() {
                        if homes[value] != Some(block) && live_in[block].insert(value) {
                            pending.extend(cfg.predecessors[block].iter().chain(&protected[block]));
                        }
                    }
                });
            }
        }
        Liveness { live_in }
    }

    /// The values needed after a block's terminator.
    pub fn live_out(&self, function: &Function, block: Block) -> ValueSet {
        let onward = function.successors(block).iter().chain(&function.blocks[block].handler);
        onward.flat_map(|&next| self.live_in[next].iter()).collect()
    }

    /// The values needed just before the node at `index` of a block.
    pub fn live_before(&self, function: &Function, block: Block, index: usize) -> ValueSet {
        let mut live = self.live_out(function, block);
        for &value in function.blocks[block].nodes[index..].iter().rev() {
            live.remove(value);
            function.for_each_use(&function.nodes[value], |used| {
                live.insert(used);
            });
        }
        live
    }
}
