//! Facts about a function that passes and back ends share. None survives a change to what it describes.

mod cfg;
mod liveness;
mod loops;

pub use cfg::Cfg;
pub use liveness::{Liveness, ValueSet};
pub use loops::{Loop, Loops};

use crate::{Block, Function, SideTable, Value};

/// The block that defines each value. Floating values have none.
pub fn homes(function: &Function, cfg: &Cfg) -> SideTable<Value, Option<Block>> {
    let mut homes = SideTable::default();
    for &block in &cfg.order {
        let data = &function.blocks[block];
        for &value in data.params.iter().chain(&data.nodes) {
            homes[value] = Some(block);
        }
    }
    homes
}

/// How often each value is an operand. Frame states do not count.
pub fn operand_counts(function: &Function, cfg: &Cfg) -> SideTable<Value, u32> {
    let mut counts = SideTable::default();
    for value in cfg.nodes(function) {
        for &arg in &function.nodes[value].args {
            counts[arg] += 1;
        }
    }
    counts
}
