//! Branches, laid out so that the likely side falls through.

use cranelift_codegen::ir::condcodes::CondCode;
use cranelift_codegen::ir::{self as clif, BlockArg, InstBuilder, InstructionData};
use tercel_ir::{Imm, Node};

use super::Codegen;

impl Codegen<'_> {
    pub(super) fn branch(&mut self, node: &Node) {
        let Imm::Targets(targets, share) = node.imm else { return };
        let (condition, [yes, no]) = (self.bare(node.args[0]), targets.map(|target| self.target(target)));
        if share >= 128 {
            self.branch_preferring(condition, true, yes, no)
        } else {
            self.branch_preferring(condition, false, no, yes)
        }
    }

    /// Goes to `likely` if the condition has this truth. Cranelift lays out a branch's second target next.
    pub(super) fn branch_preferring(
        &mut self,
        condition: clif::Value,
        truth: bool,
        likely: clif::Block,
        other: clif::Block,
    ) {
        match if truth { self.opposite(condition) } else { Some(condition) } {
            Some(is_other) => self.b.ins().brif(is_other, other, &[], likely, &[]),
            None => self.b.ins().brif(condition, likely, &[], other, &[]),
        };
    }

    /// The negation of a comparison, as a comparison.
    pub(super) fn opposite(&mut self, condition: clif::Value) -> Option<clif::Value> {
        match self.b.func.dfg.insts[self.b.func.dfg.value_def(condition).inst()?] {
            InstructionData::IntCompare { cond, args: [x, y], .. } => {
                Some(self.b.ins().icmp(cond.complement(), x, y))
            }
            InstructionData::FloatCompare { cond, args: [x, y], .. } if cfg!(target_arch = "x86_64") => {
                Some(self.b.ins().fcmp(cond.complement(), x, y))
            }
            _ => None,
        }
    }

    /// Gives `usual`, unless the condition has this truth: then `rare` runs, out of line, and gives the results.
    pub(super) fn unless(
        &mut self,
        condition: clif::Value,
        truth: bool,
        usual: &[clif::Value],
        rare: impl FnOnce(&mut Self) -> Vec<clif::Value>,
    ) -> Vec<clif::Value> {
        self.choose(condition, !truth, |_| usual.to_vec(), true, rare)
    }

    /// Runs `first` if the condition has this truth, and else `second`. Both give values of the same types.
    pub(super) fn choose(
        &mut self,
        condition: clif::Value,
        truth: bool,
        first: impl FnOnce(&mut Self) -> Vec<clif::Value>,
        second_is_rare: bool,
        second: impl FnOnce(&mut Self) -> Vec<clif::Value>,
    ) -> Vec<clif::Value> {
        let ([one, other, join], was_cold) = ([(); 3].map(|()| self.b.create_block()), self.is_cold);
        self.branch_preferring(condition, truth, one, other);
        self.continue_in(one);
        let results = first(self);
        self.b.ins().jump(join, &results.iter().copied().map(BlockArg::from).collect::<Vec<_>>());
        self.is_cold |= second_is_rare;
        self.continue_in(other);
        let results = second(self);
        self.b.ins().jump(join, &results.iter().copied().map(BlockArg::from).collect::<Vec<_>>());
        self.is_cold = was_cold;
        self.continue_in(join);
        results
            .into_iter()
            .map(|result| self.b.append_block_param(join, self.b.func.dfg.value_type(result)))
            .collect()
    }
}
