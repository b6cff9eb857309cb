//! Natural loops and how they nest.

use super::Cfg;
use crate::{Block, Function, Heap, SideTable, Value};

pub struct Loop {
    pub header: Block,
    /// The index of the enclosing loop.
    pub parent: Option<usize>,
    /// Its blocks in reverse postorder, those of inner loops too.
    pub blocks: Vec<Block>,
    /// The blocks that jump back to the header.
    pub latches: Vec<Block>,
    /// The block that enters the loop, if there is only one.
    pub preheader: Option<Block>,
    pub is_innermost: bool,
}

impl Loop {
    /// Its nodes, each with its block.
    pub fn placed_nodes<'a>(
        &'a self,
        function: &'a Function,
    ) -> impl Iterator<Item = (Block, Value)> + Clone {
        self.blocks
            .iter()
            .flat_map(|&block| function.blocks[block].nodes.iter().map(move |&value| (block, value)))
    }

    pub fn nodes<'a>(&'a self, function: &'a Function) -> impl Iterator<Item = Value> + Clone {
        self.placed_nodes(function).map(|(_, value)| value)
    }

    pub fn writes(&self, function: &Function) -> Heap {
        self.nodes(function).map(|value| function.writes(&function.nodes[value])).collect()
    }

    /// Whether every pass that goes round again runs this block.
    pub fn always_runs(&self, cfg: &Cfg, block: Block) -> bool {
        self.latches.iter().all(|&latch| cfg.dominates(block, latch))
    }
}

pub struct Loops {
    /// Outer loops come before the loops inside them.
    pub all: Vec<Loop>,
    innermost: SideTable<Block, Option<usize>>,
}

impl Loops {
    pub fn new(cfg: &Cfg) -> Loops {
        let mut loops = Loops { all: Vec::new(), innermost: SideTable::default() };
        for &header in &cfg.order {
            let (latches, entries): (Vec<_>, Vec<_>) =
                cfg.predecessors[header].iter().partition(|&&from| cfg.is_back_edge(from, header));
            if latches.is_empty() {
                continue;
            }
            let index = Some(loops.all.len());
            let parent = std::mem::replace(&mut loops.innermost[header], index);
            let (mut blocks, mut pending) = (vec![header], latches.clone());
            while let Some(block) = pending.pop() {
                if std::mem::replace(&mut loops.innermost[block], index) != index {
                    blocks.push(block);
                    pending.extend(&cfg.predecessors[block]);
                }
            }
            blocks.sort_by_key(|&block| cfg.rank(block));
            if let Some(parent) = parent {
                loops.all[parent].is_innermost = false;
            }
            let preheader = (entries.len() == 1).then(|| entries[0]);
            loops.all.push(Loop { header, parent, blocks, latches, preheader, is_innermost: true });
        }
        loops
    }

    /// The index of the innermost loop around a block.
    pub fn innermost(&self, block: Block) -> Option<usize> {
        self.innermost[block]
    }

    /// The index of the loop that a block is the header of.
    pub fn headed_by(&self, block: Block) -> Option<usize> {
        self.innermost[block].filter(|&index| self.all[index].header == block)
    }

    /// Whether a value with this home is defined outside a loop.
    pub fn is_invariant(&self, index: usize, home: Option<Block>) -> bool {
        home.is_none_or(|home| !self.contains(index, home))
    }

    pub fn contains(&self, index: usize, block: Block) -> bool {
        std::iter::successors(self.innermost[block], |&inner| self.all[inner].parent)
            .any(|found| found == index)
    }
}
