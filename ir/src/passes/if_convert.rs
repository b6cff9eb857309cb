//! Turns short branches that are hard to predict into selects.
//!
//! Both arms then always run, so what could be noticed is made harmless when its arm is not taken:
//! checked arithmetic gets a neutral operand, a guard passes, a push does not advance, and two
//! stores to one place become one. An accumulation `total + x` gets `x` or -0, which keeps the select
//! off the chain of additions. The checks before a load run on speculation, as hoisted ones do.

use crate::analysis::Cfg;
use crate::{Block, Flags, Function, Imm, Layout, Node, Op, SideTable, Type, Value};

/// The most nodes that both arms together may have.
const BUDGET: usize = 18;
/// A branch that goes one way more often than this, in 255ths, is cheaper left to the predictor.
const PREDICTABLE: u8 = 240;

pub(super) fn run(function: &mut Function) {
    // Converting an inner branch can leave a plain arm for an outer one.
    while Cfg::new(function)
        .order
        .into_iter()
        .rev()
        .filter(|&block| convert(function, block).is_some())
        .count()
        > 0
    {
        super::checked(function, "if_convert");
        super::number_values::run(function);
    }
    // Only this pass needs the states of branches, which would keep values alive.
    function.nodes.values_mut().filter(|node| node.op == Op::Branch).for_each(|branch| branch.state = None);
}

/// An arm without its jump: the nodes that only read, and then at most one write.
struct Arm {
    reads: Vec<Value>,
    write: Option<Value>,
}

impl Arm {
    fn new(function: &Function, block: Block, branch: &Node) -> Option<Arm> {
        let mut reads = function.blocks[block].nodes.split_last()?.1.to_vec();
        let is_unboxed_write = |value: &mut Value| {
            let node = &function.nodes[*value];
            matches!(node.op, Op::Push | Op::StoreElement) && node.layout() != Layout::Mixed
        };
        let write = reads.pop_if(is_unboxed_write);
        let can_run_anyway = |node: &Node| match node.op {
            Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul | Op::Guard => {
                !node.pinned && branch.state.is_some()
            }
            Op::CheckBounds => node.exits() && !node.pinned && branch.state.is_some(),
            op => {
                op.is_repeatable()
                    && !op.has(Flags::GUARDS | Flags::COSTLY)
                    && op.writes().is_empty()
                    && node.ty.is(Type::SCALAR)
                    && op != Op::Capture
            }
        };
        reads.iter().all(|&value| can_run_anyway(&function.nodes[value])).then_some(Arm { reads, write })
    }
}

fn computes_index(op: Op) -> bool {
    matches!(op, Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul | Op::IntAdd | Op::IntSub)
}

/// Whether two values, each of which may be defined in an arm, are computed alike.
fn are_equal(function: &Function, a: Value, b: Value) -> bool {
    let (x, y) = (&function.nodes[a], &function.nodes[b]);
    a == b
        || ((x.op == Op::CheckBounds || computes_index(x.op))
            && (x.op, &x.imm) == (y.op, &y.imm)
            && x.args.iter().zip(&y.args).all(|(&a, &b)| are_equal(function, a, b)))
}

fn convert(function: &mut Function, block: Block) -> Option<()> {
    let branch = function.nodes[function.terminator(block)].clone();
    let (Op::Branch, Imm::Targets(blocks, share)) = (branch.op, branch.imm.clone()) else { return None };
    let [yes, no] = blocks.map(|arm| function.nodes[function.terminator(arm)].clone());

    let is_selectable = |(&a, &b): (&Value, &Value)| {
        a == b
            || (function.ty(a) == function.ty(b)
                && [Type::INT, Type::FLOAT, Type::BOOL].contains(&function.ty(a)))
    };
    (yes.op == Op::Jump && yes.imm == no.imm && yes.args.iter().zip(&no.args).all(is_selectable))
        .then_some(())?;
    let arms = [Arm::new(function, blocks[0], &branch)?, Arm::new(function, blocks[1], &branch)?];
    let writes = arms.each_ref().map(|arm| arm.write.map(|write| function.nodes[write].clone()));
    let shares_write = matches!(&writes, [Some(a), Some(b)] if (a.op, &a.imm) == (b.op, &b.imm)
        && a.args.iter().zip(&b.args).rev().skip(1).all(|(&a, &b)| are_equal(function, a, b)));
    let only_pushes = writes.iter().flatten().all(|write| write.op == Op::Push);
    // A kernel's loop can be vectorised only without branches, however predictable they are.
    let is_cheap = arms.iter().flat_map(|arm| &arm.reads).all(|&read| function.nodes[read].op != Op::Guard);
    let is_wanted = blocks.iter().all(|&arm| !function.blocks[arm].cold)
        && ((is_cheap && share.max(u8::MAX - share) <= PREDICTABLE) || function.role.is_kernel());
    // The first passes over a table say little about the later ones, and one store costs less than two.
    ((shares_write || (is_wanted && only_pushes)) && arms[0].reads.len() + arms[1].reads.len() <= BUDGET)
        .then_some(())?;

    function.blocks[block].nodes.pop();
    let mut merger = Merger {
        function,
        block,
        condition: branch.args[0],
        branch,
        is_neutral: SideTable::default(),
        addresses: Vec::new(),
    };
    arms.iter()
        .flat_map(|arm| arm.reads.iter().chain(&arm.write))
        .for_each(|&value| merger.note_addresses(value));
    for (when, arm) in [true, false].into_iter().zip(&arms) {
        arm.reads.iter().for_each(|&value| merger.adopt(value, when));
    }
    merger.write(writes, shares_write);
    let merged: Vec<Value> = yes.args.iter().zip(&no.args).map(|(&a, &b)| merger.merge(a, b)).collect();
    function.jump(block, yes.successors()[0], &merged);
    Some(())
}

