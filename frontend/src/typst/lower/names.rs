//! Scopes: what each name means at the point that lowering has reached.

use foldhash::{HashMap, HashSet};
use tercel_ir::{Goal, Imm, Name, Op, Type, Value, Variable};
use typst_syntax::ast::Ident;

use super::Lowerer;
use crate::choice::Choice;

#[derive(Clone)]
enum Storage {
    /// Needs no capturing: every function can have the constant for itself.
    Constant(Imm, Type),
    /// Never assigned, so reading it needs no search through the blocks in between.
    Fixed(Value),
    Variable(Variable),
}

#[derive(Clone)]
struct Binding {
    storage: Storage,
    /// The level of the function that it belongs to.
    level: usize,
    is_top_level: bool,
    /// Whether the name exists shows only at run time: it is a global, or may come from a `*` import.
    may_be_unset: bool,
}

#[derive(Default)]
pub struct Scopes {
    /// For each name its bindings, the visible one last.
    bindings: HashMap<Name, Vec<Binding>>,
    /// The names of all bindings, in the order that they were made.
    order: Vec<Name>,
    depth: usize,
    /// The top-level names that have changed since a session last saw them.
    unpublished: Vec<Name>,
}

impl Scopes {
    fn find(&self, name: &str) -> Option<&Binding> {
        self.bindings.get(name)?.last()
    }

    pub fn is_top_level(&self) -> bool {
        self.depth == 0
    }
}

/// What the closures of a function hold: the defaults of its parameters, then outer variables.
#[derive(Default)]
pub struct Captures {
    pub defaults: usize,
    pub names: Vec<Name>,
    indices: HashMap<Name, usize>,
}

impl Captures {
    fn index(&mut self, name: &str) -> usize {
        let add = |name: &Name| {
            self.names.push(name.clone());
            self.defaults + self.names.len() - 1
        };
        *self.indices.entry(name.into()).or_insert_with_key(add)
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn scoped<R>(&mut self, body: impl FnOnce(&mut Self) -> R) -> R {
        let mark = self.scopes.order.len();
        self.scopes.depth += 1;
        let result = body(self);
        self.scopes.depth -= 1;
        for name in self.scopes.order.drain(mark..) {
            self.scopes.bindings.get_mut(&name).and_then(Vec::pop);
        }
        result
    }

    pub(super) fn bind(&mut self, name: &str, value: Value) {
        self.declare(name, value, false);
    }

    /// Binds a name that counts as unbound while its value is unset.
    pub(super) fn bind_if_set(&mut self, name: &str, value: Value) {
        self.declare(name, value, true);
    }

    fn declare(&mut self, name: &str, value: Value, may_be_unset: bool) {
        let node = &self.b.nodes[value];
        let storage = match node.op {
            _ if self.survey.assigned.contains(name) => Storage::Variable(self.b.variable_with(value)),
            Op::Const => Storage::Constant(node.imm.clone(), node.ty),
            _ => Storage::Fixed(value),
        };
        let (name, is_top_level) = (Name::from(name), self.scopes.is_top_level());
        let binding = Binding { storage, level: self.frame.level, is_top_level, may_be_unset };
        self.scopes.bindings.entry(name.clone()).or_default().push(binding);
        self.scopes.unpublished.extend(is_top_level.then(|| name.clone()));
        self.scopes.order.push(name);
    }

    /// The value that a name is bound to, which is unset if it has none.
    pub(super) fn bound_value(&mut self, name: &str) -> Value {
        let Some(Binding { storage, level, .. }) = self.scopes.find(name).cloned() else {
            return self.b.unset();
        };
        match storage {
            Storage::Constant(imm, ty) => self.b.constant(imm, ty),
            _ if level < self.frame.level => {
                let index = self.frame.captures.index(name);
                self.capture(index)
            }
            Storage::Fixed(value) => value,
            Storage::Variable(variable) => self.b.read(variable),
        }
    }

    pub(super) fn capture(&mut self, index: usize) -> Value {
        let closure = self.b.callee();
        self.b.emit_with(Op::Capture, &[closure], Imm::Index(index as u32))
    }

    pub(super) fn read_name(&mut self, ident: Ident<'a>) -> Value {
        let (name, value) = (ident.as_str(), self.bound_value(&ident));
        let may_be_unset = self.scopes.find(name).map(|binding| binding.may_be_unset);
        if may_be_unset == Some(false) {
            return value;
        }
        match ((self.request.in_library)(name), may_be_unset) {
            (true, None) => self.b.library(name),
            (true, Some(_)) => {
                let is_unset = self.b.is(value, Type::UNSET);
                self.choose(is_unset, |lowerer| lowerer.b.library(name), |_| value)
            }
            (false, _) => {
                self.at(ident);
                self.b.emit_named(Op::Defined, &[value], name);
                if may_be_unset.is_none() { self.unreachable() } else { value }
            }
        }
    }

    /// The library's name for what an identifier certainly means.
    pub(super) fn library_name(&self, name: &str) -> Option<Name> {
        match self.scopes.find(name).map(|binding| &binding.storage) {
            Some(Storage::Constant(Imm::Library(path), _)) => Some(path.clone()),
            Some(_) => None,
            None => (self.request.in_library)(name).then(|| name.into()),
        }
    }

    /// The variable to write for a name. If it may not be written, this emits the error.
    pub(super) fn writable(&mut self, ident: Ident<'a>) -> Option<Variable> {
        let (name, level) = (ident.as_str(), self.frame.level);
        self.at(ident);
        match self.scopes.find(name).cloned() {
            Some(Binding {
                storage: Storage::Variable(variable),
                level: own,
                is_top_level,
                may_be_unset,
            }) if own == level => {
                if may_be_unset {
                    let value = self.b.read(variable);
                    self.b.emit_named(Op::Defined, &[value], name);
                }
                self.scopes.unpublished.extend(is_top_level.then(|| name.into()));
                return Some(variable);
            }
            None if !(self.request.in_library)(name) => self.read_name(ident),
            None if level == 0 => self.b.fail(&format!("cannot mutate a constant: {name}")),
            _ => self.b.fail("variables from outside the function are read-only and cannot be modified"),
        };
        None
    }

    /// Binds the global variables that the source mentions to the values that they have now.
    pub(super) fn bind_globals(&mut self) {
        let mut globals: Vec<_> =
            self.survey.names.iter().copied().filter(|name| (self.request.is_global)(name)).collect();
        globals.sort();
        for name in globals {
            let value = self.b.emit_named(Op::GetGlobal, &[], name);
            self.bind_if_set(name, value);
        }
        self.scopes.unpublished.clear();
    }

    /// Ends a statement. At a session's top level, the globals take on the changes that it has made.
    ///
    /// Loops so work on SSA values, and a statement that fails changes nothing.
    pub(super) fn publish(&mut self) {
        if self.scopes.is_top_level() && self.request.goal == Goal::Session {
            for name in unique(&std::mem::take(&mut self.scopes.unpublished)) {
                let value = self.bound_value(&name);
                self.b.emit_named(Op::SetGlobal, &[value], &name);
            }
        }
    }

    /// A dictionary of the top-level names, some of which may be unset.
    pub(super) fn top_level_bindings(&mut self) -> Value {
        let mut entries = super::collections::Entries::default();
        for name in unique(&self.scopes.order) {
            let value = self.bound_value(&name);
            entries.add(&mut self.b, name, value);
        }
        entries.finish(&mut self.b)
    }
}

fn unique(names: &[Name]) -> Vec<Name> {
    let mut seen = HashSet::default();
    names.iter().filter(|&name| seen.insert(name)).cloned().collect()
}
