//! Unary and binary operators, and conditions.

use tercel_ir::{Block, Cond, Imm, Op, Type, Value};
use typst_syntax::ast::{self, ArrayItem, BinOp, Expr, UnOp};

use super::Lowerer;
use crate::choice::Choice;
use crate::typst::tree::{is_assignment, without_parentheses};

/// The right operand of an arithmetic operator.
#[derive(Clone, Copy)]
pub enum Operand {
    Value(Value),
    /// The `x` of `+ (x,)`. An array can take it without the other being built.
    Item(Value),
}

impl<'a> Lowerer<'a> {
    pub(super) fn unary(&mut self, unary: ast::Unary<'a>) -> Value {
        match (unary.op(), unary.expr()) {
            (UnOp::Neg, Expr::Int(number)) => return self.b.int(number.get().wrapping_neg()),
            (UnOp::Neg, Expr::Float(number)) => return self.b.float(-number.get()),
            (UnOp::Neg, Expr::Numeric(quantity)) => return self.quantity(quantity, -1.0),
            _ => {}
        }
        let operand = self.expression(unary.expr());
        self.at(unary);
        match unary.op() {
            UnOp::Pos => self.b.call_library("%plus", &[operand]),
            UnOp::Neg => self.b.emit(Op::NegExact, &[operand]),
            UnOp::Not => {
                let truth = self.b.emit_named(Op::ExpectBool, &[operand], "not");
                self.b.emit(Op::Not, &[truth])
            }
        }
    }

    pub(super) fn binary(&mut self, binary: ast::Binary<'a>) -> Value {
        let op = binary.op();
        if is_assignment(op) {
            return self.assignment(binary);
        }
        if matches!(op, BinOp::And | BinOp::Or) {
            let arms = [self.b.label(), self.b.label()];
            self.connective(binary, arms);
            return self.merge(arms, |lowerer| lowerer.b.bool(true), |lowerer| lowerer.b.bool(false));
        }
        let left = self.expression(binary.lhs());
        let right = self.right_operand(binary);
        self.at(binary);
        self.apply(op, left, right)
    }

    pub(super) fn right_operand(&mut self, binary: ast::Binary<'a>) -> Operand {
        if let (BinOp::Add | BinOp::AddAssign, Expr::Array(array)) = (binary.op(), binary.rhs()) {
            let mut items = array.items();
            if let (Some(ArrayItem::Pos(item)), None) = (items.next(), items.next()) {
                return Operand::Item(self.expression(item));
            }
        }
        Operand::Value(self.expression(binary.rhs()))
    }

    /// Applies an operator that evaluates both sides. A plain assignment gives its right side.
    pub(super) fn apply(&mut self, op: BinOp, left: Value, right: Operand) -> Value {
        let right = match right {
            Operand::Value(value) => value,
            Operand::Item(item) => return self.add_item(left, item),
        };
        let cond = match op {
            BinOp::Add | BinOp::AddAssign => return self.b.emit(Op::AddExact, &[left, right]),
            BinOp::Sub | BinOp::SubAssign => return self.b.emit(Op::SubExact, &[left, right]),
            BinOp::Mul | BinOp::MulAssign => return self.b.emit(Op::MulExact, &[left, right]),
            BinOp::Div | BinOp::DivAssign => return self.b.emit(Op::DivNonZero, &[left, right]),
            BinOp::In => return self.b.call_library("%in", &[left, right]),
            BinOp::NotIn => return self.b.call_library("%not_in", &[left, right]),
            BinOp::Assign => return right,
            BinOp::And | BinOp::Or => unreachable!("these do not always evaluate their right side"),
            BinOp::Eq => Cond::Eq,
            BinOp::Neq => Cond::Ne,
            BinOp::Lt => Cond::Lt,
            BinOp::Leq => Cond::Le,
            BinOp::Gt => Cond::Gt,
            BinOp::Geq => Cond::Ge,
        };
        self.b.emit_with(Op::CompareTotal, &[left, right], Imm::Cond(cond))
    }

    fn add_item(&mut self, left: Value, item: Value) -> Value {
        let is_array = self.b.is(left, Type::ARRAY);
        let add = |lowerer: &mut Self| {
            let right = lowerer.b.emit(Op::NewArray, &[item]);
            lowerer.b.emit(Op::AddExact, &[left, right])
        };
        self.choose(is_array, |lowerer| lowerer.b.emit(Op::Append, &[left, item]), add)
    }

    /// Jumps to the first target if the expression is true, and to the second if it is false.
    pub(super) fn condition(&mut self, expr: Expr<'a>, targets: [Block; 2]) {
        self.test(expr, targets, Imm::None);
    }

    /// `operator` names what needs the boolean, for the error if it is none.
    fn test(&mut self, expr: Expr<'a>, [yes, no]: [Block; 2], operator: Imm) {
        match without_parentheses(expr) {
            Expr::Binary(binary) if matches!(binary.op(), BinOp::And | BinOp::Or) => {
                self.connective(binary, [yes, no]);
            }
            Expr::Unary(unary) if unary.op() == UnOp::Not => {
                self.at(unary);
                self.test(unary.expr(), [no, yes], Imm::Name("not".into()));
            }
            _ => {
                let value = self.expression(expr);
                self.at(expr);
                self.branch_on(value, [yes, no], operator);
            }
        }
    }

    fn branch_on(&mut self, value: Value, [yes, no]: [Block; 2], operator: Imm) {
        let truth = self.b.emit_with(Op::ExpectBool, &[value], operator);
        self.b.branch_to(truth, [yes, no]);
    }

    /// `and` or `or`. A `let` on the right side may never run, so it gets a scope of its own.
    fn connective(&mut self, binary: ast::Binary<'a>, [yes, no]: [Block; 2]) {
        let (word, undecided) = (binary.op().as_str(), self.b.label());
        let after_left = if binary.op() == BinOp::And { [undecided, no] } else { [yes, undecided] };
        if is_boolean(binary.lhs()) {
            self.condition(binary.lhs(), after_left);
            self.b.enter(undecided);
            return self.scoped(|lowerer| lowerer.test(binary.rhs(), [yes, no], Imm::Name(word.into())));
        }
        // A left side that is no boolean is reported only once the right side has a value.
        let left = self.expression(binary.lhs());
        let (misfit, unset) = (self.b.variable_with(left), self.b.unset());
        self.require_type(left, Type::BOOL, undecided);
        self.b.write(misfit, unset);
        self.branch_on(left, after_left, Imm::None);
        self.b.enter(undecided);
        let right = self.scoped(|lowerer| lowerer.expression(binary.rhs()));
        self.at(binary);
        let misfit = self.b.read(misfit);
        let (fits, operator) = (self.b.is(misfit, Type::UNSET), self.b.string(word));
        self.when(fits, false, |lowerer| _ = lowerer.fail_with("%cannot_apply", &[operator, misfit, right]));
        self.branch_on(right, [yes, no], Imm::Name(word.into()));
    }
}

/// Whether an expression gives a boolean whenever it gives anything.
fn is_boolean(expr: Expr<'_>) -> bool {
    match without_parentheses(expr) {
        Expr::Bool(_) => true,
        Expr::Unary(unary) => unary.op() == UnOp::Not,
        Expr::Binary(binary) => {
            !is_assignment(binary.op())
                && !matches!(binary.op(), BinOp::Add | BinOp::Sub | BinOp::Mul | BinOp::Div)
        }
        _ => false,
    }
}
