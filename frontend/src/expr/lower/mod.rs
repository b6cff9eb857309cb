//! Lowers an Expr program to generic IR. Its top level and its declarations are here.
//!
//! Every statement is lowered as a value. The builder drops those that nothing uses.

mod assignment;
mod calls;
mod control;
mod expressions;
mod variables;

use std::collections::BTreeMap;

use control::Exits;
use foldhash::HashMap;
use tercel_ir::{Builder, Imm, Op, Position, Request, Role, Rules, Signature, Unit, Value, Variable};

use super::ast::{Class, Function, Item};
use super::includes::Spliced;
use super::names::{Members, Names, function_variable};
use crate::choice::Choice;

const RULES: Rules = Rules::ALIASED_DOUBLES;

pub fn lower<'a>(program: &[Spliced<'a>], names: &'a Names<'a>, request: &'a Request<'a>) -> Unit {
    let (mut unit, source) = (Unit::default(), request.source);
    let b = builder(&source.name, Role::Script, Signature::default(), source.position(0));
    let mut main = Lowerer::new(names, request, b);
    main.declare_roots();
    let mut result = main.b.null();
    for spliced in program {
        let name = spliced.declared_name().unwrap_or_default();
        main.namespace = spliced.alias;
        result = match spliced.item {
            Item::Statement(statement) => main.value(statement.node),
            Item::Function(function) => {
                let closure = main.function(&mut unit, &name, function);
                main.define(&name, closure)
            }
            Item::Class(class) => {
                let constructor = main.class(&mut unit, &name, class);
                main.define(&name, constructor)
            }
        };
    }
    main.b.ret(result);
    unit.main = unit.add(main.b.finish());
    unit
}

fn builder(name: &str, role: Role, signature: Signature, position: Position) -> Builder {
    let mut function = tercel_ir::Function::new(name.into(), role, RULES, signature);
    function.position = position;
    Builder::new(function)
}

/// The object that a constructor or a method works on.
#[derive(Clone, Copy)]
struct Instance<'a> {
    this: Value,
    members: &'a Members<'a>,
    is_under_construction: bool,
}

/// Lowers one function.
struct Lowerer<'a> {
    names: &'a Names<'a>,
    request: &'a Request<'a>,
    b: Builder,
    /// Where a bare name looks for a function first.
    namespace: Option<&'a str>,
    instance: Option<Instance<'a>>,
    /// By slot.
    locals: Vec<Variable>,
    /// The root variables that live in registers.
    roots: HashMap<&'a str, Variable>,
    /// The loops around the current place, innermost last.
    loops: Vec<Exits>,
}

impl Choice for Lowerer<'_> {
    fn builder(&mut self) -> &mut Builder {
        &mut self.b
    }
}

impl<'a> Lowerer<'a> {
    fn new(names: &'a Names<'a>, request: &'a Request<'a>, b: Builder) -> Lowerer<'a> {
        let (locals, roots, loops) = Default::default();
        Lowerer { names, request, b, namespace: None, instance: None, locals, roots, loops }
    }

    /// Starts on a function, whose own parameters follow the `implicit` ones.
    fn begin<'f>(&self, name: &'f str, function: &Function<'_>, implicit: &[&str]) -> Lowerer<'f>
    where
        'a: 'f,
    {
        let signature = Signature::required(implicit.iter().chain(function.parameters).copied());
        let b = builder(name, Role::Function, signature, function.position);
        let mut lowerer = Lowerer::new(self.names, self.request, b);
        lowerer.namespace = name.rsplit_once("::").map(|(namespace, _)| namespace);
        for slot in 0..function.parameters.len() {
            lowerer.declare(slot, lowerer.b.argument(implicit.len() + slot));
        }
        lowerer
    }

    /// Lowers the body, and gives the function's place in the unit.
    fn finish(mut self, unit: &mut Unit, function: &Function<'a>) -> Imm {
        let result = self.sequence(function.body.iter().map(|statement| statement.node));
        self.leave(result);
        Imm::Index(unit.add(self.b.finish()))
    }

    fn function(&mut self, unit: &mut Unit, name: &str, function: &Function<'a>) -> Value {
        let index = self.begin(name, function, &[]).finish(unit, function);
        self.b.emit_with(Op::NewClosure, &[], index)
    }

    /// Gives the constructor. It captures a blank instance, which it copies and fills in.
    fn class(&mut self, unit: &mut Unit, name: &str, class: &Class<'a>) -> Value {
        let members = &Members::of(class);
        let mut methods = BTreeMap::new();
        for method in class.methods {
            let full_name = format!("{name}.{}", method.name);
            let mut lowerer = self.begin(&full_name, method, &["this"]);
            let this = lowerer.b.argument(0);
            lowerer.instance = Some(Instance { this, members, is_under_construction: false });
            let index = lowerer.finish(unit, method);
            methods.insert(method.name, self.b.emit_with(Op::NewClosure, &[], index));
        }
        let keys = Imm::Keys(methods.keys().map(|&name| name.into()).collect());
        let methods = self.b.emit_with(Op::NewRecord, &Vec::from_iter(methods.into_values()), keys);
        let layout: Vec<Value> = members.layout.iter().map(|field| self.b.string(field)).collect();
        let description = [self.b.string(name), self.b.emit(Op::NewArray, &layout), methods];
        let blank = self.b.call_library("%class", &description);

        let mut lowerer = self.begin(name, class.constructor, &[]);
        let captured = lowerer.b.emit_with(Op::Capture, &[lowerer.b.callee()], Imm::Index(0));
        let this = lowerer.b.emit(Op::Unshare, &[captured]);
        lowerer.instance = Some(Instance { this, members, is_under_construction: true });
        let index = lowerer.finish(unit, class.constructor);
        self.b.emit_with(Op::NewClosure, &[blank], index)
    }

    /// Files a function or a constructor, and gives the value of its declaration.
    fn define(&mut self, name: &str, closure: Value) -> Value {
        self.b.emit_named(Op::SetGlobal, &[closure], &function_variable(name));
        self.b.null()
    }

    /// Returns from the function. A constructor gives its instance whatever its result.
    fn leave(&mut self, result: Value) {
        let constructed = self.instance.filter(|instance| instance.is_under_construction);
        self.b.ret(constructed.map_or(result, |instance| instance.this));
    }
}
