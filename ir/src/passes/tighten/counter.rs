//! What a counter that runs towards a fixed bound lets a rotated loop do once instead of in each pass.

use super::rotate::Rotated;
use crate::analysis::{Cfg, Loop};
use crate::passes::loop_header::{carried, header_state, stride};
use crate::{Block, Cond, Flags, Function, Imm, LENGTH_BOUND, Limits, Node, Op, State, Type, Value};

/// How far the counter goes between two polls.
const STRETCH: i64 = 1 << 16;
/// In a loop of more nodes than this, a poll costs too little to move.
const SHORT: usize = 40;

pub(super) struct Counter {
    /// Its place among the header's parameters.
    place: usize,
    /// How it compares with the bound while the loop runs.
    cond: Cond,
    bound: Value,
    /// The addition that steps it, if the step is not a constant. A guard then shows it to be positive.
    variable_step: Option<Value>,
}

impl Counter {
    pub fn new(function: &Function, found: &Loop, is_invariant: &impl Fn(Value) -> bool) -> Option<Counter> {
        let test = &function.nodes[*function.nodes[function.terminator(found.header)].args.first()?];
        let (Op::IntCompare, &[counter, bound]) = (test.op, &test.args[..]) else { return None };
        let place = function.blocks[found.header].params.iter().position(|&param| param == counter)?;
        let next = carried(function, found)?[place];
        let (step, constant) = (&function.nodes[next], stride(function, counter, next));
        let approaches = match (test.cond(), constant) {
            (Cond::Lt | Cond::Le, Some(step)) => step > 0,
            (Cond::Gt | Cond::Ge, Some(step)) => step < 0,
            (Cond::Lt | Cond::Le, None) => {
                matches!(step.op, Op::IntAdd | Op::CheckedAdd)
                    && !step.pinned
                    && step.args[0] == counter
                    && is_invariant(step.args[1])
            }
            _ => false,
        };
        let variable_step = constant.is_none().then_some(next);
        (approaches && function.ty(counter) == Type::INT && is_invariant(bound)).then(|| Counter {
            place,
            cond: test.cond(),
            bound,
            variable_step,
        })
    }

    fn direction(&self) -> i64 {
        if matches!(self.cond, Cond::Lt | Cond::Le) { 1 } else { -1 }
    }

    /// Checks each index that follows the counter at both of its ends, on speculation, and not in between.
    pub fn check_ends(
        &self,
        function: &mut Function,
        cfg: &Cfg,
        found: &Loop,
        rotated: &Rotated,
        is_invariant: &impl Fn(Value) -> bool,
    ) {
        let arguments = function.nodes[function.terminator(rotated.entered)].args.clone();
        let state = header_state(function, found.header, &arguments);
        let counter = function.blocks[found.header].params[self.place];
        let always_run = found.blocks.iter().filter(|&&block| found.always_runs(cfg, block));
        let nodes: Vec<Value> = always_run.flat_map(|&block| function.blocks[block].nodes.clone()).collect();
        let overshoot =
            function.int(if matches!(self.cond, Cond::Lt | Cond::Gt) { self.direction() } else { 0 });
        let mut before = Before { function, block: rotated.entered, state };
        let last = before.emit(Node::new(Op::IntSub, &[self.bound, overshoot], Imm::None));
        let mut is_an_index = false;
        for value in nodes {
            let check = before.function.nodes[value].clone();
            let test = threshold(before.function, &check).filter(|test| is_invariant(test.args[1]));
            let Some(test) = test.filter(|_| check.exits() && !check.pinned) else { continue };
            let Some(sums) = sums_from(before.function, counter, test.args[0], is_invariant) else {
                continue;
            };
            for end in [arguments[self.place], last] {
                let index = sums.iter().fold(end, |part, &(sum, place)| before.sum(&check, sum, place, part));
                let operands = [index, test.args[1]];
                if check.op == Op::Guard {
                    let holds = before.emit(test.derive(Op::IntCompare, &operands, test.imm.clone()));
                    before.guard(&check, Op::Guard, &[holds], check.imm.clone());
                } else {
                    before.guard(&check, Op::CheckBounds, &operands, Imm::None);
                }
            }
            sums.iter()
                .for_each(|&(sum, _)| before.function.nodes[sum] = before.function.nodes[sum].unchecked());
            before.function.nodes[value].state = None;
            is_an_index |= sums.is_empty() && check.op == Op::CheckBounds;
        }
        if let Some(next) = self.variable_step {
            let step = before.function.nodes[next].clone();
            let (one, limit) = (before.function.int(1), before.function.int(LENGTH_BOUND));
            let lessened = before.emit(Node::new(Op::IntSub, &[step.args[1], one], Imm::None));
            before.guard(&step, Op::CheckBounds, &[lessened, limit], Imm::None);
            if is_an_index {
                function.nodes[next] = step.unchecked();
            }
        }
    }

