//! Decides whether a loop can be vectorised, by how each of its values varies from pass to pass.

use foldhash::HashMap;

use crate::analysis::Loop;
use crate::passes::loop_header::{carried, stride};
use crate::{Block, Cond, Function, Layout, Node, Op, Type, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Variation {
    Uniform,
    /// An integer that grows by this much each pass.
    Linear(i64),
    /// A comparison of a linear integer with a uniform one. It changes at most once.
    Threshold,
    Floats,
    /// Integers, held as floats for as long as that is exact.
    Wholes,
    Truths,
    /// A running result, which takes in its terms one by one.
    Accumulator,
    /// A guard or a store.
    Nothing,
}

use Variation::*;

/// Longer bodies gain little, and take long to compile.
const LONGEST: usize = 48;
/// A sum of two linear integers may double their size. After more of them it could be inexact as a float.
const MAX_DOUBLINGS: usize = 7;

pub(super) struct Plan {
    /// The nodes of one pass, without the poll and the last jump.
    pub nodes: Vec<Value>,
    pub preheader: Block,
    /// The node that appends, if one does.
    pub push: Option<Value>,
    /// Pairs of element addresses that must differ, since one is written where the other is used at another index.
    pub disjoint: Vec<[Value; 2]>,
    variations: HashMap<Value, Variation>,
}

impl Plan {
    pub fn of(&self, value: Value) -> Variation {
        self.variations.get(&value).copied().unwrap_or(Uniform)
    }

    pub fn new(function: &Function, found: &Loop) -> Option<Plan> {
        let &[header, body] = &found.blocks[..] else { return None };
        let (_, rest) = function.blocks[header]
            .nodes
            .split_first()
            .filter(|(poll, _)| function.nodes[**poll].op == Op::Poll)?;
        let nodes = [rest, function.blocks[body].nodes.split_last()?.1].concat();
        (function.successors(header).len() == 2
            && function.successors(header)[0] == body
            && nodes.len() <= LONGEST)
            .then_some(())?;
        let mut plan = Plan {
            nodes,
            preheader: found.preheader?,
            push: None,
            disjoint: Vec::new(),
            variations: HashMap::default(),
        };
        for (&param, &next) in function.blocks[header].params.iter().zip(carried(function, found)?) {
            let step = &function.nodes[next];
            let accumulates =
                matches!(step.op, Op::FloatAdd | Op::FloatSub | Op::FloatMul) && step.args[0] == param;
            plan.variations.insert(
                param,
                stride(function, param, next).map(Linear).or(accumulates.then_some(Accumulator))?,
            );
        }
        let mut has_written = false;
        for value in plan.nodes.clone() {
            let node = &function.nodes[value];
            let variation = plan.classify(function, node)?;
            // A check that comes after a write could no longer hand the round back.
            let checks_lanes =
                variation == Wholes || (node.op == Op::Guard && plan.of(node.args[0]) == Truths);
            let is_next_total = variation != Accumulator || carried(function, found)?.contains(&value);
            (is_next_total && !(checks_lanes && has_written)).then_some(())?;
            has_written |= !node.op.writes().is_empty();
            if matches!(node.op, Op::Push | Op::PushIf) && plan.push.replace(value).is_some() {
                return None;
            }
            plan.variations.insert(value, variation);
        }
        let is_linear = |&value: &Value| matches!(plan.of(value), Linear(_));
        let doubles = |value: &&Value| is_linear(value) && function.nodes[**value].args.iter().all(is_linear);
        (plan.nodes.iter().filter(doubles).count() <= MAX_DOUBLINGS).then_some(())?;
        plan.find_conflicts(function)?;
        let gains = |&value: &Value| plan.of(value) == Floats && function.nodes[value].op != Op::LoadElement;
        (plan.nodes.iter().any(gains) || has_written).then_some(plan)
    }

    fn classify(&self, function: &Function, node: &Node) -> Option<Variation> {
        let kinds: Vec<Variation> = node.args.iter().map(|&arg| self.of(arg)).collect();
        let slope = |kind: Variation| match kind {
            Uniform => Some(0),
            Linear(stride) => Some(stride),
            _ => None,
        };
        let are_ints = || {
            kinds.iter().all(|kind| matches!(kind, Uniform | Linear(_) | Wholes))
                && node.args.iter().all(|&arg| function.ty(arg) == Type::INT)
        };
        let are = |wanted: Variation, from: usize| {
            kinds[from..].iter().all(|&kind| kind == wanted || kind == Uniform)
        };
        let is_storable = |kind: Variation| kind == Floats || slope(kind).is_some();
        Some(match (node.op, &kinds[..]) {
            (Op::IntAdd | Op::CheckedAdd, &[a, b]) if slope(a).and(slope(b)).is_some() => {
                Linear(slope(a)? + slope(b)?)
            }
            (Op::IntSub | Op::CheckedSub, &[a, b]) if slope(a).and(slope(b)).is_some() => {
                Linear(slope(a)? - slope(b)?)
            }
            (Op::IntAdd | Op::CheckedAdd | Op::IntSub | Op::CheckedSub | Op::IntMul | Op::CheckedMul, _)
                if are_ints() =>
            {
                Wholes
            }
            (Op::IntCompare, [Linear(_), Uniform] | [Uniform, Linear(_)])
                if are_ints() && !matches!(node.cond(), Cond::Eq | Cond::Ne) =>
            {
                Threshold
            }
            (Op::Guard, [Threshold]) if node.flag() || function.nodes[node.args[0]].cond() != Cond::Below => {
                Nothing
            }
            (Op::Guard, [Truths]) | (Op::Branch, [Threshold]) | (Op::CheckBounds, [Linear(_), Uniform]) => {
                Nothing
            }
            (Op::LoadElement, [Uniform, Uniform, Linear(_)]) if node.layout() == Layout::Floats => Floats,
            (Op::LoadElement, [Uniform, Uniform, Linear(_)]) if node.layout() == Layout::Ints => Wholes,
            (Op::StoreElement, &[Uniform, Uniform, Linear(1), stored]) | (Op::Push, &[Uniform, stored])
                if is_storable(stored) && node.layout() != Layout::Mixed =>
            {
                Nothing
            }
            (Op::PushIf, [Uniform, Floats, Truths]) => Nothing,
            (Op::ToFloat, [Linear(_) | Wholes]) => Floats,
            (Op::FloatAdd | Op::FloatSub | Op::FloatMul, [Accumulator, Floats])
                if function.nodes[node.args[0]].op == Op::Param =>
            {
                Accumulator
            }
            (Op::FloatAdd | Op::FloatSub | Op::FloatMul | Op::FloatDiv | Op::FloatNeg | Op::FloatAbs, _)
                if are(Floats, 0) =>
            {
                Floats
            }
            (Op::FloatSqrt | Op::FloatFloor | Op::FloatCeil | Op::FloatTrunc, _) if are(Floats, 0) => Floats,
            (Op::FloatCompare, _) if are(Floats, 0) => Truths,
            (Op::Not | Op::And | Op::Or, _) if kinds.iter().all(|&kind| kind == Truths) => Truths,
            (Op::Select, [Truths, ..]) if node.ty == Type::FLOAT && are(Floats, 1) => Floats,
            _ => return None,
        })
        .filter(|variation| !matches!(variation, Linear(stride) if stride.unsigned_abs() >= 1 << 20))
    }

    /// Two arrays are the same or do not overlap, so only different indices can make passes depend on each other.
    fn find_conflicts(&mut self, function: &Function) -> Option<()> {
        let accesses = || {
            self.nodes
                .iter()
                .map(|&value| &function.nodes[value])
                .filter(|node| matches!(node.op, Op::LoadElement | Op::StoreElement))
        };
        for store in accesses().filter(|node| node.op == Op::StoreElement) {
            for other in
                accesses().filter(|other| other.layout() == store.layout() && other.args[2] != store.args[2])
            {
                self.disjoint.push(Some([store.args[1], other.args[1]]).filter(|[a, b]| a != b)?);
            }
        }
        Some(())
    }
}
