//! Guards, and the out-of-line code that leaves a unit.
//!
//! Guards that share a state share a stub, which stores the state's words and calls
//! [`crate::exit::leave`]. Each guard adds only the number of its reason.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use foldhash::HashMap;
use tercel_ir::{Imm, Node, Op, State, Value};
use tercel_runtime::interpreter::Depth;
use tercel_runtime::native::{FAILED, offsets};

use super::{Codegen, Convention, Lowered, TRUSTED, WORD, address};
use crate::exit::{self, Cause, ExitPlan, Reason, Recipe, Source};

/// A block that is to pass a reason to a stub.
pub struct PendingExit {
    block: clif::Block,
    stub: clif::Block,
    reason: usize,
}

/// A plan that is being written, with the words that its stub stores.
#[derive(Default)]
struct Packing {
    plan: ExitPlan,
    words: Vec<clif::Value>,
    sources: HashMap<Value, Source>,
}

impl Codegen<'_> {
    pub(super) fn lower_check(&mut self, value: Value, node: &Node) -> Option<Lowered> {
        match (node.op, &node.imm) {
            (Op::Exit, imm) => {
                let cause = match *imm {
                    Imm::Index(side) => Cause::LoopEnded(side as usize),
                    Imm::Flag(true) => Cause::Guard { op: Op::Exit, is_hoisted: false },
                    _ => Cause::Incidental,
                };
                let exit = self.exit_block(value, cause);
                self.b.ins().jump(exit, &[]);
            }
            (Op::Poll, _) => {
                let reason = self.alarm_field(offsets::ALARM_REASON);
                self.exit_unless(reason, false, value);
            }
            (Op::CheckDepth, &Imm::Scalar(_, extent)) => {
                let (extent, bound) = (Depth(extent), self.alarm_field(offsets::ALARM_DEPTH_BOUND));
                // See `Depth`: only a unit with effects lets the high half count.
                let (depth, bound) = match extent.forbids_effects() {
                    true => (self.depth, self.b.ins().uextend(WORD, bound)),
                    false => (self.b.ins().ireduce(types::I32, self.depth), bound),
                };
                let deepest = self.b.ins().iadd_imm_s(depth, i64::from(extent.calls()));
                let fits = self.b.ins().icmp(IntCC::UnsignedLessThan, deepest, bound);
                self.exit_unless(fits, true, value);
            }
            (Op::CheckBounds, _) => {
                let (index, length) = (self.bare(node.args[0]), self.bare(node.args[1]));
                let is_inside = self.b.ins().icmp(IntCC::UnsignedLessThan, index, length);
                self.exit_unless(is_inside, true, value);
                return Some(Lowered::Bare(index));
            }
            _ => {
                let condition = self.bare(node.args[0]);
                self.exit_unless(condition, node.flag(), value);
            }
        }
        None
    }

    /// Atomic, so that Cranelift loads it anew each time.
    fn alarm_field(&mut self, offset: usize) -> clif::Value {
        let field = self.word(std::sync::Arc::as_ptr(&self.env.vm.alarm) as usize + offset);
        self.b.ins().atomic_load(types::I32, TRUSTED, field)
    }

    /// Exits at a guard's state unless the condition has this truth. A guard without a state is proved already.
    pub(super) fn exit_unless(&mut self, condition: clif::Value, truth: bool, guard: Value) {
        if self.f.nodes[guard].exits() {
            let exit = self.guard_exit(guard);
            self.leave_unless(condition, truth, exit);
            self.maybe_fail(guard);
        }
    }

    /// In the testing mode, lets a guard that holds exit all the same.
    pub(super) fn maybe_fail(&mut self, guard: Value) {
        if self.env.fails_at_random {
            let unit = self.word(std::ptr::from_ref(self.env.unit) as usize);
            let (fails, exit) = (
                self.call_helper(exit::fails_at_random as *const (), &[unit], 1)[0],
                self.exit_block(guard, Cause::Incidental),
            );
            self.leave_unless(fails, false, exit);
        }
    }

    pub(super) fn guard_exit(&mut self, guard: Value) -> clif::Block {
        let Node { op, hoisted, .. } = self.f.nodes[guard];
        let is_incidental = matches!(op, Op::Poll | Op::CheckDepth);
        self.exit_block(
            guard,
            if is_incidental { Cause::Incidental } else { Cause::Guard { op, is_hoisted: hoisted } },
        )
    }

    pub(super) fn leave_unless(&mut self, condition: clif::Value, truth: bool, exit: clif::Block) {
        let onward = self.b.create_block();
        self.branch_preferring(condition, truth, onward, exit);
        self.continue_in(onward);
    }

    /// A block that leaves at a node's state.
    pub(super) fn exit_block(&mut self, value: Value, cause: Cause) -> clif::Block {
        let node = &self.f.nodes[value];
        let (plans, b) = (&mut self.env.unit.plans, &mut self.b);
        let &mut (plan, stub) =
            self.stubs.entry((node.state, self.env.holdings[value].clone())).or_insert_with(|| {
                plans.push(ExitPlan::default());
                (plans.len() - 1, b.create_block())
            });
        self.env.unit.reasons.push(Reason { plan, site: node.site, cause });
        let block = self.b.create_block();
        self.exits.push(PendingExit { block, stub, reason: self.env.unit.reasons.len() - 1 });
        block
    }

    pub(super) fn emit_exits(&mut self) {
        self.is_cold = true;
        let mut stubs: Vec<_> = std::mem::take(&mut self.stubs).into_iter().collect();
        stubs.sort_by_key(|(_, (plan, _))| *plan);
        stubs.iter().for_each(|&(_, (_, stub))| _ = self.b.append_block_param(stub, WORD));
        for PendingExit { block, stub, reason } in std::mem::take(&mut self.exits) {
            self.continue_in(block);
            let reason = self.word(reason);
            self.b.ins().jump(stub, &[reason.into()]);
        }
        for ((state, held), (plan, stub)) in stubs {
            self.continue_in(stub);
            let results = match self.env.convention {
                Convention::Worker => vec![self.word(FAILED.kind as usize), self.word(FAILED.bits as usize)],
                _ => self.call_leave(state, &held, plan, self.b.block_params(stub)[0]),
            };
            self.b.ins().return_(&results);
        }
    }

    fn call_leave(
        &mut self,
        state: Option<State>,
        held: &[Value],
        plan: usize,
        reason: clif::Value,
    ) -> Vec<clif::Value> {
        let (f, mut packing) = (self.f, Packing::default());
        for frame in
            std::iter::successors(state, |&state| f.states[state].caller).map(|state| &f.states[state])
        {
            let sources = self.pack_all(&frame.values, &mut packing);
            packing.plan.frames.push((frame.point, sources));
        }
        packing.plan.held = self.pack_all(held, &mut packing);
        let words = self.scratch(packing.words.len() * size_of::<u64>());
        for (index, &word) in packing.words.iter().enumerate() {
            self.b.ins().store(TRUSTED, word, words, (index * size_of::<u64>()) as i32);
        }
        self.env.unit.plans[plan] = packing.plan;
        let unit = self.word(std::ptr::from_ref(self.env.unit) as usize);
        self.call_helper(exit::leave as *const (), &[unit, reason, words, self.depth], 2)
    }

    fn pack_all(&mut self, values: &[Value], packing: &mut Packing) -> Vec<Source> {
        values.iter().map(|&value| self.pack(value, packing)).collect()
    }

    fn pack(&mut self, value: Value, packing: &mut Packing) -> Source {
        if let Some(known) =
            packing.sources.get(&value).copied().or(self.constant(value).map(Source::Constant))
        {
            return known;
        }
        let (node, index) = (&self.f.nodes[value], packing.words.len());
        let source = if node.deferred {
            let parts = self.pack_all(&node.args, packing);
            packing.plan.objects.push((recipe(node), parts));
            Source::Deferred(packing.plan.objects.len() - 1)
        } else if let Some(kind) = node.ty.kind() {
            packing.words.push(self.storable(value));
            Source::Payload(kind, index)
        } else {
            packing.words.extend(self.tagged(value));
            Source::Tagged(index)
        };
        packing.sources.insert(value, source);
        source
    }
}

fn recipe(node: &Node) -> Recipe {
    // SAFETY: these nodes hold the address of a shared shape, or of a function of this engine.
    unsafe {
        match node.op {
            Op::NewArray => Recipe::Array,
            Op::NewWindow => Recipe::Window,
            Op::NewRecord => Recipe::Record(&*(address(node) as *const _)),
            Op::NewClosure => Recipe::Closure(&*(address(node) as *const _)),
            _ => Recipe::Cell,
        }
    }
}
