//! Emits the vector loop for a plan.

use foldhash::HashMap;

use super::plan::{Plan, Variation};
use crate::analysis::Loop;
use crate::passes::loop_header::header_state;
use crate::{Block, Cond, Function, Imm, Limits, Node, Numbers, Op, SAFE_INTEGERS, Type, Value};

const LANES: usize = 2;
/// Integers below this in magnitude are exact as floats, and so are sums of thousands of them.
const EXACT: i64 = 1 << 40;

pub(super) fn emit(function: &mut Function, found: &Loop, plan: &Plan) {
    let poll = function.nodes[function.blocks[found.header].nodes[0]].clone();
    let params = function.blocks[found.header].params.clone();
    let new_block = |function: &mut Function| {
        let block = function.add_block();
        (block, params.iter().map(|&param| function.add_param(block, function.ty(param))).collect::<Vec<_>>())
    };
    let (start, first) = new_block(function);
    // A loop that appends comes back after each scalar pass, which may have made more room.
    for from in [plan.preheader].into_iter().chain(plan.push.map(|_| found.latches[0])) {
        let jump = function.terminator(from);
        function.nodes[jump].imm = Imm::Target(start);
    }
    if plan.push.is_some() {
        let state = header_state(function, found.header, &first);
        function.append(start, Node { state, ..poll.clone() });
    }
    let (header, current) = new_block(function);
    let passes = if plan.nodes.len() <= 20 { 8 } else { 4 };
    let mut widener = Widener {
        function,
        plan,
        at: poll.clone(),
        block: start,
        scalar_header: found.header,
        resume_with: first.clone(),
        passes,
        firsts: HashMap::default(),
        vectors: HashMap::default(),
        output: None,
    };
    let length = widener.prepare();
    widener.function.jump(widener.block, header, &[&first[..], length.as_slice()].concat());

    (widener.block, widener.resume_with) = (header, current.clone());
    let state = header_state(widener.function, found.header, &current);
    widener.function.append(header, Node { state, ..poll });
    widener.firsts.extend(params.iter().copied().zip(current));
    let next_length = widener.round(&params, header);
    let carried = widener.function.nodes[widener.function.terminator(found.latches[0])].args.clone();
    let advance = |(&param, next): (&Value, Value)| {
        if plan.of(param) == Variation::Accumulator {
            widener.first(next)
        } else {
            widener.lane(param, passes)
        }
    };
    let next: Vec<Value> = params.iter().zip(carried).map(advance).chain(next_length).collect();
    widener.function.jump(widener.block, header, &next);
}

/// Where a loop appends.
#[derive(Clone, Copy)]
struct Output {
    elements: Value,
    /// The length that the array can reach without growing.
    limit: Value,
    length: Value,
}

struct Widener<'a> {
    function: &'a mut Function,
    plan: &'a Plan,
    /// The node that new ones are attributed to.
    at: Node,
    block: Block,
    scalar_header: Block,
    /// The scalar loop's arguments if a check fails now.
    resume_with: Vec<Value>,
    /// Passes per round.
    passes: usize,
    /// A linear integer in the round's first pass, or an accumulator so far.
    firsts: HashMap<Value, Value>,
    vectors: HashMap<Value, Vec<Value>>,
    output: Option<Output>,
}

