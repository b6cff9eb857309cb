//! Blocks, and the ways out of them.
//!
//! A block joins the values of its statements, and `break`, `continue` and `return` keep what has
//! been joined so far. Each is a direct jump, after the joins of every block that it leaves.
//!
//! The trap is that they take effect only when the current statement ends: `(a, break, f())` still
//! calls `f`. So inside an operand they jump only to that operand's end, and set a flag that the
//! statement tests afterwards.

use tercel_ir::{Block, Cond, Op, Type, Value, Variable};
use typst_syntax::ast::{self, Expr};

use super::Lowerer;
use super::collections::Items;
use crate::typst::tree::Leave;

/// Something that control is inside of.
#[derive(Clone)]
pub enum Enclosing {
    /// A code block, with what it has joined.
    Code(Value),
    /// Markup, with its pieces so far.
    Markup(Items),
    /// A `let` or a `return`, which gives none whatever its operand has joined.
    Discarding,
    Loop(Loop),
    /// An operand of a statement that has to finish.
    Operand {
        deferred: Deferred,
        result: Variable,
        end: Block,
    },
}

#[derive(Clone, Copy)]
pub struct Loop {
    pub joined: Variable,
    /// Whether any pass can give something other than none.
    pub has_value: bool,
    pub next: Block,
    pub done: Block,
}

/// How control is to leave when a statement ends.
#[derive(Clone, Copy)]
pub struct Deferred {
    /// A [`Leave`] as an integer, or null.
    leave: Variable,
    returned: Variable,
}

impl<'a> Lowerer<'a> {
    pub(super) fn code(&mut self, code: ast::Code<'a>) -> Value {
        let mut joined = self.b.null();
        for expr in code.exprs() {
            let value = self.statement_within(expr, || Enclosing::Code(joined));
            self.at(expr);
            joined = self.join(joined, value);
            self.publish();
        }
        joined
    }

    fn join(&mut self, left: Value, right: Value) -> Value {
        match (self.is_none(left), self.is_none(right)) {
            (_, true) => left,
            (true, _) => right,
            _ => self.b.emit(Op::Join, &[left, right]),
        }
    }

    /// Lowers a statement of something that matters only if control leaves it.
    pub(super) fn statement_within(
        &mut self,
        expr: Expr<'a>,
        enclosing: impl FnOnce() -> Enclosing,
    ) -> Value {
        if !self.facts(expr).can_leave() {
            return self.evaluate(expr);
        }
        self.frame.enclosing.push(enclosing());
        let value = self.statement(expr);
        self.frame.enclosing.pop();
        value
    }

    /// Lowers an expression after which nothing is left to do but to join its value.
    pub(super) fn statement(&mut self, expr: Expr<'a>) -> Value {
        if !self.facts(expr).can_leave() || self.leaves_at_once(expr) {
            return self.evaluate(expr);
        }
        let null = self.b.null();
        let deferred = Deferred { leave: self.b.variable_with(null), returned: self.b.variable_with(null) };
        let outer = self.frame.deferred.replace(deferred);
        let value = self.expression(expr);
        self.frame.deferred = outer;
        self.at(expr);
        let (noted, returned) = (self.b.read(deferred.leave), self.b.read(deferred.returned));
        let goes_on = self.b.is(noted, Type::NULL);
        self.when(goes_on, false, |lowerer| {
            for leave in lowerer.facts(expr).leaves() {
                let code = lowerer.b.int(leave as i64);
                let is_noted = lowerer.b.compare(Cond::Eq, noted, code);
                lowerer.when(is_noted, true, |lowerer| lowerer.leave(leave, value, returned));
            }
        });
        value
    }

