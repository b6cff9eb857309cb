//! Reading names, and the places that assigning to them writes.
//!
//! A name may have several meanings, which are tried in order until one is present.

use tercel_ir::{Builder, Op, Role, Type, Value, Variable};

use super::Lowerer;
use crate::choice::Choice;
use crate::expr::ast::Name;
use crate::expr::names::{Root, function_variable};

const HOST_GLOBALS: [&str; 4] = ["settings", "controller", "session", "python"];

#[derive(Clone, Copy)]
pub enum Place<'a> {
    Register(Variable),
    Global(&'a str),
    Field(Value, &'a str),
    /// An object of the machine's software. Touching it is an error.
    Host(&'a str),
}

impl Place<'_> {
    pub fn store(self, b: &mut Builder, value: Value) {
        match self {
            Place::Register(variable) => b.write(variable, value),
            Place::Global(name) => _ = b.emit_named(Op::SetGlobal, &[value], name),
            Place::Field(this, name) => _ = b.emit_named(Op::SetField, &[this, value], name),
            Place::Host(name) => _ = refuse_host_object(b, name),
        }
    }

    /// Gives unset for a field that has never been assigned.
    fn load(self, b: &mut Builder) -> Value {
        match self {
            Place::Register(variable) => b.read(variable),
            Place::Global(name) => b.emit_named(Op::GetGlobal, &[], name),
            Place::Field(this, name) => b.emit_named(Op::OwnField, &[this], name),
            Place::Host(name) => refuse_host_object(b, name),
        }
    }
}

fn refuse_host_object(b: &mut Builder, name: &str) -> Value {
    b.fail(&format!("`{name}` is a host object of the PlanetCNC software, which Tercel does not provide"))
}

/// One thing that a name may stand for.
pub enum Meaning<'a> {
    /// A variable, which is absent while its value has this type.
    Variable(Place<'a>, Type),
    /// A field or a method that the instance certainly has.
    Member(Value, &'a str),
    /// The global of a function or a class, which is absent until the declaration runs.
    Function(String),
    Constant(Value),
}

impl Meaning<'_> {
    fn load(&self, b: &mut Builder) -> Value {
        match *self {
            Meaning::Variable(place, _) => place.load(b),
            Meaning::Member(this, name) => b.emit_named(Op::Field, &[this], name),
            Meaning::Function(ref variable) => b.emit_named(Op::GetGlobal, &[], variable),
            Meaning::Constant(value) => value,
        }
    }

    /// The values that send the search on to the next meaning.
    fn absence(&self) -> Type {
        match *self {
            Meaning::Variable(_, absence) => absence,
            Meaning::Function(_) => Type::UNSET,
            Meaning::Member(..) | Meaning::Constant(_) => Type::NEVER,
        }
    }
}

impl<'a> Lowerer<'a> {
    /// Gives each root variable the value none unless it has one, so that reading it needs no test.
    pub(super) fn declare_roots(&mut self) {
        let none = self.b.null();
        self.roots = self.names.in_registers.iter().map(|&name| (name, self.b.variable_with(none))).collect();
        for name in &self.names.read {
            if let Some(global @ Place::Global(_)) = self.root(name) {
                let value = global.load(&mut self.b);
                let is_unset = self.b.is(value, Type::UNSET);
                self.b.when(is_unset, true, |b| global.store(b, none));
            }
        }
    }

    pub(super) fn declare(&mut self, slot: usize, value: Value) {
        while self.locals.len() <= slot {
            self.locals.push(self.b.variable());
        }
        self.b.write(self.locals[slot], value);
    }

    fn root(&self, name: &'a str) -> Option<Place<'a>> {
        match self.names.root(name) {
            _ if HOST_GLOBALS.contains(&name) => Some(Place::Host(name)),
            Root::Register => Some(Place::Register(self.roots[name])),
            Root::Global => Some(Place::Global(name)),
            Root::Absent => None,
        }
    }

    /// What assigning to a name writes.
    pub(super) fn place(&self, name: Name<'a>) -> Place<'a> {
        match (name.local, self.instance) {
            (Some(slot), _) => Place::Register(self.locals[slot]),
            (None, Some(instance)) => Place::Field(instance.this, name.text),
            (None, None) => self.root(name.text).expect("an assigned root variable has a place"),
        }
    }

    pub(super) fn read(&mut self, name: Name<'a>) -> Value {
        let mut meanings = self.variables_named(name);
        meanings.extend(self.receiver_of(name.text).map(|this| Meaning::Member(this, name.text)));
        meanings.extend(self.functions_named(name.text));
        // An absent root variable holds none already.
        if !matches!(meanings.last(), Some(Meaning::Variable(Place::Register(_) | Place::Global(_), _))) {
            meanings.push(Meaning::Constant(self.b.null()));
        }
        self.first_present(&meanings)
    }

    pub(super) fn variables_named(&self, Name { text, local }: Name<'a>) -> Vec<Meaning<'a>> {
        if let Some(slot) = local {
            return vec![Meaning::Variable(Place::Register(self.locals[slot]), Type::NEVER)];
        }
        let field = self.instance.filter(|instance| instance.members.fields.contains(text)).map(|instance| {
            match instance.members.certain.contains(text) && !instance.is_under_construction {
                true => Meaning::Member(instance.this, text),
                false => Meaning::Variable(Place::Field(instance.this, text), Type::UNSET),
            }
        });
        if let Some(certain @ Meaning::Member(..)) = field {
            return vec![certain];
        }
        let root = self.root(text).map(|place| Meaning::Variable(place, Type::NULL | Type::UNSET));
        field.into_iter().chain(root).collect()
    }

    /// The instance, if its class has a method of this name.
    pub(super) fn receiver_of(&self, method: &str) -> Option<Value> {
        self.instance
            .filter(|instance| instance.members.methods.contains(method))
            .map(|instance| instance.this)
    }

    /// The functions and the classes that may have this name when the code runs.
    pub(super) fn functions_named(&self, name: &str) -> Vec<Meaning<'a>> {
        // A function of a session outlives its text, and sees what later texts declare.
        let sees_later_texts = self.names.is_session && self.b.role == Role::Function;
        let in_namespace =
            self.namespace.filter(|_| !name.contains("::")).map(|own| format!("{own}::{name}"));
        let variables = in_namespace.as_deref().into_iter().chain([name]).map(function_variable);
        let possible = variables.filter(|variable| sees_later_texts || self.names.may_define(variable));
        possible.map(Meaning::Function).collect()
    }

    /// The value of the first meaning that is present, or else of the last.
    pub(super) fn first_present(&mut self, meanings: &[Meaning<'a>]) -> Value {
        let (first, others) = meanings.split_first().expect("every name has a last resort");
        let value = first.load(&mut self.b);
        if others.is_empty() || first.absence().is_never() {
            return value;
        }
        let is_absent = self.b.is(value, first.absence());
        self.choose(is_absent, |lowerer| lowerer.first_present(others), |_| value)
    }
}
