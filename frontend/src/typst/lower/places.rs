//! Writes to places: variables, and the fields and items inside them.
//!
//! Containers are values. A write first gives each container on the way an owner of its own, which
//! copies only those that are shared, and then changes the last one in place. Nothing else may hold
//! a container meanwhile, or every write would copy it.

use tercel_ir::{Argument, Cond, Imm, Op, Position, Type, Value, Variable};
use typst_syntax::ast::{self, BinOp, Expr};

use super::Lowerer;
use super::calls::Arguments;
use crate::typst::tree::without_parentheses;

/// A place whose container, if it has one, is unshared.
#[derive(Clone, Copy)]
enum Place<'a> {
    Variable(Variable),
    Field(Value, &'a str, Position),
    Item(Value, Value, Position),
}

impl<'a> Lowerer<'a> {
    pub(super) fn assignment(&mut self, binary: ast::Binary<'a>) -> Value {
        let right = self.right_operand(binary);
        let (place, null) = (self.place(binary.lhs()), self.b.null());
        let old = if binary.op() == BinOp::Assign { null } else { self.load(place) };
        if binary.op() == BinOp::AddAssign && !matches!(place, Place::Variable(_)) {
            // The container lets go of the old value, so that it can grow in place. If the addition
            // then fails, no script is left to see the gap.
            let can_grow = self.b.is(old, Type::STR | Type::ARRAY | Type::RECORD | Type::OBJECT);
            self.when(can_grow, true, |lowerer| lowerer.store(place, null));
        }
        self.at(binary);
        let new = self.apply(binary.op(), old, right);
        self.store(place, new);
        null
    }

    pub(super) fn assign(&mut self, target: Expr<'a>, value: Value) {
        let place = self.place(target);
        self.store(place, value);
    }

    /// The value in a place, ready to be changed in place.
    pub(super) fn unshared(&mut self, target: Expr<'a>) -> Value {
        match self.place(target) {
            Place::Variable(variable) => {
                let shared = self.b.read(variable);
                let own = self.b.emit(Op::Unshare, &[shared]);
                self.b.write(variable, own);
                own
            }
            Place::Field(container, name, _) => self.b.emit_named(Op::UnshareField, &[container], name),
            Place::Item(container, index, _) => self.b.emit(Op::UnshareIndex, &[container, index]),
        }
    }

    /// Typst evaluates the last index first. So all of them are known before anything is unshared.
    fn place(&mut self, target: Expr<'a>) -> Place<'a> {
        let target = without_parentheses(target);
        let variable = match (target, accessor(target)) {
            (Expr::Ident(name), _) => self.writable(name),
            (Expr::FieldAccess(access), _) => {
                let container = self.unshared(access.target());
                self.at(access);
                return Place::Field(container, access.field().as_str(), self.b.position);
            }
            (_, Some((access, written))) => {
                let arguments = self.arguments(written);
                let container = self.unshared(access.target());
                self.at(access);
                let index = self.index(container, &access.field(), arguments);
                return Place::Item(container, index, self.b.position);
            }
            _ => {
                self.expression(target);
                self.at(target);
                self.b.fail("cannot mutate a temporary value");
                None
            }
        };
        Place::Variable(variable.unwrap_or_else(|| self.b.variable()))
    }

    /// The index or the key that a call of `at`, `first` or `last` stands for.
    fn index(&mut self, container: Value, method: &str, mut arguments: Arguments) -> Value {
        let end = match (method, &arguments.kinds[..]) {
            ("at", [Argument::Positional]) => return arguments.values[0],
            ("first", []) => Some(0),
            ("last", []) => Some(-1),
            _ => None,
        };
        let (builtin, method) = (self.b.library("%place_index"), self.b.string(method));
        arguments.kinds.splice(..0, [Argument::Positional, Argument::Positional]);
        arguments.values.splice(..0, [container, method]);
        let Some(end) = end else { return self.call_with(builtin, None, arguments) };

        let (refused, accepted) = (self.b.label(), self.b.label());
        self.require_type(container, Type::ARRAY, refused);
        let (length, zero) = (self.b.emit(Op::Length, &[container]), self.b.int(0));
        let has_items = self.b.compare(Cond::Gt, length, zero);
        self.b.jump_if(has_items, true, accepted);
        self.b.fall_into(refused);
        self.call_with(builtin, None, arguments);
        self.unreachable();
        self.b.enter(accepted);
        self.b.int(end)
    }

    fn load(&mut self, place: Place<'a>) -> Value {
        match place {
            Place::Variable(variable) => self.b.read(variable),
            Place::Field(container, name, _) => self.b.emit_named(Op::Field, &[container], name),
            Place::Item(container, index, _) => self.b.emit(Op::Index, &[container, index]),
        }
    }

    fn store(&mut self, place: Place<'a>, value: Value) {
        match place {
            Place::Variable(variable) => self.b.write(variable, value),
            Place::Field(container, name, position) => {
                self.b.position = position;
                self.b.emit_named(Op::SetField, &[container, value], name);
            }
            Place::Item(container, index, position) => {
                self.b.position = position;
                self.b.emit_with(Op::SetIndex, &[container, index, value], Imm::Flag(true));
            }
        }
    }
}

/// The parts of a method call that names a place.
fn accessor(expr: Expr<'_>) -> Option<(ast::FieldAccess<'_>, ast::Args<'_>)> {
    let Expr::FuncCall(call) = expr else { return None };
    let Expr::FieldAccess(access) = call.callee() else { return None };
    matches!(access.field().as_str(), "at" | "first" | "last").then(|| (access, call.args()))
}
