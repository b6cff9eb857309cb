//! Expressions, as values and as conditions.
//!
//! Expr has no booleans. The IR's only steer branches, and become 1 or 0 before a script sees them.

use tercel_ir::{Block, Cond, Op, Position, Type, Value};

use super::Lowerer;
use crate::choice::Choice;
use crate::expr::ast::{ExprKind, Infix, Node, Nodes, Prefix};

impl<'a> Lowerer<'a> {
    pub(super) fn value(&mut self, node: Node<'a>) -> Value {
        let position = node.position;
        self.b.position = position;
        match node.kind {
            ExprKind::Number(number) => self.b.double(number),
            ExprKind::Text(text) => self.b.string(text),
            ExprKind::This => self.instance.expect("the parser allows `this` only in a class").this,
            ExprKind::Variable(name) => self.read(name),
            ExprKind::Prefix(operator, operand) => self.prefix(operator, operand, position),
            ExprKind::Infix(Infix::Arithmetic(op), left, right) => {
                let operands = [self.value(left), self.operand(right, position)];
                self.b.emit(op, &operands)
            }
            ExprKind::Infix(Infix::Compare(_) | Infix::Xor, ..) => {
                let truth = self.truth(node);
                self.b.emit(Op::BoolToInt, &[truth])
            }
            ExprKind::Infix(Infix::And | Infix::Or, ..) => {
                let arms = self.fork(node);
                self.merge(arms, |lowerer| lowerer.b.int(1), |lowerer| lowerer.b.int(0))
            }
            ExprKind::Choice(condition, then, otherwise) => {
                self.conditional(condition, then, Some(otherwise))
            }
            ExprKind::If(condition, then, otherwise) => self.conditional(condition, then, otherwise),
            ExprKind::Declare(slot, value) => {
                let value = self.value(value);
                self.declare(slot, value);
                value
            }
            ExprKind::Assign(target, value) => self.assign(target, value, position),
            ExprKind::Update(target, op, operand) => self.update(target, op, operand, position),
            ExprKind::Step { target, op, is_postfix } => self.step(target, op, is_postfix),
            ExprKind::Call(name, arguments) => self.call(name, arguments, position),
            ExprKind::MethodCall(receiver, name, arguments) => {
                self.call_method(receiver, name, arguments, position)
            }
            ExprKind::Property(receiver, name) => {
                let receiver = self.operand(receiver, position);
                self.b.emit_named(Op::Field, &[receiver], name)
            }
            ExprKind::Block(statements) => self.sequence(statements.iter().copied()),
            ExprKind::Loop(repetition, body) => self.repeat(repetition, body, position),
            ExprKind::Return(value) => {
                let result = self.sequence(value);
                self.leave(result);
                result
            }
            ExprKind::Break => self.jump(|exits| exits.after),
            ExprKind::Continue => self.jump(|exits| exits.next_pass),
        }
    }

    /// A value for the operation at a position, to which errors are attributed again afterwards.
    pub(super) fn operand(&mut self, node: Node<'a>, position: Position) -> Value {
        let value = self.value(node);
        self.b.position = position;
        value
    }

    pub(super) fn operands(&mut self, nodes: Nodes<'a>, position: Position) -> Vec<Value> {
        let values = nodes.iter().map(|node| self.value(node)).collect();
        self.b.position = position;
        values
    }

    pub(super) fn expect_number(&mut self, value: Value, complaint: &str) {
        let is_number = self.b.is(value, Type::NUMBER);
        self.b.when(is_number, false, |b| _ = b.fail(complaint));
    }

    fn prefix(&mut self, operator: Prefix, operand: Node<'a>, position: Position) -> Value {
        match operator {
            Prefix::Not => {
                let truth = self.truth(operand);
                let opposite = self.b.emit(Op::Not, &[truth]);
                self.b.emit(Op::BoolToInt, &[opposite])
            }
            Prefix::Minus => {
                let operand = self.operand(operand, position);
                self.b.emit(Op::Neg, &[operand])
            }
            Prefix::Plus => {
                let operand = self.operand(operand, position);
                self.expect_number(operand, "unary `+` needs a number");
                operand
            }
            Prefix::Complement => {
                let operands = [self.operand(operand, position), self.b.int(-1)];
                self.b.emit(Op::BitXor, &operands)
            }
        }
    }

    /// Whether an expression holds, as a boolean.
    fn truth(&mut self, node: Node<'a>) -> Value {
        match node.kind {
            ExprKind::Number(number) => self.b.bool(number != 0.0 && number.is_finite()),
            ExprKind::Infix(Infix::Compare(cond), left, right) => {
                let (left, right) = (self.value(left), self.operand(right, node.position));
                match cond {
                    Cond::Eq if right == self.b.null() => self.b.is(left, Type::NULL),
                    Cond::Ne if right == self.b.null() => self.b.is(left, Type::ANY - Type::NULL),
                    _ => self.b.compare(cond, left, right),
                }
            }
            ExprKind::Infix(Infix::Xor, left, right) => {
                let [left, right] = [left, right].map(|side| {
                    let truth = self.truth(side);
                    self.b.emit(Op::BoolToInt, &[truth])
                });
                self.b.compare(Cond::Ne, left, right)
            }
            _ => {
                let value = self.value(node);
                self.b.emit(Op::TruthyFinite, &[value])
            }
        }
    }

    /// Goes to one of two new blocks: the first if the condition holds.
    pub(super) fn fork(&mut self, condition: Node<'a>) -> [Block; 2] {
        let arms = [self.b.label(), self.b.label()];
        self.branch_to(condition, arms);
        arms
    }

    pub(super) fn branch_to(&mut self, condition: Node<'a>, [holds, fails]: [Block; 2]) {
        match condition.kind {
            ExprKind::Prefix(Prefix::Not, operand) => self.branch_to(operand, [fails, holds]),
            ExprKind::Infix(operator @ (Infix::And | Infix::Or), left, right) => {
                let undecided = self.b.label();
                let arms =
                    if matches!(operator, Infix::And) { [undecided, fails] } else { [holds, undecided] };
                self.branch_to(left, arms);
                self.b.enter(undecided);
                self.branch_to(right, [holds, fails]);
            }
            _ => {
                let truth = self.truth(condition);
                self.b.branch_to(truth, [holds, fails]);
            }
        }
    }
}
