//! Lowering a choice between two pieces of code, as every language needs to.

use tercel_ir::{Block, Builder, Value};

pub(crate) trait Choice: Sized {
    fn builder(&mut self) -> &mut Builder;

    /// The value of one of two pieces of code, by a boolean.
    fn choose(
        &mut self,
        condition: Value,
        then: impl FnOnce(&mut Self) -> Value,
        otherwise: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let arms = self.builder().branch(condition);
        self.merge(arms, then, otherwise)
    }

    /// Fills two blocks that control has reached, and merges their values.
    fn merge(
        &mut self,
        arms: [Block; 2],
        then: impl FnOnce(&mut Self) -> Value,
        otherwise: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let (result, end) = (self.builder().variable(), self.builder().label());
        self.builder().enter(arms[0]);
        let first = then(self);
        self.builder().write(result, first);
        self.builder().jump(end);
        self.builder().enter(arms[1]);
        let second = otherwise(self);
        self.builder().write(result, second);
        self.builder().fall_into(end);
        if first == second { first } else { self.builder().read(result) }
    }
}