impl Widener<'_> {
    fn emit(&mut self, op: Op, args: &[Value], imm: Imm, ty: Type) -> Value {
        self.function.append(self.block, self.at.derive(op, args, imm).typed(ty))
    }

    fn plain(&mut self, op: Op, args: &[Value]) -> Value {
        self.emit(op, args, Imm::None, op.result())
    }

    fn plus(&mut self, value: Value, constant: i64) -> Value {
        let constant = self.function.int(constant);
        self.plain(Op::IntAdd, &[value, constant])
    }

    /// Leaves the rest to the scalar loop unless a comparison has this truth.
    fn check(&mut self, cond: Cond, operands: [Value; 2], truth: bool) {
        let holds = self.emit(Op::IntCompare, &operands, Imm::Cond(cond), Type::BOOL);
        let [yes, no] = self.function.branch(self.block, holds);
        let (onward, out) = if truth { (yes, no) } else { (no, yes) };
        self.function.jump(out, self.scalar_header, &self.resume_with);
        self.block = onward;
    }

    fn check_exact(&mut self, integer: Value) {
        let (shifted, width) = (self.plus(integer, EXACT), self.function.int(2 * EXACT));
        self.check(Cond::Below, [shifted, width], true);
    }

    /// Checks that every lane of some masks has this truth.
    fn check_lanes(&mut self, masks: &[Value], truth: bool) {
        let combine = |all, &mask: &Value| {
            self.emit(if truth { Op::And } else { Op::Or }, &[all, mask], Imm::None, Type::MASK)
        };
        let all = masks[1..].iter().fold(masks[0], combine);
        let operands =
            [self.plain(Op::MaskBits, &[all]), self.function.int(if truth { (1 << LANES) - 1 } else { 0 })];
        self.check(Cond::Eq, operands, true);
    }

    /// Makes the checks that hold for all rounds. Gives the output's length, if there is an output.
    fn prepare(&mut self) -> Option<Value> {
        self.plan.disjoint.iter().for_each(|&pair| self.check(Cond::Ne, pair, true));
        let arithmetic = self.plan.nodes.iter().filter(|&&value| {
            self.function.ty(value) == Type::INT && self.plan.of(value) != Variation::Nothing
        });
        let operands: Vec<Value> =
            arithmetic.flat_map(|&value| self.function.nodes[value].args.clone()).collect();
        for operand in operands {
            if self.function.ty(operand) == Type::INT && self.plan.of(operand) == Variation::Uniform {
                self.check_exact(operand);
            }
        }
        let push = self.function.nodes[self.plan.push?].clone();
        let room = self.emit(Op::Room, &push.args[..1], push.imm, Type::INT);
        let (elements, length) =
            (self.plain(Op::Data, &push.args[..1]), self.plain(Op::ArrayLength, &push.args[..1]));
        self.output = Some(Output { elements, limit: self.plain(Op::IntAdd, &[length, room]), length });
        Some(length)
    }

    /// Emits one round: every integer check first, and then the work. Gives the output's new length.
    fn round(&mut self, params: &[Value], header: Block) -> Option<Value> {
        let (integers, others): (Vec<Value>, _) = self.plan.nodes.iter().partition(|&&value| {
            let node = &self.function.nodes[value];
            let tests_integers = matches!(node.op, Op::Guard | Op::Branch)
                && self.plan.of(node.args[0]) == Variation::Threshold;
            matches!(self.plan.of(value), Variation::Linear(_) | Variation::Threshold)
                || tests_integers
                || node.op == Op::CheckBounds
        });
        integers.into_iter().for_each(|value| self.integer(value));
        // With small counters and operands, no linear integer overflows.
        for &param in params.iter().filter(|&&param| self.plan.of(param) != Variation::Accumulator) {
            self.check_exact(self.first(param));
        }
        if let Some(output) = self.output {
            let length = self.function.add_param(header, Type::INT);
            let longest = self.plus(length, self.passes as i64);
            self.check(Cond::Le, [longest, output.limit], true);
            self.output = Some(Output { length, ..output });
        }
        others.into_iter().for_each(|value| self.work(value));
        self.output.map(|output| output.length)
    }

    fn first(&self, value: Value) -> Value {
        self.firsts.get(&value).copied().unwrap_or(value)
    }

    /// A linear or uniform value in one pass of the round.
    fn lane(&mut self, value: Value, pass: usize) -> Value {
        match self.plan.of(value) {
            Variation::Linear(stride) => self.plus(self.first(value), stride * pass as i64),
            _ => value,
        }
    }

    fn integer(&mut self, value: Value) {
        let node = self.function.nodes[value].clone();
        let (test, cond, truth) = match node.op {
            Op::IntCompare => return,
            Op::CheckBounds => (node, Cond::Below, true),
            Op::Guard | Op::Branch => (
                self.function.nodes[node.args[0]].clone(),
                self.function.nodes[node.args[0]].cond(),
                node.flag() || node.op == Op::Branch,
            ),
            op => {
                let operands = [self.first(node.args[0]), self.first(node.args[1])];
                let first = self.plain(op.unchecked(), &operands);
                self.firsts.insert(value, first);
                return;
            }
        };
        // What holds in the last pass and in the first holds in between.
        for pass in [self.passes - 1, 0] {
            let operands = [self.lane(test.args[0], pass), self.lane(test.args[1], pass)];
            self.check(cond, operands, truth);
        }
    }

    /// A value in every pass of the round, as vectors of floats.
    fn spread(&mut self, value: Value) -> Vec<Value> {
        if let Some(vectors) = self.vectors.get(&value) {
            return vectors.clone();
        }
        let first = self.plain(Op::ToFloat, &[self.first(value)]);
        let (all, passes) = (self.plain(Op::Splat, &[first]), self.passes);
        let vector = |pass: usize| {
            let Variation::Linear(stride) = self.plan.of(value) else { return all };
            let offsets = [pass, pass + 1].map(|pass| self.function.float((stride * pass as i64) as f64));
            let offsets = self.plain(Op::Splat, &offsets);
            self.emit(Op::FloatAdd, &[all, offsets], Imm::None, Type::LANES)
        };
        (0..passes).step_by(LANES).map(vector).collect()
    }

    fn scalars(&mut self, value: Value) -> Vec<Value> {
        let vectors = self.spread(value);
        (0..self.passes)
            .map(|pass| {
                self.emit(Op::Lane, &[vectors[pass / LANES]], Imm::Index((pass % LANES) as u32), Type::FLOAT)
            })
            .collect()
    }

    fn lanewise(&mut self, op: Op, node: &Node, ty: Type) -> Vec<Value> {
        let operands: Vec<Vec<Value>> = node.args.iter().map(|&arg| self.spread(arg)).collect();
        let imm = if op == node.op { node.imm.clone() } else { Imm::None };
        (0..self.passes / LANES)
            .map(|index| {
                self.emit(op, &operands.iter().map(|all| all[index]).collect::<Vec<_>>(), imm.clone(), ty)
            })
            .collect()
    }

    fn work(&mut self, value: Value) {
        let node = self.function.nodes[value].clone();
        self.at = node.clone();
        let vectors = match (node.op, self.plan.of(value)) {
            (Op::LoadElement, _) => self.load(&node),
            (Op::StoreElement, _) => {
                return self.store(&node, node.args[1], self.first(node.args[2]), node.args[3]);
            }
            (Op::Push | Op::PushIf, _) => return self.push(&node),
            (Op::Guard, _) => return self.check_lanes(&self.vectors[&node.args[0]].clone(), node.flag()),
            (Op::ToFloat, _) => self.spread(node.args[0]),
            (_, Variation::Accumulator) => {
                let terms = self.scalars(node.args[1]);
                let total = terms
                    .into_iter()
                    .fold(self.first(node.args[0]), |total, term| self.plain(node.op, &[total, term]));
                self.firsts.insert(value, total);
                return;
            }
            (Op::IntAdd | Op::CheckedAdd, _) => self.lanewise(Op::FloatAdd, &node, Type::LANES),
            (Op::IntSub | Op::CheckedSub, _) => self.lanewise(Op::FloatSub, &node, Type::LANES),
            (Op::CheckedMul, _) if self.is_rising_product(&node) => return self.rising_product(value, &node),
            (Op::IntMul | Op::CheckedMul, _) => self.product(&node),
            (op, variation) => self.lanewise(
                op,
                &node,
                if variation == Variation::Truths { Type::MASK } else { Type::LANES },
            ),
        };
        // Where every number is a double, an integer without a check is known to be exact.
        let may_be_inexact = node.exits() || self.function.rules.numbers == Numbers::Distinct;
        if self.plan.of(value) == Variation::Wholes && may_be_inexact {
            self.check_wholes(&vectors);
        }
        self.vectors.insert(value, vectors);
    }

    /// A product of floats may be -0, but later nodes were optimised for an integer, which is not.
    fn product(&mut self, node: &Node) -> Vec<Value> {
        let (products, zero) = (self.lanewise(Op::FloatMul, node, Type::LANES), self.function.float(0.0));
        let zero = self.plain(Op::Splat, &[zero]);
        if node.op == Op::IntMul || !node.limits().contains(Limits::NEGATIVE_ZERO) {
            let add_zero = |product| self.emit(Op::FloatAdd, &[product, zero], Imm::None, Type::LANES);
            return products.into_iter().map(add_zero).collect();
        }
        // One factor of a zero product is zero, so the factors' sum is the other.
        let sums = self.lanewise(Op::FloatAdd, node, Type::LANES);
        let is_negative_zero = |(&product, sum): (&Value, Value)| {
            let tests =
                [self.compare_lanes(Cond::Eq, product, zero), self.compare_lanes(Cond::Lt, sum, zero)];
            self.emit(Op::And, &tests, Imm::None, Type::MASK)
        };
        let masks: Vec<Value> = products.iter().zip(sums).map(is_negative_zero).collect();
        self.check_lanes(&masks, false);
        products
    }

    fn is_rising_product(&self, node: &Node) -> bool {
        node.limits().contains(Limits::NEGATIVE_ZERO)
            && node.args.iter().all(|&factor| matches!(self.plan.of(factor), Variation::Linear(1..)))
    }

    /// Rising factors that start at zero or above give no -0, and their last product is the largest.
    fn rising_product(&mut self, value: Value, node: &Node) {
        let signs = self.plain(Op::IntOr, &[self.first(node.args[0]), self.first(node.args[1])]);
        let zero = self.function.int(0);
        self.check(Cond::Ge, [signs, zero], true);
        let products = self.lanewise(Op::FloatMul, node, Type::LANES);
        self.check_wholes(&products[products.len() - 1..]);
        self.vectors.insert(value, products);
    }

    fn compare_lanes(&mut self, cond: Cond, left: Value, right: Value) -> Value {
        self.emit(Op::FloatCompare, &[left, right], Imm::Cond(cond), Type::MASK)
    }

    /// Checks that floats hold integers exactly.
    fn check_wholes(&mut self, vectors: &[Value]) {
        let limit = self.function.float(*SAFE_INTEGERS.end() as f64);
        let limit = self.plain(Op::Splat, &[limit]);
        let is_exact = |&vector: &Value| {
            let size = self.emit(Op::FloatAbs, &[vector], Imm::None, Type::LANES);
            self.compare_lanes(Cond::Le, size, limit)
        };
        let masks: Vec<Value> = vectors.iter().map(is_exact).collect();
        self.check_lanes(&masks, true);
    }

    fn load(&mut self, node: &Node) -> Vec<Value> {
        let passes = self.passes;
        let is_contiguous = node.ty == Type::FLOAT && self.plan.of(node.args[2]) == Variation::Linear(1);
        let load = |widener: &mut Self, pass: usize, ty: Type| {
            let index = widener.lane(node.args[2], pass);
            widener.emit(Op::LoadElement, &[node.args[0], node.args[1], index], node.imm.clone(), ty)
        };
        let vector = |pass: usize| {
            if is_contiguous {
                return load(self, pass, Type::LANES);
            }
            let parts = [pass, pass + 1].map(|pass| {
                let element = load(self, pass, node.ty);
                self.plain(Op::ToFloat, &[element])
            });
            self.plain(Op::Splat, &parts)
        };
        (0..passes).step_by(LANES).map(vector).collect()
    }

    fn store(&mut self, node: &Node, elements: Value, first_index: Value, stored: Value) {
        let values = match self.function.ty(stored) {
            Type::FLOAT => self.spread(stored),
            _ => (0..self.passes).map(|pass| self.lane(stored, pass)).collect(),
        };
        for (pass, value) in (0..).step_by(self.passes / values.len()).zip(values) {
            let index = self.plus(first_index, pass);
            self.emit(
                Op::StoreElement,
                &[node.args[0], elements, index, value],
                node.imm.clone(),
                Type::NEVER,
            );
        }
    }

    fn push(&mut self, node: &Node) {
        let Some(Output { elements, mut length, limit }) = self.output else { return };
        if node.op == Op::Push {
            self.store(node, elements, length, node.args[1]);
            length = self.plus(length, self.passes as i64);
        } else {
            // Every element is stored, but only one that is kept moves the end past itself.
            let (masks, one) = (self.vectors[&node.args[2]].clone(), self.function.int(1));
            for (pass, element) in self.scalars(node.args[1]).into_iter().enumerate() {
                self.emit(
                    Op::StoreElement,
                    &[node.args[0], elements, length, element],
                    node.imm.clone(),
                    Type::NEVER,
                );
                let operands = [
                    self.plain(Op::MaskBits, &[masks[pass / LANES]]),
                    self.function.int((pass % LANES) as i64),
                ];
                let shifted = self.plain(Op::IntShiftRight, &operands);
                let kept = self.plain(Op::IntAnd, &[shifted, one]);
                length = self.plain(Op::IntAdd, &[length, kept]);
            }
        }
        self.plain(Op::SetLength, &[node.args[0], length]);
        self.output = Some(Output { elements, length, limit });
    }
}
