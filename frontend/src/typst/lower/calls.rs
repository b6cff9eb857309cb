//! Calls of functions and of methods.

use tercel_ir::{Argument, CallShape, Value};
use typst_syntax::ast::{self, Arg, Expr};

use super::Lowerer;
use crate::typst::tree::is_mutator;

/// The evaluated arguments of a call.
#[derive(Default)]
pub struct Arguments {
    pub kinds: Vec<Argument>,
    pub values: Vec<Value>,
}

impl<'a> Lowerer<'a> {
    pub(super) fn call(&mut self, call: ast::FuncCall<'a>) -> Value {
        let (first, method, arguments) = match call.callee() {
            Expr::FieldAccess(access) if is_mutator(&access.field()) => {
                let arguments = self.arguments(call.args());
                (self.unshared(access.target()), Some(access.field().as_str()), arguments)
            }
            Expr::FieldAccess(access) => {
                let (receiver, name) = (self.expression(access.target()), access.field().as_str());
                let member = self.library_member(receiver, name);
                (member.unwrap_or(receiver), member.is_none().then_some(name), self.arguments(call.args()))
            }
            callee => (self.expression(callee), None, self.arguments(call.args())),
        };
        self.at(call);
        self.call_with(first, method, arguments)
    }

    /// `first` is the receiver if there is a method, and else the callee.
    pub(super) fn call_with(&mut self, first: Value, method: Option<&str>, arguments: Arguments) -> Value {
        let shape = CallShape { method: method.map(Into::into), arguments: arguments.kinds };
        self.b.call_shaped(first, &arguments.values, shape)
    }

    pub(super) fn arguments(&mut self, written: ast::Args<'a>) -> Arguments {
        let evaluate = |argument| match argument {
            Arg::Pos(expr) => (Argument::Positional, self.expression(expr)),
            Arg::Named(named) => {
                (Argument::Named(named.name().as_str().into()), self.expression(named.expr()))
            }
            Arg::Spread(spread) => (Argument::Spread, self.expression(spread.expr())),
        };
        let (kinds, values) = written.items().map(evaluate).unzip();
        Arguments { kinds, values }
    }
}
