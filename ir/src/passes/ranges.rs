//! Range analysis: removes the integer checks that cannot fail.
//!
//! Each integer gets an interval, narrowed wherever a comparison or a guard dominates. Loop
//! parameters widen through a few thresholds, chosen so that a counter below a length, or a hash
//! reduced modulo 2^32, stops at its natural bound. Comparisons between two values are remembered
//! as such, which is what removes `a[i]` under `i < a.len()`.
//!
//! What is proved holds only where the node stands, so later passes may move only
//! arithmetic that is harmless anywhere.

use smallvec::SmallVec;

use crate::analysis::Cfg;
use crate::{
    Block, Cond, Function, Imm, LENGTH_BOUND, Limits, Node, Numbers, Op, SAFE_INTEGERS, SideTable, Type,
    Value,
};

/// Inclusive, and wide enough for the exact product of two 64-bit integers.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Interval(i128, i128);

const SAFE: Interval = Interval(*SAFE_INTEGERS.start() as i128, *SAFE_INTEGERS.end() as i128);
const FULL: Interval = Interval(i64::MIN as i128, i64::MAX as i128);
const LENGTH: Interval = Interval(0, LENGTH_BOUND as i128 - 1);
const UPPER_THRESHOLDS: [i128; 3] = [LENGTH_BOUND as i128, 1 << 32, SAFE.1];
const LOWER_THRESHOLDS: [i128; 4] = [0, -1, -(1 << 32), SAFE.0];

impl Interval {
    fn within(self, other: Interval) -> bool {
        other.0 <= self.0 && self.1 <= other.1
    }

    /// An empty intersection means unreachable code, for which any answer will do.
    fn meet(self, other: Interval) -> Interval {
        Some(Interval(self.0.max(other.0), self.1.min(other.1)))
            .filter(|both| both.0 <= both.1)
            .unwrap_or(self)
    }

    fn join(self, other: Interval) -> Interval {
        Interval(self.0.min(other.0), self.1.max(other.1))
    }

    fn widened_to(self, other: Interval) -> Interval {
        let low = if other.0 < self.0 {
            LOWER_THRESHOLDS.into_iter().find(|&low| low <= other.0)
        } else {
            Some(self.0)
        };
        let high = if other.1 > self.1 {
            UPPER_THRESHOLDS.into_iter().find(|&high| high >= other.1)
        } else {
            Some(self.1)
        };
        Interval(low.unwrap_or(FULL.0), high.unwrap_or(FULL.1))
    }

    fn has_zero(self) -> bool {
        self.0 <= 0 && 0 <= self.1
    }
}

#[derive(Clone, Copy)]
enum Fact {
    Within(Interval),
    Below(Value),
}

pub(super) fn run(function: &mut Function) {
    let cfg = Cfg::new(function);
    let mut ranges = Ranges {
        function,
        cfg: &cfg,
        intervals: SideTable::default(),
        facts: SideTable::default(),
        changed: true,
    };
    while std::mem::take(&mut ranges.changed) {
        ranges.sweep(|_, _, _| {});
    }
    ranges.sweep(Ranges::rewrite);
    // Later passes want to see the index itself, now that no load will move above its check.
    let mut indices = SideTable::default();
    for value in cfg.nodes(function).filter(|&value| function.nodes[value].op == Op::CheckBounds) {
        indices[value] = Some(function.nodes[value].args[0]);
    }
    function.replace_uses(&indices);
    super::checked(function, "ranges");
    super::simplify(function);
}

struct Ranges<'a> {
    function: &'a mut Function,
    cfg: &'a Cfg,
    intervals: SideTable<Value, Option<Interval>>,
    /// What holds of a value in the blocks that a given one dominates.
    facts: SideTable<Value, SmallVec<[(Block, Fact); 2]>>,
    changed: bool,
}

