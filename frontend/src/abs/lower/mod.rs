//! Lowers an analysed ABS program to generic IR.

mod assignment;
mod control;
mod expressions;
mod variables;

use std::cell::RefCell;

use control::Enclosing;
use foldhash::HashMap;
use tercel_ir::{
    Builder, Goal, Imm, Op, Parameter, ParameterKind, Request, Role, Rules, Signature, Type, Unit, Value,
};
use variables::{Shared, Storage};

use super::ast::Function;
use super::scopes::{Analysis, Scope};
use crate::choice::Choice;

const RULES: Rules = Rules::ALIASED_DOUBLES;

pub fn lower<'a>(program: &'a Function<'a>, analysis: &'a Analysis<'a>, request: &'a Request<'a>) -> Unit {
    let mut unit = Unit::default();
    let context = Context { analysis, request, lowered: RefCell::default() };
    let (main, _) = Lowerer::lower(&context, &mut unit, program, Vec::new());
    unit.main = unit.add(main);
    unit
}

/// What all functions of a program share.
struct Context<'a> {
    analysis: &'a Analysis<'a>,
    request: &'a Request<'a>,
    /// By number, each function's index in the unit and its captures. Deferred calls are lowered more than once.
    lowered: RefCell<HashMap<usize, (u32, Vec<Shared<'a>>)>>,
}

/// Lowers one function.
struct Lowerer<'a, 'c> {
    context: &'c Context<'a>,
    unit: &'c mut Unit,
    b: Builder,
    /// The numbers of the functions around it, outermost first, and last its own.
    nesting: Vec<usize>,
    storage: HashMap<&'a str, Storage>,
    /// The table of its variables, if its scope is open and is not the global one.
    table: Option<Value>,
    captures: Vec<Shared<'a>>,
    /// The array of its arguments, if it uses `...`.
    arguments: Option<Value>,
    enclosing: Vec<Enclosing<'a>>,
}

impl Choice for Lowerer<'_, '_> {
    fn builder(&mut self) -> &mut Builder {
        &mut self.b
    }
}

impl<'a, 'c> Lowerer<'a, 'c> {
    /// Gives the function, and what its closures must capture.
    fn lower(
        context: &'c Context<'a>,
        unit: &'c mut Unit,
        function: &'a Function<'a>,
        mut nesting: Vec<usize>,
    ) -> (tercel_ir::Function, Vec<Shared<'a>>) {
        let is_top_level = nesting.is_empty();
        let takes_arguments = !is_top_level && context.analysis.scopes[function.number].uses_arguments;
        let parameter = |name: &str, kind| Parameter { name: name.into(), kind };
        let kind = |has_default| if has_default { ParameterKind::Optional } else { ParameterKind::Required };
        let mut parameters: Vec<_> = function
            .parameters
            .iter()
            .map(|(name, default)| parameter(name, kind(default.is_some())))
            .collect();
        parameters.extend(takes_arguments.then(|| parameter("...", ParameterKind::Everything)));
        parameters.extend(
            (is_top_level && context.request.goal == Goal::Nested)
                .then(|| parameter("scope", ParameterKind::Required)),
        );

        let (name, role) = if is_top_level {
            (&*context.request.source.name, Role::Script)
        } else {
            (function.name.unwrap_or(""), Role::Function)
        };
        let mut ir = tercel_ir::Function::new(
            name.into(),
            role,
            RULES,
            Signature { parameters, ignores_surplus: true },
        );
        ir.position = function.position;
        if !is_top_level {
            ir.display = function.to_string().into();
        }
        nesting.push(function.number);
        let b = Builder::new(ir);
        let arguments = takes_arguments.then(|| b.argument(function.parameters.len()));
        let mut lowerer = Lowerer {
            context,
            unit,
            b,
            nesting,
            storage: HashMap::default(),
            table: None,
            captures: Vec::new(),
            arguments,
            enclosing: Vec::new(),
        };
        lowerer.declare_variables();
        lowerer.bind_parameters(function);
        let result = lowerer.block(function.body);
        lowerer.b.ret(result);
        (lowerer.b.finish(), lowerer.captures)
    }

    /// The scope of the function at a level of nesting.
    fn scope_at(&self, level: usize) -> &'a Scope<'a> {
        &self.context.analysis.scopes[self.nesting[level]]
    }

    fn level(&self) -> usize {
        self.nesting.len() - 1
    }

    fn bind_parameters(&mut self, function: &'a Function<'a>) {
        for (index, &(name, default)) in function.parameters.iter().enumerate() {
            let mut value = self.b.argument(index);
            if let Some(default) = default {
                let is_given = self.b.is(value, Type::ANY - Type::UNSET);
                value = self.choose(is_given, |_| value, |lowerer| lowerer.expression(default));
            }
            self.write(name, value);
        }
    }

    fn closure(&mut self, function: &'a Function<'a>) -> Value {
        let known = self.context.lowered.borrow().get(&function.number).cloned();
        let (index, captures) = known.unwrap_or_else(|| {
            let (lowered, captures) = Lowerer::lower(self.context, self.unit, function, self.nesting.clone());
            let entry = (self.unit.add(lowered), captures);
            self.context.lowered.borrow_mut().entry(function.number).or_insert(entry).clone()
        });
        let captured: Vec<Value> = captures.into_iter().map(|shared| self.shared(shared)).collect();
        self.b.emit_with(Op::NewClosure, &captured, Imm::Index(index))
    }
}
