//! Assignments.
//!
//! `x += more` must not copy `x` when nothing else refers to it. A register gives its value up by
//! itself, at its last use. Any other place is emptied just before the addition, and only when
//! nothing but a limit can make that fail, so that the running script never sees it empty.

use tercel_ir::{Imm, Op, Position, Type, Value};

use super::Lowerer;
use crate::abs::ast::{ExprKind, Node};
use crate::choice::Choice;

/// The target of an assignment, with its operands evaluated.
#[derive(Clone, Copy)]
enum Target<'a> {
    Variable(&'a str),
    Element(Value, Value, Position),
    Property(Value, &'a str, Position),
}

impl<'a> Lowerer<'a, '_> {
    pub(super) fn assign(
        &mut self,
        target: Node<'a>,
        operator: Option<&'static str>,
        value: Node<'a>,
        position: Position,
    ) {
        let (place, result) = match (operator, &target.kind, &value.kind) {
            (None, ExprKind::Variable(written), &ExprKind::Infix("+", left, right)) if matches!(&left.kind, ExprKind::Variable(read) if read.name == written.name) =>
            {
                let (place, old) = (Target::Variable(written.name), self.expression(left));
                (place, self.add_into(place, Op::Add, old, right, value.position))
            }
            (None, ..) => {
                let value = self.expression(value);
                (self.target(target), value)
            }
            (Some(operator), ..) => {
                let place = self.target(target);
                let old = match place {
                    Target::Variable(_) => self.expression(target),
                    Target::Element(container, index, _) => self.b.emit(Op::Index, &[container, index]),
                    Target::Property(receiver, name, _) => self.b.emit_named(Op::Field, &[receiver], name),
                };
                if operator == "+" {
                    (place, self.add_into(place, Op::AddTo, old, value, position))
                } else {
                    let right = self.operands(&[value], position)[0];
                    (place, self.infix(operator, old, right))
                }
            }
        };
        self.store(place, result);
    }

    fn target(&mut self, node: Node<'a>) -> Target<'a> {
        match node.kind {
            ExprKind::Variable(ref variable) => Target::Variable(variable.name),
            ExprKind::Index(container, index) => {
                let operands = self.operands(&[container, index], node.position);
                Target::Element(operands[0], operands[1], node.position)
            }
            ExprKind::Member { receiver, name, .. } => {
                Target::Property(self.operands(&[receiver], node.position)[0], name, node.position)
            }
            _ => unreachable!("the parser accepts no other target"),
        }
    }

    fn store(&mut self, target: Target<'a>, value: Value) {
        match target {
            Target::Variable(name) => self.write(name, value),
            Target::Element(container, index, position) => {
                self.b.position = position;
                self.b.emit_with(Op::SetIndex, &[container, index, value], Imm::Flag(false));
            }
            Target::Property(receiver, name, position) => {
                self.b.position = position;
                self.b.emit_named(Op::SetField, &[receiver, value], name);
            }
        }
    }

    fn vacate(&mut self, target: Target<'a>) -> Value {
        let (null, position) = (self.b.null(), self.b.position);
        self.store(target, null);
        self.b.position = position;
        null
    }

    /// `old + more`, where the result is about to replace `old` in the target.
    fn add_into(
        &mut self,
        target: Target<'a>,
        op: Op,
        old: Value,
        more: Node<'a>,
        position: Position,
    ) -> Value {
        if let ExprKind::Array(&[element]) = more.kind {
            let element = self.operands(&[element], position)[0];
            let is_array = self.b.is(old, Type::ARRAY);
            let append = |lowerer: &mut Self| {
                lowerer.vacate(target);
                lowerer.b.emit(Op::Append, &[old, element])
            };
            return self.choose(is_array, append, |lowerer| {
                let more = lowerer.b.emit(Op::NewArray, &[element]);
                lowerer.b.emit(op, &[old, more])
            });
        }
        let more = self.operands(&[more], position)[0];
        if !matches!(target, Target::Variable(name) if self.is_in_register(name)) {
            let joins = self.b.emit(Op::Joinable, &[old, more]);
            self.choose(joins, |lowerer| lowerer.vacate(target), |lowerer| lowerer.b.null());
        }
        self.b.emit(op, &[old, more])
    }

    pub(super) fn destructure(&mut self, names: &[&'a str], value: Node<'a>, position: Position) {
        let values = match value.kind {
            // `a, b = [b, a]` needs no array.
            ExprKind::Array(elements) if elements.len() >= names.len() => self.operands(elements, position),
            _ => {
                let whole = self.operands(&[value], position)[0];
                let is_array = self.b.is(whole, Type::ARRAY);
                let part = |(index, name): (usize, &&str)| {
                    let (index, key) = (self.b.int(index as i64), self.b.string(name));
                    self.choose(
                        is_array,
                        |lowerer| lowerer.b.emit(Op::Index, &[whole, index]),
                        |lowerer| lowerer.b.call_library("%unpack", &[whole, key]),
                    )
                };
                names.iter().enumerate().map(part).collect()
            }
        };
        names.iter().zip(values).for_each(|(name, value)| self.write(name, value));
    }
}
