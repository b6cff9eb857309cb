//! Block order, predecessors and dominators.

use smallvec::SmallVec;

use crate::{Block, Function, SideTable, Value};

pub struct Cfg {
    /// The reachable blocks in reverse postorder. A branch's first target tends to follow it.
    pub order: Vec<Block>,
    pub predecessors: SideTable<Block, SmallVec<[Block; 2]>>,
    ranks: SideTable<Block, u32>,
    dominators: SideTable<Block, Option<Block>>,
    /// Each block's interval in a walk of the dominator tree.
    spans: SideTable<Block, (u32, u32)>,
}

impl Cfg {
    pub fn new(function: &Function) -> Cfg {
        let mut cfg = Cfg {
            order: reverse_postorder(function),
            predecessors: SideTable::default(),
            ranks: SideTable::default(),
            dominators: SideTable::default(),
            spans: SideTable::default(),
        };
        for (rank, &block) in cfg.order.iter().enumerate() {
            cfg.ranks[block] = rank as u32;
            for &successor in function.successors(block) {
                cfg.predecessors[successor].push(block);
            }
        }
        cfg.find_dominators();
        cfg
    }

    /// One pass suffices because every graph here is reducible: back edges change no dominator.
    fn find_dominators(&mut self) {
        for &block in &self.order[1..] {
            let forward =
                self.predecessors[block].iter().copied().filter(|&from| !self.is_back_edge(from, block));
            self.dominators[block] = forward.reduce(|a, b| self.common_dominator(a, b));
        }
        let mut sizes = SideTable::<Block, u32>::default();
        for &block in self.order.iter().rev() {
            sizes[block] += 1;
            if let Some(parent) = self.dominators[block] {
                sizes[parent] += sizes[block];
            }
        }
        let mut next = SideTable::<Block, u32>::default();
        for &block in &self.order {
            let start = self.dominators[block].map_or(0, |parent| {
                next[parent] += sizes[block];
                next[parent] - sizes[block]
            });
            self.spans[block] = (start, start + sizes[block]);
            next[block] = start + 1;
        }
    }

    fn common_dominator(&self, mut a: Block, mut b: Block) -> Block {
        while a != b {
            let later = if self.ranks[a] > self.ranks[b] { &mut a } else { &mut b };
            *later = self.dominators[*later].expect("only the entry has no dominator");
        }
        a
    }

    /// A block's place in `order`.
    pub fn rank(&self, block: Block) -> usize {
        self.ranks[block] as usize
    }

    pub fn is_back_edge(&self, from: Block, to: Block) -> bool {
        self.ranks[from] >= self.ranks[to]
    }

    pub fn dominator(&self, block: Block) -> Option<Block> {
        self.dominators[block]
    }

    /// Every block dominates itself.
    pub fn dominates(&self, above: Block, below: Block) -> bool {
        let (start, end) = self.spans[above];
        (start..end).contains(&self.spans[below].0)
    }

    /// The nodes of all reachable blocks, definitions before uses.
    pub fn nodes<'a>(&'a self, function: &'a Function) -> impl Iterator<Item = Value> + 'a {
        self.order.iter().flat_map(|&block| &function.blocks[block].nodes).copied()
    }
}

fn reverse_postorder(function: &Function) -> Vec<Block> {
    let mut order = Vec::new();
    let mut visited = SideTable::<Block, bool>::default();
    let mut stack = vec![(function.entry(), function.successors(function.entry()))];
    while let Some((block, pending)) = stack.last_mut() {
        if let Some((&next, rest)) = pending.split_last() {
            *pending = rest;
            if !std::mem::replace(&mut visited[next], true) {
                stack.push((next, function.successors(next)));
            }
        } else {
            order.push(*block);
            stack.pop();
        }
    }
    order.reverse();
    order
}