    /// Puts the poll of a short loop in a new loop around it, which hands it one stretch at a time.
    pub fn poll_seldom(&self, function: &mut Function, found: &Loop, rotated: &Rotated) {
        let is_quick = |value: Value| {
            let op = function.nodes[value].op;
            let walks_heap = op.has(Flags::COSTLY) && !op.reads().is_empty();
            let copies = op.has(Flags::RELEASES) && !op.writes().is_empty();
            !(op.has(Flags::FAILS | Flags::ALLOCATES) || walks_heap || copies)
        };
        if found.nodes(function).count() > SHORT || !found.nodes(function).all(is_quick) {
            return;
        }
        let (outer, params) = (function.add_block(), function.blocks[found.header].params.clone());
        let current: Vec<Value> =
            params.iter().map(|&param| function.add_param(outer, function.ty(param))).collect();
        let state = header_state(function, found.header, &current);
        let poll = function.blocks[found.header].nodes.remove(0);
        function.nodes[poll].state = state;
        function.blocks[outer].nodes.push(poll);

        let (counter, stretch, step) =
            (current[self.place], function.int(STRETCH), function.int(STRETCH * self.direction()));
        let ends = if self.direction() > 0 { [self.bound, counter] } else { [counter, self.bound] };
        let distance = function.append(outer, Node::new(Op::IntSub, &ends, Imm::None));
        let is_near =
            function.append(outer, Node::new(Op::IntCompare, &[distance, stretch], Imm::Cond(Cond::Below)));
        let further = function.append(outer, Node::new(Op::IntAdd, &[counter, step], Imm::None));
        let limit = Node::new(Op::Select, &[is_near, self.bound, further], Imm::None).typed(Type::INT);
        let limit = function.append(outer, limit);
        function.jump(outer, found.header, &current);

        let next = function.nodes[function.terminator(rotated.again)].args.clone();
        for block in [rotated.entered, rotated.again] {
            let jump = function.terminator(block);
            function.nodes[jump].imm = Imm::Target(outer);
        }
        let whole_test = function.blocks[rotated.bottom].nodes.pop();
        let test = Node::new(Op::IntCompare, &[next[self.place], limit], Imm::Cond(self.cond));
        let test = function.append(rotated.bottom, test);
        let [onward, stretch_done] = function.branch(rotated.bottom, test);
        function.jump(onward, found.header, &next);
        function.blocks[stretch_done].nodes.extend(whole_test);
    }
}

/// The node whose two operands a check compares, if what holds at two values of the first holds between them.
fn threshold(function: &Function, check: &Node) -> Option<Node> {
    let test = &function.nodes[*check.args.first()?];
    let is_ordering =
        test.op == Op::IntCompare && matches!(test.cond(), Cond::Lt | Cond::Le | Cond::Gt | Cond::Ge);
    match check.op {
        Op::CheckBounds => Some(check.clone()),
        Op::Guard if is_ordering => Some(test.clone()),
        _ => None,
    }
}

/// The additions of invariants that lead from the counter to an index, each with the place of its varying operand.
fn sums_from(
    function: &Function,
    counter: Value,
    index: Value,
    is_invariant: &impl Fn(Value) -> bool,
) -> Option<Vec<(Value, usize)>> {
    let (mut sums, mut part) = (Vec::new(), index);
    while part != counter {
        let node = &function.nodes[part];
        matches!(node.op, Op::IntAdd | Op::IntSub | Op::CheckedAdd | Op::CheckedSub).then_some(())?;
        let varying = 1 - node.args.iter().position(|&arg| is_invariant(arg))?;
        sums.insert(0, (part, varying));
        part = node.args[varying];
    }
    Some(sums)
}

/// Writes the code before a loop's first pass.
struct Before<'a> {
    function: &'a mut Function,
    block: Block,
    state: Option<State>,
}

impl Before<'_> {
    fn emit(&mut self, node: Node) -> Value {
        self.function.add_before_terminator(self.block, node)
    }

    /// If it fails, `blamed` stays in its loop the next time.
    fn guard(&mut self, blamed: &Node, op: Op, args: &[Value], imm: Imm) -> Value {
        self.emit(Node { state: self.state, hoisted: true, ..blamed.derive(op, args, imm) })
    }

    /// A sum with another value at one place. A sum that is right at both ends is right in between.
    fn sum(&mut self, blamed: &Node, sum: Value, place: usize, value: Value) -> Value {
        let mut node = self.function.nodes[sum].clone();
        node.args[place] = value;
        let (op, limits) = match node.op {
            Op::IntAdd => (Op::CheckedAdd, Limits::OVERFLOW),
            Op::IntSub => (Op::CheckedSub, Limits::OVERFLOW),
            op => (op, node.limits() | Limits::OVERFLOW),
        };
        self.guard(blamed, op, &node.args, Imm::Limits(limits))
    }
}
