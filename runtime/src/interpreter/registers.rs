//! Assigns registers to the values of a function.
//!
//! In SSA form, visiting blocks in dominance order and taking any free register never conflicts.
//! A block parameter and its arguments prefer one register, which removes most moves.

use smallvec::SmallVec;
use tercel_ir::analysis::{Cfg, Liveness, ValueSet};
use tercel_ir::{Block, Function, Op, SideTable, Value};

use super::bytecode::{Register, Registers};
use crate::value::RawValue;

pub(super) const REGISTER_BYTES: u32 = size_of::<RawValue>() as u32;

/// Where the lives of values end in one block.
pub(super) struct Deaths {
    /// For each node, the operands that it uses for the last time, and itself if it is unused.
    pub at: Vec<SmallVec<[Value; 2]>>,
    /// The values that are live before the first node, used parameters among them.
    pub live_at_start: ValueSet,
}

impl Deaths {
    pub fn new(function: &Function, liveness: &Liveness, block: Block) -> Deaths {
        let mut live: foldhash::HashSet<Value> = liveness.live_out(function, block).iter().collect();
        let deaths_at = |&value: &Value| {
            let (node, mut deaths) = (&function.nodes[value], SmallVec::new());
            if !live.remove(&value) && !node.ty.is_never() {
                deaths.push(value);
            }
            function.for_each_use(node, |used| deaths.extend(live.insert(used).then_some(used)));
            deaths
        };
        let mut at: Vec<_> = function.blocks[block].nodes.iter().rev().map(deaths_at).collect();
        at.reverse();
        Deaths { at, live_at_start: live.into_iter().collect() }
    }
}

/// Gives each value's register, and how many registers there are. The first `reserved` are left alone.
pub(super) fn assign(
    function: &Function,
    cfg: &Cfg,
    deaths: &SideTable<Block, Option<Deaths>>,
    reserved: usize,
) -> (Registers, usize) {
    let mut allocator = Allocator { reserved, count: reserved, ..Allocator::default() };
    for jump in cfg.nodes(function).map(|value| &function.nodes[value]).filter(|node| node.op == Op::Jump) {
        for (&arg, &param) in jump.args.iter().zip(&function.blocks[jump.successors()[0]].params) {
            allocator.flows_into[arg] = Some(param);
        }
    }
    for &block in &cfg.order {
        let (data, deaths) =
            (&function.blocks[block], deaths[block].as_ref().expect("every block was analysed"));
        allocator.taken.clear();
        allocator.lowest_free = reserved;
        for register in
            deaths.live_at_start.iter().filter_map(|value| allocator.registers[value]).collect::<Vec<_>>()
        {
            allocator.mark(register, true);
        }
        data.params
            .iter()
            .filter(|&&param| deaths.live_at_start.contains(param))
            .for_each(|&param| allocator.define(param));
        for (&value, dying) in data.nodes.iter().zip(&deaths.at) {
            dying.iter().filter(|&&dead| dead != value).for_each(|&dead| allocator.free(dead));
            if !function.ty(value).is_never() {
                allocator.define(value);
            }
            dying.iter().filter(|&&dead| dead == value).for_each(|&dead| allocator.free(dead));
        }
    }
    (allocator.registers, allocator.count)
}

#[derive(Default)]
struct Allocator {
    registers: Registers,
    /// The parameter that a value is passed to.
    flows_into: SideTable<Value, Option<Value>>,
    /// For a parameter, the register of an argument.
    hints: Registers,
    taken: Vec<bool>,
    lowest_free: usize,
    reserved: usize,
    count: usize,
}

impl Allocator {
    fn is_free(&self, register: Register) -> bool {
        self.taken.get((register / REGISTER_BYTES) as usize) != Some(&true)
    }

    fn mark(&mut self, register: Register, taken: bool) {
        let number = (register / REGISTER_BYTES) as usize;
        self.taken.resize(self.taken.len().max(number + 1), false);
        self.taken[number] = taken;
        self.count = self.count.max(number + 1);
        if !taken {
            self.lowest_free = self.lowest_free.min(number).max(self.reserved);
        }
    }

    fn free(&mut self, value: Value) {
        if let Some(register) = self.registers[value] {
            self.mark(register, false);
        }
    }

    fn define(&mut self, value: Value) {
        let onward = std::iter::successors(Some(value), |&value| self.flows_into[value]).take(4);
        let mut preferred = onward.flat_map(|value| [self.registers[value], self.hints[value]]).flatten();
        let register = preferred.find(|&register| self.is_free(register)).unwrap_or_else(|| {
            let is_free = |number: &usize| self.is_free(*number as u32 * REGISTER_BYTES);
            (self.lowest_free..).find(is_free).unwrap_or_default() as u32 * REGISTER_BYTES
        });
        self.mark(register, true);
        while !self.is_free(self.lowest_free as u32 * REGISTER_BYTES) {
            self.lowest_free += 1;
        }
        self.registers[value] = Some(register);
        if let Some(param) = self.flows_into[value] {
            self.hints[param].get_or_insert(register);
        }
    }
}