struct Merger<'a> {
    function: &'a mut Function,
    block: Block,
    condition: Value,
    branch: Node,
    /// The checked arithmetic that gives its first operand when its arm is not taken.
    is_neutral: SideTable<Value, bool>,
    /// What indices are computed from. That must not wait for the condition, or differ between the arms.
    addresses: Vec<Value>,
}

impl Merger<'_> {
    fn note_addresses(&mut self, value: Value) {
        let node = &self.function.nodes[value];
        let mut pending = Vec::from_iter(node.args.first().copied().filter(|_| node.op == Op::CheckBounds));
        while let Some(part) = pending.pop() {
            if computes_index(self.function.nodes[part].op) && !self.addresses.contains(&part) {
                self.addresses.push(part);
                pending.extend(&self.function.nodes[part].args);
            }
        }
    }

    fn emit(&mut self, op: Op, args: &[Value], ty: Type) -> Value {
        self.function.append(self.block, self.branch.derive(op, args, Imm::None).typed(ty))
    }

    /// `value` if the condition is `when`, and else `otherwise`.
    fn select(&mut self, when: bool, value: Value, otherwise: Value) -> Value {
        let (yes, no) = if when { (value, otherwise) } else { (otherwise, value) };
        if yes == no {
            yes
        } else {
            self.emit(Op::Select, &[self.condition, yes, no], self.function.ty(value))
        }
    }

    fn holds(&mut self, when: bool) -> Value {
        if when { self.condition } else { self.emit(Op::Not, &[self.condition], Type::BOOL) }
    }

    fn adopt(&mut self, value: Value, when: bool) {
        let mut node = self.function.nodes[value].clone();
        match node.op {
            Op::IntAdd | Op::IntSub => {}
            _ if node.op == Op::CheckBounds || self.addresses.contains(&value) => node.hoisted = true,
            Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul => {
                let neutral = self.function.int((node.op == Op::CheckedMul).into());
                node.args[1] = self.select(when, node.args[1], neutral);
                self.is_neutral[value] = true;
            }
            Op::Guard if node.flag() => {
                let is_skipped = self.holds(!when);
                node.args[0] = self.emit(Op::Or, &[is_skipped, node.args[0]], Type::BOOL);
            }
            Op::Guard => {
                let is_reached = self.holds(when);
                node.args[0] = self.emit(Op::And, &[is_reached, node.args[0]], Type::BOOL);
            }
            _ => {}
        }
        // The arm may not have been taken, so an exit resumes before the branch.
        if node.exits() {
            node.state = self.branch.state;
        }
        self.function.nodes[value] = node;
        self.function.blocks[self.block].nodes.push(value);
    }

    fn write(&mut self, writes: [Option<Node>; 2], is_shared: bool) {
        if let ([Some(yes), Some(no)], true) = (&writes, is_shared) {
            let (mut write, last) = (yes.clone(), yes.args.len() - 1);
            write.args[last] = self.merge(yes.args[last], no.args[last]);
            self.function.append(self.block, write);
            return;
        }
        for (when, push) in [true, false].into_iter().zip(writes) {
            if let Some(mut push) = push {
                push.args.push(self.holds(when));
                self.function.append(self.block, Node { op: Op::PushIf, ..push });
            }
        }
    }

    fn merge(&mut self, yes: Value, no: Value) -> Value {
        for (when, changed, kept) in [(true, yes, no), (false, no, yes)] {
            match (self.function.nodes[changed].op, &self.function.nodes[changed].args[..]) {
                (Op::FloatAdd, &[total, term]) if total == kept => {
                    let neutral = self.function.float(-0.0);
                    let term = self.select(when, term, neutral);
                    return self.emit(Op::FloatAdd, &[total, term], Type::FLOAT);
                }
                (_, &[total, _]) if total == kept && self.is_neutral[changed] => return changed,
                _ => {}
            }
        }
        self.select(true, yes, no)
    }
}
