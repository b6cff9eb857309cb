//! The checks of a fast path, and what happens when one fails.
//!
//! A fast path gives `None` when it does not apply. If it is still in a block then, that block
//! joins those that need the runtime.

use tercel_ir::{Block, Cond, Imm, Node, Numbers, Op, State, Type, Value};

use super::Specialiser;

/// How often, in 255ths, a check is taken to pass.
const LIKELY: u8 = 200;

#[derive(Default)]
pub struct Attempt {
    /// Failed checks go to the runtime instead of exiting.
    pub is_careful: bool,
    /// The blocks that need the runtime.
    pub misses: Vec<Block>,
    /// While one of several cases is being selected: the blocks that go on to the next.
    rejects: Option<Vec<Block>>,
    /// Values that guards have narrowed for good, each with its narrower self.
    pub narrowed: Vec<(Value, Value)>,
    has_forked: bool,
}

impl Attempt {
    pub fn new(is_careful: bool) -> Attempt {
        Attempt { is_careful, ..Attempt::default() }
    }
}

/// An unfinished block, with the values that it brings to a merge.
pub struct Arm {
    pub block: Block,
    pub values: Vec<Value>,
    pub checkpoint: Option<State>,
}

impl Specialiser<'_> {
    /// Whether a failed check goes somewhere in the unit, so that it needs a branch.
    pub(super) fn branches(&self) -> bool {
        self.attempt.is_careful || self.attempt.rejects.is_some()
    }

    pub(super) fn be_careful(&mut self, is_needed: bool) {
        self.attempt.is_careful |= is_needed;
    }

    /// Ends the block with a branch, and gives the blocks for true and for false.
    pub(super) fn fork(&mut self, condition: Value, share: u8) -> Option<[Block; 2]> {
        self.block?;
        let sides = [self.f.add_block(), self.f.add_block()];
        self.terminate(Node {
            state: self.checkpoint,
            ..self.node(Op::Branch, &[condition], Imm::Targets(sides, share))
        });
        self.attempt.has_forked = true;
        Some(sides)
    }

    /// Goes on only if the condition has this truth.
    pub(super) fn require(&mut self, condition: Value, truth: bool) -> Option<()> {
        match self.f.as_bool(condition) {
            Some(known) => return (known == truth).then_some(()),
            None if !self.branches() => _ = self.guard(Op::Guard, &[condition], Imm::Flag(truth)),
            None => {
                let sides = self.fork(condition, if truth { LIKELY } else { u8::MAX - LIKELY })?;
                self.attempt
                    .rejects
                    .as_mut()
                    .unwrap_or(&mut self.attempt.misses)
                    .push(sides[usize::from(truth)]);
                self.block = Some(sides[usize::from(!truth)]);
            }
        }
        Some(())
    }

    pub(super) fn compare(&mut self, cond: Cond, left: Value, right: Value) -> Value {
        let op = if self.ty(left) == Type::FLOAT { Op::FloatCompare } else { Op::IntCompare };
        self.emit_with(op, &[left, right], Imm::Cond(cond))
    }

    /// Goes on only if a number compares so with a constant.
    pub(super) fn require_that(&mut self, number: Value, cond: Cond, constant: i64) -> Option<()> {
        let constant =
            if self.ty(number) == Type::FLOAT { self.f.float(constant as f64) } else { self.f.int(constant) };
        let holds = self.compare(cond, number, constant);
        self.require(holds, true)
    }

    /// Appends a guarding node. Where checks branch, `test` is made first and the node is left proved.
    pub(super) fn check(&mut self, mut node: Node, test: impl FnOnce(&mut Self) -> Value) -> Option<Value> {
        if self.branches() {
            let holds = test(self);
            self.require(holds, true)?;
        } else {
            node.state = Some(self.state());
        }
        Some(self.push(node))
    }

    pub(super) fn is(&mut self, value: Value, ty: Type) -> Value {
        self.emit_with(Op::Is, &[value], Imm::Type(ty))
    }

    /// The value, known to have a type.
    pub(super) fn narrow(&mut self, value: Value, ty: Type) -> Option<Value> {
        let ty = Some(self.ty(value) & ty).filter(|ty| !ty.is_never())?;
        if ty == self.ty(value) {
            return Some(value);
        }
        let narrower =
            self.check(self.node(Op::GuardType, &[value], Imm::None).typed(ty), |this| this.is(value, ty))?;
        if !self.attempt.has_forked {
            self.attempt.narrowed.push((value, narrower));
        }
        Some(narrower)
    }

    /// The types that a value is likely to have, given those that were seen in its place.
    pub(super) fn likely(&self, value: Value, seen: Type) -> Type {
        Some(self.ty(value) & seen).filter(|ty| !ty.is_never()).unwrap_or(self.ty(value))
    }

    /// Narrows a value to those of the wanted types that it is likely to have.
    pub(super) fn expect(&mut self, value: Value, seen: Type, wanted: Type) -> Option<Value> {
        let likely = self.likely(value, seen);
        self.be_careful(!likely.is(wanted));
        self.narrow(value, likely & wanted)
    }

    /// Guards a value where it arises, if what has been seen of it saves later checks or counting.
    pub(super) fn assume_seen(&mut self, value: Value, seen: Type) -> Value {
        let ty = self.ty(value) & seen;
        if !self.is_worth_assuming(value, seen) {
            return value;
        }
        let state = Some(self.state());
        self.push(Node { state, ..self.node(Op::GuardType, &[value], Imm::None).typed(ty) })
    }

    pub(super) fn is_worth_assuming(&self, value: Value, seen: Type) -> bool {
        let (known, ty) = (self.ty(value), self.ty(value) & seen);
        let saves_counting = ty.is(Type::SCALAR) && known.may_be(Type::COUNTED);
        self.speculates && !ty.is_never() && ty != known && (ty.kind().is_some() || saves_counting)
    }

    /// Runs the first case that `select` accepts. The last one's checks are ordinary ones.
    pub(super) fn first_of<C, S>(
        &mut self,
        cases: &[C],
        mut select: impl FnMut(&mut Self, &C) -> Option<S>,
        mut body: impl FnMut(&mut Self, &C, S) -> Option<Value>,
    ) -> Option<Value> {
        let (mut arms, checkpoint) = (Vec::new(), self.checkpoint);
        for (index, case) in cases.iter().enumerate() {
            self.block?;
            self.checkpoint = checkpoint;
            self.attempt.rejects = (index + 1 < cases.len()).then(Vec::new);
            let selected = select(self, case);
            let mut rejects = self.attempt.rejects.take();
            match selected.map(|selected| body(self, case, selected)) {
                Some(Some(result)) => arms.extend(self.arm(vec![result])),
                Some(None) => self.attempt.misses.extend(self.block.take()),
                None => rejects.as_mut().unwrap_or(&mut self.attempt.misses).extend(self.block.take()),
            }
            self.resume_in(rejects.unwrap_or_default(), checkpoint);
            if self.block.is_none() {
                break;
            }
        }
        self.attempt.misses.extend(self.block.take());
        self.merge(arms)?.pop()
    }

    /// One result if a condition holds, and another if not.
    pub(super) fn either(
        &mut self,
        condition: Value,
        mut body: impl FnMut(&mut Self, bool) -> Option<Value>,
    ) -> Option<Value> {
        self.first_of(
            &[true, false],
            |this, &truth| if truth { this.require(condition, true) } else { Some(()) },
            |this, &truth, ()| body(this, truth),
        )
    }

    /// Sets the block at hand aside for a merge.
    pub(super) fn arm(&mut self, values: Vec<Value>) -> Option<Arm> {
        Some(Arm { block: self.block.take()?, values, checkpoint: self.checkpoint })
    }

    pub(super) fn resume_in(&mut self, blocks: Vec<Block>, checkpoint: Option<State>) {
        self.merge(blocks.into_iter().map(|block| Arm { block, values: Vec::new(), checkpoint }).collect());
    }

    /// Goes on where the arms meet, and gives their merged values.
    pub(super) fn merge(&mut self, mut arms: Vec<Arm>) -> Option<Vec<Value>> {
        if arms.len() <= 1 {
            self.block = arms.first().map(|only| only.block);
            return arms.pop().inspect(|only| self.checkpoint = only.checkpoint).map(|only| only.values);
        }
        let (join, mut differing) = (self.f.add_block(), Vec::new());
        let merge_column = |column: usize| {
            let incoming = || arms.iter().map(|arm| arm.values[column]);
            // Narrower selves of one value meet in that value, which needs no reference of its own.
            let shared = self
                .f
                .aliases(arms[0].values[column])
                .find(|&alias| incoming().all(|value| self.f.aliases(value).any(|other| other == alias)));
            shared.unwrap_or_else(|| {
                differing.push(column);
                self.f.add_param(join, self.representation(incoming().map(|value| self.ty(value))))
            })
        };
        let merged = (0..arms[0].values.len()).map(merge_column).collect();
        for arm in &arms {
            self.block = Some(arm.block);
            self.jump(join, differing.iter().map(|&column| arm.values[column]).collect());
        }
        self.checkpoint =
            arms[0].checkpoint.filter(|_| arms.iter().all(|arm| arm.checkpoint == arms[0].checkpoint));
        self.block = Some(join);
        Some(merged)
    }

    /// The type of a parameter that receives these. Where integers only stand for doubles, they become floats.
    pub(super) fn representation(&self, incoming: impl Iterator<Item = Type>) -> Type {
        let (all, has_float) = incoming
            .fold((Type::NEVER, false), |(all, has_float), ty| (all | ty, has_float || ty == Type::FLOAT));
        if all == Type::NUMBER && has_float && self.f.rules.numbers == Numbers::Doubles {
            Type::FLOAT
        } else {
            all
        }
    }

    pub(super) fn jump(&mut self, target: Block, mut args: Vec<Value>) {
        for (index, arg) in args.iter_mut().enumerate() {
            if self.ty(self.f.blocks[target].params[index]) == Type::FLOAT {
                *arg = self.emit(Op::ToFloat, &[*arg]);
            }
        }
        self.terminate(self.node(Op::Jump, &args, Imm::Target(target)));
    }
}
