//! Closures: their parameters, their captures, and the caching of their calls.

use tercel_ir::{Builder, Cond, Function, Imm, Op, Parameter, ParameterKind, Role, Signature, Type, Value};
use typst_syntax::ast::{self, Expr, Param, Pattern};

use super::patterns::Binder;
use super::{Frame, Lowerer, RULES};
use crate::choice::Choice;
use crate::typst::recursion;

/// Where a call finds the default of a named parameter.
enum Fallback {
    Constant(Imm, Type),
    Captured(usize),
}

impl<'a> Lowerer<'a> {
    pub(super) fn closure(&mut self, closure: ast::Closure<'a>) -> Value {
        let mut captured = Vec::new();
        let fallbacks: Vec<_> =
            closure.params().children().map(|p| self.fallback(p, &mut captured)).collect();
        self.at(closure);

        let parameters = closure.params().children().map(parameter).collect();
        let name = closure.name().map_or("", |name| name.as_str());
        let signature = Signature { parameters, ignores_surplus: false };
        let mut function = Function::new(name.into(), Role::Function, RULES, signature);
        function.position = self.b.position;
        let mut frame = Frame { level: self.frame.level + 1, ..Frame::default() };
        frame.captures.defaults = captured.len();

        let outer_code = std::mem::replace(&mut self.b, Builder::new(function));
        let outer_frame = std::mem::replace(&mut self.frame, frame);
        self.scoped(|lowerer| lowerer.body(closure, fallbacks));
        let function = std::mem::replace(&mut self.b, outer_code).finish();
        let frame = std::mem::replace(&mut self.frame, outer_frame);

        captured.extend(frame.captures.names.iter().map(|name| self.bound_value(name)));
        self.b.emit_with(Op::NewClosure, &captured, Imm::Index(self.unit.add(function)))
    }

    /// Evaluates a parameter's default, if it has one, where the closure is made.
    fn fallback(&mut self, parameter: Param<'a>, captured: &mut Vec<Value>) -> Option<Fallback> {
        let Param::Named(named) = parameter else { return None };
        let value = self.expression(named.expr());
        let node = &self.b.nodes[value];
        if node.op == Op::Const {
            return Some(Fallback::Constant(node.imm.clone(), node.ty));
        }
        captured.push(value);
        Some(Fallback::Captured(captured.len() - 1))
    }

    fn body(&mut self, closure: ast::Closure<'a>, fallbacks: Vec<Option<Fallback>>) {
        let arguments: Vec<_> =
            (0..).zip(fallbacks).map(|(index, default)| self.argument(index, default)).collect();
        if let Some(name) = closure.name() {
            self.bind(&name, self.b.callee());
            if self.request.memoize && recursion::branches(&name, closure.body()) {
                self.frame.memo_key = Some(self.recall(&arguments));
            }
        }
        for (parameter, value) in closure.params().children().zip(arguments) {
            match parameter {
                Param::Pos(pattern) => self.pattern(pattern, value, Binder::Let),
                Param::Named(named) => self.bind(&named.name(), value),
                Param::Spread(sink) => sink.sink_ident().into_iter().for_each(|name| self.bind(&name, value)),
            }
        }
        let result = self.statement(closure.body());
        self.give(result);
    }

    fn argument(&mut self, index: usize, fallback: Option<Fallback>) -> Value {
        let given = self.b.argument(index);
        let Some(fallback) = fallback else { return given };
        let is_missing = self.b.is(given, Type::UNSET);
        let default = |lowerer: &mut Self| match fallback {
            Fallback::Constant(imm, ty) => lowerer.b.constant(imm, ty),
            Fallback::Captured(index) => lowerer.capture(index),
        };
        self.choose(is_missing, default, |_| given)
    }

    /// Returns the cached result of this call if there is one, and else gives the key to cache it under.
    ///
    /// Where caching does not pay, the library answers with a number of calls to go without. They
    /// are counted down here, so that they cost a load and a store, and get a null key.
    fn recall(&mut self, arguments: &[Value]) -> Value {
        let b = &mut self.b;
        let (countdown, null) = (format!("%memo{}", b.position.bits()), b.null());
        let (memo_key, look_up, run) = (b.variable_with(null), b.label(), b.label());
        let (calls_left, zero, one) = (b.emit_named(Op::GetGlobal, &[], &countdown), b.int(0), b.int(1));
        self.require_type(calls_left, Type::INT, look_up);
        let b = &mut self.b;
        let is_paused = b.compare(Cond::Gt, calls_left, zero);
        b.jump_if(is_paused, false, look_up);
        let calls_left = b.emit(Op::SubExact, &[calls_left, one]);
        b.emit_named(Op::SetGlobal, &[calls_left], &countdown);
        b.jump(run);

        b.enter(look_up);
        let key = b.call_library("%memo_key", &[&[b.callee()], arguments].concat());
        let is_pause = b.is(key, Type::INT);
        b.when(is_pause, true, |b| {
            b.emit_named(Op::SetGlobal, &[key], &countdown);
            b.jump(run);
        });
        let found = b.call_library("%memo_find", &[key]);
        let is_new = b.is(found, Type::UNSET);
        b.when(is_new, false, |b| b.ret(found));
        b.write(memo_key, key);
        b.fall_into(run);
        b.read(memo_key)
    }

    /// Returns from the function.
    pub(super) fn give(&mut self, result: Value) {
        if let Some(key) = self.frame.memo_key {
            let is_paused = self.b.is(key, Type::NULL);
            self.b.when(is_paused, false, |b| _ = b.call_library("%memo_store", &[key, result]));
        }
        self.b.ret(result);
    }
}

fn parameter(parameter: Param<'_>) -> Parameter {
    let (name, kind) = match parameter {
        Param::Pos(Pattern::Normal(Expr::Ident(name))) => (name.as_str(), ParameterKind::Required),
        Param::Pos(_) => ("pattern parameter", ParameterKind::Required),
        Param::Named(named) => (named.name().as_str(), ParameterKind::Named),
        Param::Spread(_) => ("..", ParameterKind::Sink),
    };
    Parameter { name: name.into(), kind }
}