    /// Whether an expression has nothing left to evaluate wherever control can leave it.
    fn leaves_at_once(&self, expr: Expr<'a>) -> bool {
        match expr {
            Expr::CodeBlock(_) | Expr::ContentBlock(_) | Expr::Parenthesized(_) | Expr::LetBinding(_) => true,
            Expr::LoopBreak(_) | Expr::LoopContinue(_) | Expr::FuncReturn(_) => true,
            Expr::Conditional(choice) => !self.facts(choice.condition()).can_leave(),
            Expr::WhileLoop(repetition) => !self.facts(repetition.condition()).can_leave(),
            Expr::ForLoop(walk) => !self.facts(walk.iterable()).can_leave(),
            _ => false,
        }
    }

    /// Lowers an operand. It gives a value even if control is to leave.
    pub(super) fn expression(&mut self, expr: Expr<'a>) -> Value {
        let Some(deferred) = self.frame.deferred.filter(|_| self.facts(expr).can_leave()) else {
            return self.evaluate(expr);
        };
        let (result, end) = (self.b.variable(), self.b.label());
        self.frame.enclosing.push(Enclosing::Operand { deferred, result, end });
        let value = self.scoped(|lowerer| lowerer.evaluate(expr));
        self.frame.enclosing.pop();
        self.b.write(result, value);
        self.b.fall_into(end);
        self.b.read(result)
    }

    pub(super) fn leave_now(&mut self, leave: Leave) -> Value {
        let null = self.b.null();
        self.leave(leave, null, null);
        null
    }

    pub(super) fn return_statement(&mut self, exit: ast::FuncReturn<'a>) -> Value {
        let Some(operand) = exit.body() else { return self.leave_now(Leave::Return) };
        let (returned, null) = (self.statement_within(operand, || Enclosing::Discarding), self.b.null());
        self.at(exit);
        self.leave(Leave::ReturnValue, null, returned);
        null
    }

    /// Ends the block. `joined` is the value of the statement that control leaves from.
    fn leave(&mut self, leave: Leave, mut joined: Value, returned: Value) {
        for depth in (0..self.frame.enclosing.len()).rev() {
            joined = match (self.frame.enclosing[depth].clone(), leave) {
                (Enclosing::Code(so_far), _) => self.join(so_far, joined),
                (Enclosing::Markup(mut pieces), _) => {
                    pieces.add(&mut self.b, joined);
                    self.content_of(pieces)
                }
                (Enclosing::Discarding, _) => self.b.null(),
                (Enclosing::Loop(target), Leave::Break | Leave::Continue) => {
                    self.end_pass(depth, joined);
                    return self.b.jump(if leave == Leave::Break { target.done } else { target.next });
                }
                (Enclosing::Loop(left), _) => {
                    let so_far = self.b.read(left.joined);
                    self.join(so_far, joined)
                }
                (Enclosing::Operand { deferred, result, end }, _) => {
                    self.defer(deferred, leave, returned);
                    self.b.write(result, joined);
                    return self.b.jump(end);
                }
            };
        }
        match leave {
            Leave::Break => _ = self.b.fail("cannot break outside of loop"),
            Leave::Continue => _ = self.b.fail("cannot continue outside of loop"),
            _ if self.frame.level == 0 => _ = self.b.fail("cannot return outside of function"),
            Leave::Return => self.give(joined),
            Leave::ReturnValue => self.give(returned),
        }
    }

    /// Notes a way out, unless the statement has met an earlier one.
    fn defer(&mut self, deferred: Deferred, leave: Leave, returned: Value) {
        let (noted, code) = (self.b.read(deferred.leave), self.b.int(leave as i64));
        let is_first = self.b.is(noted, Type::NULL);
        self.b.when(is_first, true, |b| {
            b.write(deferred.leave, code);
            b.write(deferred.returned, returned);
        });
    }

    /// Joins the value of a pass to that of the loop at a depth.
    pub(super) fn end_pass(&mut self, depth: usize, value: Value) {
        if !self.is_none(value)
            && let Enclosing::Loop(target) = &mut self.frame.enclosing[depth]
        {
            target.has_value = true;
            let so_far = self.b.read(target.joined);
            let joined = self.b.emit(Op::Join, &[so_far, value]);
            self.b.write(target.joined, joined);
        }
    }
}
