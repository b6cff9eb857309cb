//! Turns short branches that are hard to predict into selects.
//!
//! Both arms then always run, so what could be noticed is made harmless when its arm is not taken:
//! checked arithmetic gets a neutral operand, a guard passes, and a push does not advance. An
//! accumulation `total + x` gets `x` or -0, which keeps the select off the chain of additions.

use crate::analysis::Cfg;
use crate::{Block, Flags, Function, Imm, Layout, Node, Op, Role, Type, Value};

/// The most nodes that both arms together may have.
const BUDGET: usize = 10;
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
        super::simplify(function);
    }
}

fn body(function: &Function, arm: Block) -> &[Value] {
    function.blocks[arm].nodes.split_last().map_or(&[], |(_, body)| body)
}

fn can_run_anyway(function: &Function, arm: Block) -> bool {
    let body = body(function, arm);
    body.iter().enumerate().all(|(index, &value)| match &function.nodes[value] {
        Node { op: Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul | Op::Guard, .. } => true,
        Node { op: Op::Push, imm, .. } => index + 1 == body.len() && *imm != Imm::Layout(Layout::Mixed),
        Node { op, ty, .. } => {
            op.is_repeatable()
                && !op.has(Flags::GUARDS | Flags::COSTLY)
                && op.reads().is_empty()
                && ty.is(Type::SCALAR)
        }
    })
}

fn convert(function: &mut Function, block: Block) -> Option<()> {
    let branch = function.nodes[function.terminator(block)].clone();
    let (Op::Branch, Imm::Targets(arms, share)) = (branch.op, branch.imm.clone()) else { return None };
    let [yes, no] = arms.map(|arm| function.nodes[function.terminator(arm)].clone());
    // A kernel's loop can be vectorised only without branches, however predictable they are.
    let is_wanted =
        share.max(u8::MAX - share) <= PREDICTABLE || matches!(function.role, Role::Stage | Role::Chain);
    let is_selectable = |(&a, &b): (&Value, &Value)| {
        a == b
            || (function.ty(a) == function.ty(b)
                && [Type::INT, Type::FLOAT, Type::BOOL].contains(&function.ty(a)))
    };
    let is_possible = yes.op == Op::Jump
        && yes.imm == no.imm
        && arms.iter().map(|&arm| body(function, arm).len()).sum::<usize>() <= BUDGET
        && arms.iter().all(|&arm| can_run_anyway(function, arm) && !function.blocks[arm].cold)
        && yes.args.iter().zip(&no.args).all(is_selectable);
    (is_wanted && is_possible).then_some(())?;

    function.blocks[block].nodes.pop();
    let mut merger = Merger { function, block, condition: branch.args[0], branch };
    // Pushes come last, so that no exit sees one from the arm that it did not take.
    let nodes = [true, false]
        .into_iter()
        .zip(arms)
        .flat_map(|(when, arm)| body(merger.function, arm).iter().map(move |&value| (when, value)));
    let mut nodes: Vec<_> = nodes.collect();
    nodes.sort_by_key(|&(_, value)| merger.function.nodes[value].op == Op::Push);
    nodes.into_iter().for_each(|(when, value)| merger.adopt(value, when));
    let merged: Vec<Value> = yes.args.iter().zip(&no.args).map(|(&a, &b)| merger.merge(a, b)).collect();
    function.jump(block, yes.successors()[0], &merged);
    Some(())
}

struct Merger<'a> {
    function: &'a mut Function,
    block: Block,
    condition: Value,
    branch: Node,
}

impl Merger<'_> {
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
            Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul => {
                let neutral = self.function.int((node.op == Op::CheckedMul).into());
                node.args[1] = self.select(when, node.args[1], neutral);
            }
            Op::Guard if node.flag() => {
                let is_skipped = self.holds(!when);
                node.args[0] = self.emit(Op::Or, &[is_skipped, node.args[0]], Type::BOOL);
            }
            Op::Guard => {
                let is_reached = self.holds(when);
                node.args[0] = self.emit(Op::And, &[is_reached, node.args[0]], Type::BOOL);
            }
            Op::Push => {
                node.op = Op::PushIf;
                node.args.push(self.holds(when));
            }
            _ => {}
        }
        self.function.nodes[value] = node;
        self.function.blocks[self.block].nodes.push(value);
    }

    fn merge(&mut self, yes: Value, no: Value) -> Value {
        for (when, changed, kept) in [(true, yes, no), (false, no, yes)] {
            match (self.function.nodes[changed].op, &self.function.nodes[changed].args[..]) {
                (Op::FloatAdd, &[total, term]) if total == kept => {
                    let neutral = self.function.float(-0.0);
                    let term = self.select(when, term, neutral);
                    return self.emit(Op::FloatAdd, &[total, term], Type::FLOAT);
                }
                // Its operand is neutral in the other case already.
                (Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul, &[total, term])
                    if total == kept && self.is_neutral_unless(when, changed, term) =>
                {
                    return changed;
                }
                _ => {}
            }
        }
        self.select(true, yes, no)
    }

    fn is_neutral_unless(&self, when: bool, checked: Value, term: Value) -> bool {
        let (term, neutral) =
            (&self.function.nodes[term], i64::from(self.function.nodes[checked].op == Op::CheckedMul));
        term.op == Op::Select
            && term.args[0] == self.condition
            && self.function.as_int(term.args[1 + usize::from(when)]) == Some(neutral)
    }
}
