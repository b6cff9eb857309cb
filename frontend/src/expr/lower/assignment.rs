//! Assignments.
//!
//! `text += more` must not copy `text` when nothing else refers to it. A register gives its value up
//! by itself, at its last use. A global or a field is emptied just before the addition, and only when
//! that cannot fail, so that no script sees it empty.

use tercel_ir::{Op, Position, Type, Value};

use super::Lowerer;
use super::variables::Place;
use crate::choice::Choice;
use crate::expr::ast::{ExprKind, Infix, Name, Node};

/// Something to add, and where its `+` is.
type Term<'a> = (Node<'a>, Position);

/// The terms of `target + a + b`, if that is what the value is.
fn terms_after<'a>(target: Name<'a>, mut value: Node<'a>) -> Option<Vec<Term<'a>>> {
    let mut terms = Vec::new();
    while let ExprKind::Infix(Infix::Arithmetic(Op::Add), left, right) = value.kind {
        terms.push((right, value.position));
        value = left;
    }
    terms.reverse();
    matches!(value.kind, ExprKind::Variable(first) if first == target && !terms.is_empty()).then_some(terms)
}

impl<'a> Lowerer<'a> {
    pub(super) fn assign(&mut self, target: Name<'a>, value: Node<'a>, position: Position) -> Value {
        let result = match terms_after(target, value) {
            Some(terms) => self.extend(target, &terms),
            None => self.value(value),
        };
        self.b.position = position;
        if !value.kind.may_lack_value() {
            return self.store(target, result);
        }
        let is_none = self.b.is(result, Type::NULL);
        self.choose(is_none, |lowerer| lowerer.read(target), |lowerer| lowerer.store(target, result))
    }

    pub(super) fn update(
        &mut self,
        target: Name<'a>,
        op: Op,
        operand: Node<'a>,
        position: Position,
    ) -> Value {
        let result = if op == Op::Add {
            self.extend(target, &[(operand, position)])
        } else {
            let (old, operand) = (self.read(target), self.operand(operand, position));
            self.b.emit(op, &[old, operand])
        };
        self.store(target, result)
    }

    pub(super) fn step(&mut self, target: Name<'a>, op: Op, is_postfix: bool) -> Value {
        let (old, one) = (self.read(target), self.b.int(1));
        self.expect_number(old, "only a number can be stepped by `++` or `--`");
        let new = self.b.emit(op, &[old, one]);
        self.store(target, new);
        if is_postfix { old } else { new }
    }

    fn store(&mut self, target: Name<'a>, value: Value) -> Value {
        self.place(target).store(&mut self.b, value);
        value
    }

    /// The target plus the terms, where the result is about to replace the target.
    fn extend(&mut self, target: Name<'a>, terms: &[Term<'a>]) -> Value {
        let (place, old, none) = (self.place(target), self.read(target), self.b.null());
        if let Place::Register(_) = place {
            return self.sum(old, terms);
        }
        if let &[(term, position)] = terms {
            let more = self.operand(term, position);
            let is_text = self.b.is(old, Type::STR);
            self.b.when(is_text, true, |b| {
                let joins = b.is(more, Type::STR | Type::NUMBER);
                b.when(joins, true, |b| place.store(b, none));
            });
            return self.b.emit(Op::Add, &[old, more]);
        }
        // A later term may read the target, so it stays put while the terms join an empty string.
        let is_text = self.b.is(old, Type::STR);
        let first = self.choose(is_text, |lowerer| lowerer.b.string(""), |_| old);
        let sum = self.sum(first, terms);
        let append = |lowerer: &mut Self| {
            place.store(&mut lowerer.b, none);
            lowerer.b.emit(Op::Add, &[old, sum])
        };
        self.choose(is_text, append, |_| sum)
    }

    fn sum(&mut self, first: Value, terms: &[Term<'a>]) -> Value {
        terms.iter().fold(first, |sum, &(term, position)| {
            let term = self.operand(term, position);
            self.b.emit(Op::Add, &[sum, term])
        })
    }
}
