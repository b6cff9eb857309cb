//! The dispatch over all kinds of expression, and the simplest of them.

use tercel_ir::{Imm, Name, Op, Value};
use typst_syntax::ast::{self, Expr, Unit};

use super::Lowerer;
use super::patterns::Binder;
use crate::choice::Choice;
use crate::typst::tree::{Leave, without_parentheses};

impl<'a> Lowerer<'a> {
    /// Lowers a node. Only [`Lowerer::statement`] and [`Lowerer::expression`] call this, once they
    /// have prepared for control to leave it.
    pub(super) fn evaluate(&mut self, expr: Expr<'a>) -> Value {
        self.at(expr);
        match expr {
            Expr::None(_) => self.b.null(),
            Expr::Auto(_) => self.b.library("%auto"),
            Expr::Bool(truth) => self.b.bool(truth.get()),
            Expr::Int(number) => self.b.int(number.get()),
            Expr::Float(number) => self.b.float(number.get()),
            Expr::Numeric(quantity) => self.quantity(quantity, 1.0),
            Expr::Str(text) => self.b.string(&text.get()),
            Expr::Label(label) => {
                let name = self.b.string(label.get());
                self.b.call_library("label", &[name])
            }
            Expr::Ident(name) => self.read_name(name),
            Expr::Parenthesized(inner) => self.statement(inner.expr()),
            Expr::CodeBlock(block) => self.scoped(|lowerer| lowerer.code(block.body())),
            Expr::ContentBlock(block) => self.scoped(|lowerer| lowerer.markup(block.body())),
            Expr::Array(array) => self.array(array),
            Expr::Dict(dictionary) => self.dictionary(dictionary),
            Expr::Unary(unary) => self.unary(unary),
            Expr::Binary(binary) => self.binary(binary),
            Expr::FieldAccess(access) => self.field(access),
            Expr::FuncCall(call) => self.call(call),
            Expr::Closure(closure) => self.closure(closure),
            Expr::LetBinding(binding) => self.let_binding(binding),
            Expr::DestructAssignment(assignment) => {
                self.destructure(assignment.pattern(), assignment.value(), Binder::Assign)
            }
            Expr::Conditional(choice) => self.conditional(choice),
            Expr::WhileLoop(repetition) => self.while_loop(repetition),
            Expr::ForLoop(walk) => self.for_loop(walk),
            Expr::LoopBreak(_) => self.leave_now(Leave::Break),
            Expr::LoopContinue(_) => self.leave_now(Leave::Continue),
            Expr::FuncReturn(exit) => self.return_statement(exit),
            Expr::ModuleImport(import) => self.import(import),
            Expr::ModuleInclude(include) => {
                let source = self.expression(include.source());
                self.at(include);
                self.b.call_library("%include", &[source])
            }
            Expr::SetRule(_) | Expr::ShowRule(_) => {
                let feature = self.b.string(super::markup::feature_of(expr));
                self.fail_with("%unsupported", &[feature])
            }
            _ => self.element(expr),
        }
    }

    /// A number with a unit, times a sign.
    pub(super) fn quantity(&mut self, quantity: ast::Numeric<'a>, sign: f64) -> Value {
        let (number, unit) = quantity.get();
        let unit = match unit {
            Unit::Pt => "pt",
            Unit::Mm => "mm",
            Unit::Cm => "cm",
            Unit::In => "in",
            Unit::Em => "em",
            Unit::Rad => "rad",
            Unit::Deg => "deg",
            Unit::Fr => "fr",
            Unit::Percent => "%",
        };
        let operands = [self.b.float(sign * number), self.b.string(unit)];
        self.b.call_library("%quantity", &operands)
    }

    fn conditional(&mut self, choice: ast::Conditional<'a>) -> Value {
        let arms = [self.b.label(), self.b.label()];
        self.condition(choice.condition(), arms);
        let otherwise = |lowerer: &mut Self| match choice.else_body() {
            Some(body) => lowerer.scoped(|lowerer| lowerer.statement(body)),
            None => lowerer.b.null(),
        };
        self.merge(arms, |lowerer| lowerer.statement(choice.if_body()), otherwise)
    }

    fn field(&mut self, access: ast::FieldAccess<'a>) -> Value {
        let owner = self.expression(access.target());
        self.at(access);
        let name = access.field().as_str();
        self.library_member(owner, name).unwrap_or_else(|| self.b.emit_named(Op::Field, &[owner], name))
    }

    /// The library's name for a value, if it is one of the library's constants.
    pub(super) fn library_path(&self, value: Value) -> Option<Name> {
        match &self.b.nodes[value].imm {
            Imm::Library(path) => Some(path.clone()),
            _ => None,
        }
    }

    /// A member such as `calc.rem`, which is as constant as its owner.
    pub(super) fn library_member(&mut self, owner: Value, name: &str) -> Option<Value> {
        let path = self.member_path(&self.library_path(owner)?, name)?;
        Some(self.b.library(&path))
    }

    fn member_path(&self, owner: &str, name: &str) -> Option<Name> {
        let path = if owner == "std" && name != "std" { name.to_owned() } else { format!("{owner}.{name}") };
        (self.request.in_library)(&path).then(|| path.into())
    }

    /// The library's name for what an expression certainly gives. Nothing is emitted.
    pub(super) fn library_path_of(&self, expr: Expr<'a>) -> Option<Name> {
        match without_parentheses(expr) {
            Expr::Ident(name) => self.library_name(&name),
            Expr::FieldAccess(access) => {
                self.member_path(&self.library_path_of(access.target())?, &access.field())
            }
            _ => None,
        }
    }
}
