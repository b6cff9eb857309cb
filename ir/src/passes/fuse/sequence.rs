//! The part of a chain that can be indexed: its source, and the stages before the first filter.

use super::Stage;
use super::chain::Link;
use super::kernel::Kernel;
use crate::{Cond, Op, Position, SAFE_INTEGERS, Type, Value};

/// How to compute the element at an index.
pub(super) enum Sequence {
    Array(Value),
    Steps {
        start: Value,
        step: Value,
    },
    Mapped {
        inner: Box<Sequence>,
        callback: Value,
        position: Position,
    },
    Reversed {
        inner: Box<Sequence>,
        last: Value,
    },
    Shifted {
        inner: Box<Sequence>,
        start: Value,
    },
    Tuples(Vec<Sequence>),
    /// Pieces of `size` that start `stride` apart and stop at `end`.
    Pieces {
        array: Value,
        start: Value,
        stride: Value,
        size: Value,
        end: Option<Value>,
    },
}

impl Kernel<'_> {
    /// The sequence and the length of a chain's leading links, and the links that are left.
    pub fn sequence<'l>(&mut self, links: &'l [Link]) -> (Sequence, Value, &'l [Link]) {
        let (mut sequence, mut length, mut rest) = match links[0].stage {
            Stage::Range | Stage::Span => {
                let (sequence, length) = self.steps(&links[0]);
                (sequence, length, &links[1..])
            }
            _ => {
                let array = self.input(0, Type::ARRAY);
                (Sequence::Array(array), self.b.emit(Op::Length, &[array]), links)
            }
        };
        while let [link, later @ ..] = rest
            && !link.stage.is_terminal()
            && !matches!(link.stage, Stage::Filter(_))
        {
            self.b.position = link.position;
            (sequence, length) = self.wrap(sequence, length, link);
            rest = later;
        }
        (sequence, length, rest)
    }

    fn steps(&mut self, link: &Link) -> (Sequence, Value) {
        let (zero, one) = (self.b.int(0), self.b.int(1));
        let bounds: Vec<Value> = link.positional.iter().map(|&input| self.input(input, Type::INT)).collect();
        let (start, end) = if let [start, end] = bounds[..] { (start, end) } else { (zero, bounds[0]) };
        let distance = self.b.emit(Op::SubExact, &[end, start]);
        let (step, length) = match (link.stage, link.named("step")) {
            (Stage::Span, _) => {
                let lowest = self.b.int(*SAFE_INTEGERS.start());
                self.require(Cond::Gt, end, lowest);
                let (step, size) = (self.b.variable_with(one), self.b.variable_with(distance));
                let falls = self.b.compare(Cond::Lt, distance, zero);
                self.b.when(falls, true, |b| {
                    let (down, positive) = (b.int(-1), b.emit(Op::NegExact, &[distance]));
                    b.write(step, down);
                    b.write(size, positive);
                });
                let size = self.b.read(size);
                (self.b.read(step), self.b.emit(Op::AddExact, &[size, one]))
            }
            (_, Some(step)) => {
                let step = self.input(step, Type::INT);
                self.require(Cond::Ne, step, zero);
                (step, self.pieces_in(distance, step))
            }
            (_, None) => (one, distance),
        };
        let longest = self.b.int(self.max_length);
        self.require(Cond::Gt, length, zero);
        self.require(Cond::Le, length, longest);
        (Sequence::Steps { start, step }, length)
    }

    /// The quotient, rounded up.
    fn pieces_in(&mut self, whole: Value, piece: Value) -> Value {
        self.b.call_library("%pieces", &[whole, piece])
    }

    fn wrap(&mut self, inner: Sequence, length: Value, link: &Link) -> (Sequence, Value) {
        let (zero, one) = (self.b.int(0), self.b.int(1));
        match link.stage {
            Stage::Map => {
                let callback = self.callback(link.positional[0]);
                (Sequence::Mapped { inner: inner.into(), callback, position: link.position }, length)
            }
            Stage::Reverse => (
                Sequence::Reversed { inner: inner.into(), last: self.b.emit(Op::SubExact, &[length, one]) },
                length,
            ),
            Stage::Enumerate => (
                Sequence::Tuples(vec![Sequence::Steps { start: self.first_number(link), step: one }, inner]),
                length,
            ),
            Stage::Zip => self.zip(inner, length, link),
            Stage::Slice { wraps } => {
                let start = self.input(link.positional[0], Type::INT);
                let end = link.positional.get(1).map_or(length, |&end| self.slice_end(end, length, wraps));
                self.require(Cond::Ge, start, zero);
                self.require(Cond::Lt, start, end);
                self.require(Cond::Le, end, length);
                (Sequence::Shifted { inner: inner.into(), start }, self.b.emit(Op::SubExact, &[end, start]))
            }
            _ => {
                let (array, start) = self.plain_array(&inner);
                let size = self.input(link.positional[0], Type::INT);
                self.require(Cond::Gt, size, zero);
                self.require(Cond::Le, size, length);
                if link.stage == Stage::Chunks {
                    let end = Some(self.b.emit(Op::AddExact, &[start, length]));
                    return (
                        Sequence::Pieces { array, start, stride: size, size, end },
                        self.pieces_in(length, size),
                    );
                }
                let last = self.b.emit(Op::SubExact, &[length, size]);
                (
                    Sequence::Pieces { array, start, stride: one, size, end: None },
                    self.b.emit(Op::AddExact, &[last, one]),
                )
            }
        }
    }

    /// The number that enumerating starts from.
    pub fn first_number(&mut self, link: &Link) -> Value {
        let Some(start) = link.named("start") else { return self.b.int(0) };
        let (start, highest) = (self.input(start, Type::INT), self.b.int(i64::MAX - self.max_length));
        self.require(Cond::Le, start, highest);
        start
    }

    fn zip(&mut self, inner: Sequence, length: Value, link: &Link) -> (Sequence, Value) {
        let (shortest, must_visit_all) = (self.b.variable_with(length), inner.has_callback());
        let mut parts = vec![inner];
        for &input in &link.positional {
            let array = self.input(input, Type::ARRAY);
            let (other, so_far) = (self.b.emit(Op::Length, &[array]), self.b.read(shortest));
            if must_visit_all {
                self.require(Cond::Ge, other, so_far);
            } else {
                let is_shorter = self.b.compare(Cond::Lt, other, so_far);
                self.b.when(is_shorter, true, |b| b.write(shortest, other));
            }
            parts.push(Sequence::Array(array));
        }
        (Sequence::Tuples(parts), self.b.read(shortest))
    }

    fn slice_end(&mut self, input: usize, length: Value, wraps: bool) -> Value {
        if !wraps {
            return self.input(input, Type::INT);
        }
        let given = self.input(input, Type::INT | Type::NULL);
        let (end, is_given) = (self.b.variable_with(length), self.b.is(given, Type::INT));
        self.b.when(is_given, true, |b| {
            let zero = b.int(0);
            b.write(end, given);
            let is_negative = b.compare(Cond::Lt, given, zero);
            b.when(is_negative, true, |b| {
                let wrapped = b.emit(Op::AddExact, &[given, length]);
                b.write(end, wrapped);
            });
        });
        self.b.read(end)
    }

    /// The array behind some slices, and where they start in it.
    fn plain_array(&mut self, sequence: &Sequence) -> (Value, Value) {
        match *sequence {
            Sequence::Array(array) => (array, self.b.int(0)),
            Sequence::Shifted { ref inner, start } => {
                let (array, outer) = self.plain_array(inner);
                (array, self.b.emit(Op::AddExact, &[outer, start]))
            }
            _ => unreachable!("only slices may come before windows or chunks"),
        }
    }

    fn step(&mut self, start: Value, step: Value, index: Value) -> Value {
        let offset = self.b.emit(Op::MulExact, &[index, step]);
        self.b.emit(Op::AddExact, &[offset, start])
    }

    pub fn element(&mut self, sequence: &Sequence, index: Value) -> Value {
        match *sequence {
            Sequence::Array(array) => self.b.emit(Op::Index, &[array, index]),
            Sequence::Steps { start, step } => self.step(start, step, index),
            Sequence::Mapped { ref inner, callback, position } => {
                let element = self.element(inner, index);
                self.b.position = position;
                self.b.call(callback, &[element])
            }
            Sequence::Reversed { ref inner, last } => {
                let index = self.b.emit(Op::SubExact, &[last, index]);
                self.element(inner, index)
            }
            Sequence::Shifted { ref inner, start } => {
                let index = self.b.emit(Op::AddExact, &[index, start]);
                self.element(inner, index)
            }
            Sequence::Tuples(ref parts) => {
                let parts: Vec<Value> = parts.iter().map(|part| self.element(part, index)).collect();
                self.b.emit(Op::NewArray, &parts)
            }
            Sequence::Pieces { array, start, stride, size, end } => {
                let (first, length) = (self.step(start, stride, index), self.b.variable_with(size));
                if let Some(end) = end {
                    let left = self.b.emit(Op::SubExact, &[end, first]);
                    let is_short = self.b.compare(Cond::Lt, left, size);
                    self.b.when(is_short, true, |b| b.write(length, left));
                }
                let length = self.b.read(length);
                self.b.emit(Op::NewWindow, &[array, first, length])
            }
        }
    }
}

impl Sequence {
    pub fn has_callback(&self) -> bool {
        match self {
            Sequence::Mapped { .. } => true,
            Sequence::Reversed { inner, .. } | Sequence::Shifted { inner, .. } => inner.has_callback(),
            Sequence::Tuples(parts) => parts.iter().any(Sequence::has_callback),
            Sequence::Array(_) | Sequence::Steps { .. } | Sequence::Pieces { .. } => false,
        }
    }
}