impl Ranges<'_> {
    fn sweep(&mut self, mut visit: impl FnMut(&mut Self, Block, Value)) {
        self.facts = SideTable::default();
        for &block in &self.cfg.order {
            for index in 0..self.function.blocks[block].nodes.len() {
                let value = self.function.blocks[block].nodes[index];
                let node = self.function.nodes[value].clone();
                if node.ty == Type::INT {
                    self.intervals[value] = Some(self.evaluate(block, &node));
                }
                visit(self, block, value);
                self.learn(block, &node);
            }
        }
    }

    fn unchecked(&self, mut value: Value) -> Value {
        while self.function.nodes[value].op == Op::CheckBounds {
            value = self.function.nodes[value].args[0];
        }
        value
    }

    fn facts_at(&self, block: Block, value: Value) -> impl Iterator<Item = Fact> {
        self.facts[self.unchecked(value)]
            .iter()
            .filter(move |(home, _)| self.cfg.dominates(*home, block))
            .map(|&(_, fact)| fact)
    }

    /// An integer that a script could hold.
    fn unknown(&self) -> Interval {
        if self.function.rules.numbers == Numbers::Doubles { SAFE } else { FULL }
    }

    fn at(&self, block: Block, value: Value) -> Interval {
        if let Some(constant) = self.function.as_int(value) {
            return Interval(constant.into(), constant.into());
        }
        self.facts_at(block, value).fold(self.intervals[value].unwrap_or(FULL), |known, fact| match fact {
            Fact::Within(interval) => known.meet(interval),
            Fact::Below(_) => known,
        })
    }

    /// The result of arithmetic as if integers were unbounded.
    fn exact(&self, block: Block, node: &Node) -> Option<Interval> {
        let &[left, right] = &node.args[..] else { return None };
        let (a, b) = (self.at(block, left), self.at(block, right));
        let corners = |combine: fn(i128, i128) -> i128| {
            [(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)]
                .map(|(x, y)| Interval(combine(x, y), combine(x, y)))
                .into_iter()
                .reduce(Interval::join)
        };
        let below_power_of_two = |bound: i128| (bound as u128 + 1).next_power_of_two() as i128 - 1;
        match node.op {
            Op::IntAdd | Op::CheckedAdd => corners(|x, y| x + y),
            Op::IntSub | Op::CheckedSub => corners(|x, y| x - y),
            Op::IntMul | Op::CheckedMul if left == right => {
                corners(|x, y| x * y).map(|square| Interval(square.0.max(0), square.1))
            }
            Op::IntMul | Op::CheckedMul => corners(|x, y| x * y),
            Op::IntDiv if b.0 > 0 => corners(|x, y| x / y),
            Op::IntRem => Some(Interval(a.0.min(0).max(1 - b.1.max(1)), a.1.max(0).min(b.1.max(1) - 1))),
            Op::IntAnd if a.0 >= 0 || b.0 >= 0 => {
                Some(Interval(0, [a, b].iter().filter(|side| side.0 >= 0).map(|side| side.1).min()?))
            }
            Op::IntOr | Op::IntXor if a.0 >= 0 && b.0 >= 0 => {
                Some(Interval(0, below_power_of_two(a.1.max(b.1))))
            }
            Op::IntAnd | Op::IntOr | Op::IntXor => (a.within(SAFE) && b.within(SAFE)).then_some(SAFE),
            Op::IntShiftLeft if b.within(Interval(0, 63)) => corners(|x, y| x << y),
            Op::IntShiftRight if b.within(Interval(0, 63)) => corners(|x, y| x >> y),
            Op::CheckBounds => Some(a.meet(Interval(0, b.1 - 1))),
            _ => None,
        }
    }

    fn evaluate(&self, block: Block, node: &Node) -> Interval {
        match (node.op, self.exact(block, node)) {
            (Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul, Some(exact)) => {
                if node.limits().intersects(Limits::UNSAFE) { SAFE.meet(exact) } else { FULL.meet(exact) }
            }
            (_, Some(exact)) if exact.within(FULL) => exact,
            (Op::ArrayLength | Op::StrLength, _) => LENGTH,
            (Op::FindSlot, _) => Interval(-1, LENGTH.1),
            (Op::StrByte, _) => Interval(0, 255),
            (Op::BoolToInt, _) => Interval(0, 1),
            (Op::Select, _) => self.at(block, node.args[1]).join(self.at(block, node.args[2])),
            (Op::ToInt, _) => SAFE,
            (Op::GuardType | Op::LoadElement, _) => self.unknown(),
            _ => FULL,
        }
    }

    fn learn(&mut self, block: Block, node: &Node) {
        match (node.op, node.successors()) {
            (Op::Guard, _) => self.assume(block, block, node.args[0], node.flag()),
            (Op::CheckBounds, _) => self.relate(block, block, Cond::Below, node.args[0], node.args[1]),
            (Op::Branch, &[yes, no]) => {
                self.assume(block, yes, node.args[0], true);
                self.assume(block, no, node.args[0], false);
            }
            (Op::Jump, &[target]) => {
                for (index, &arg) in node.args.iter().enumerate() {
                    if self.function.ty(self.function.blocks[target].params[index]) != Type::INT {
                        continue;
                    }
                    let (param, incoming) = (self.function.blocks[target].params[index], self.at(block, arg));
                    let merged = match self.intervals[param] {
                        Some(old) if self.cfg.is_back_edge(block, target) => old.widened_to(incoming),
                        old => old.map_or(incoming, |old| old.join(incoming)),
                    };
                    self.changed |= self.intervals[param].replace(merged) != Some(merged)
                        && self.cfg.is_back_edge(block, target);
                }
            }
            _ => {}
        }
    }

    /// Records, from `block`, that a condition has this truth wherever `scope` dominates.
    fn assume(&mut self, block: Block, scope: Block, condition: Value, truth: bool) {
        let node = &self.function.nodes[condition];
        if node.op == Op::IntCompare && node.args.iter().all(|&arg| self.function.ty(arg) == Type::INT) {
            let (left, right) = (node.args[0], node.args[1]);
            let cond = if truth { Some(node.cond()) } else { node.cond().negated() };
            cond.into_iter().for_each(|cond| self.relate(block, scope, cond, left, right));
        }
    }

    fn relate(&mut self, block: Block, scope: Block, cond: Cond, left: Value, right: Value) {
        let (a, b) = (self.at(block, left), self.at(block, right));
        let [left, right] = [left, right].map(|value| self.unchecked(value));
        let (for_left, for_right) = match cond {
            Cond::Gt => return self.relate(block, scope, Cond::Lt, right, left),
            Cond::Ge => return self.relate(block, scope, Cond::Le, right, left),
            Cond::Lt => (Interval(FULL.0, b.1 - 1), Interval(a.0 + 1, FULL.1)),
            Cond::Le => (Interval(FULL.0, b.1), Interval(a.0, FULL.1)),
            Cond::Below if b.0 >= 0 => (Interval(0, b.1 - 1), Interval(1, FULL.1)),
            Cond::Eq => (b, a),
            Cond::Ne if b.0 == b.1 && a.0 == b.0 => (Interval(a.0 + 1, FULL.1), FULL),
            Cond::Ne | Cond::Below => return,
        };
        self.facts[left].push((scope, Fact::Within(for_left)));
        self.facts[right].push((scope, Fact::Within(for_right)));
        if matches!(cond, Cond::Lt | Cond::Below) {
            self.facts[left].push((scope, Fact::Below(right)));
        }
    }

    fn proves(&self, block: Block, cond: Cond, left: Value, right: Value) -> bool {
        let (a, b) = (self.at(block, left), self.at(block, right));
        let is_below = || {
            self.facts_at(block, left)
                .any(|fact| matches!(fact, Fact::Below(limit) if limit == self.unchecked(right)))
        };
        match cond {
            Cond::Lt => a.1 < b.0 || is_below(),
            Cond::Le => a.1 <= b.0 || is_below(),
            Cond::Gt | Cond::Ge => cond.swapped().is_some_and(|cond| self.proves(block, cond, right, left)),
            Cond::Ne => a.1 < b.0 || b.1 < a.0,
            Cond::Eq => false,
            Cond::Below => a.0 >= 0 && self.proves(block, Cond::Lt, left, right),
        }
    }

    /// The checks of an arithmetic node that can still fail.
    fn needed_limits(&self, block: Block, node: &Node, exact: Interval) -> Limits {
        let (a, b) = (self.at(block, node.args[0]), self.at(block, node.args[1]));
        let may_give_negative_zero =
            node.args[0] != node.args[1] && ((a.has_zero() && b.0 < 0) || (b.has_zero() && a.0 < 0));
        let mut possible = Limits::empty();
        possible.set(Limits::OVERFLOW, !exact.within(FULL));
        possible.set(Limits::ABOVE_SAFE, exact.1 > SAFE.1);
        possible.set(Limits::BELOW_SAFE, exact.0 < SAFE.0);
        possible.set(Limits::NEGATIVE_ZERO, may_give_negative_zero);
        node.limits() & possible
    }

    fn rewrite(&mut self, block: Block, value: Value) {
        let mut node = self.function.nodes[value].clone();
        match (node.op, self.exact(block, &node)) {
            (Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul, Some(exact)) => {
                node.imm = Imm::Limits(self.needed_limits(block, &node, exact));
                if node.limits().is_empty() {
                    node = node.unchecked();
                }
            }
            (Op::CheckBounds, _) if self.proves(block, Cond::Below, node.args[0], node.args[1]) => {
                node.state = None
            }
            (Op::IntDiv | Op::IntRem, _) if self.at(block, node.args[0]).0 >= 0 => node.imm = Imm::Flag(true),
            (Op::Guard | Op::Branch, _) => {
                let test = &self.function.nodes[node.args[0]];
                if test.op == Op::IntCompare
                    && test.args.iter().all(|&arg| self.function.ty(arg) == Type::INT)
                {
                    let proves = |cond: Option<Cond>| {
                        cond.is_some_and(|cond| self.proves(block, cond, test.args[0], test.args[1]))
                    };
                    let (is_true, is_false) = (proves(Some(test.cond())), proves(test.cond().negated()));
                    if is_true != is_false {
                        node.args[0] = self.function.bool(is_true);
                    }
                }
            }
            _ => {}
        }
        self.function.nodes[value] = node;
    }
}
