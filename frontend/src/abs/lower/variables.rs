//! Reading and writing variables, wherever scope analysis has put them.

use tercel_ir::{Goal, Imm, Op, Type, Value, Variable};

use super::Lowerer;
use crate::abs::ast::Use;
use crate::choice::Choice;

/// With more top-level variables, keeping them all in SSA form would make compiling quadratic.
const MAX_TOP_LEVEL_REGISTERS: usize = 250;

#[derive(Clone, Copy)]
pub enum Storage {
    Register(Variable),
    Cell(Value),
    /// A key of the scope's table.
    Table(Value),
    Global,
}

/// Something of the function at a level of nesting that inner functions can capture.
#[derive(Clone, Copy, PartialEq)]
pub enum Shared<'a> {
    /// The variable's cell if it has one, and else its value.
    Variable(usize, &'a str),
    Table(usize),
}

impl<'a> Lowerer<'a, '_> {
    /// Whether the scope at a level is a table. The top level's table is the globals themselves.
    fn has_table(&self, level: usize) -> bool {
        self.scope_at(level).is_open && (level > 0 || self.context.request.goal == Goal::Nested)
    }

    /// Whether other code may define a global of this name, or has.
    fn is_foreign_global(&self, name: &str) -> bool {
        self.scope_at(0).is_open
            || self.context.request.goal == Goal::Session
            || (self.context.request.is_global)(name)
    }

    pub(super) fn declare_variables(&mut self) {
        let (level, scope) = (self.level(), self.scope_at(self.level()));
        if self.has_table(level) {
            self.table = Some(if level == 0 { self.b.argument(0) } else { self.new_table() });
        }
        for (index, &name) in scope.names.iter().enumerate() {
            let facts = scope.variables[name];
            // The library reads settings such as `ABS_SOURCE_DEPTH`.
            let is_visible = || {
                facts.is_captured
                    || facts.needs_cell()
                    || self.is_foreign_global(name)
                    || name.starts_with("ABS_")
            };
            let storage = match self.table {
                Some(table) => Storage::Table(table),
                None if level == 0 && (is_visible() || index >= MAX_TOP_LEVEL_REGISTERS) => Storage::Global,
                None if facts.needs_cell() => {
                    let unset = self.b.unset();
                    Storage::Cell(self.b.emit(Op::NewCell, &[unset]))
                }
                None => Storage::Register(self.b.variable()),
            };
            self.storage.insert(name, storage);
        }
    }

    fn new_table(&mut self) -> Value {
        let outer = self.level() - 1;
        let parent = if self.has_table(outer) { self.shared(Shared::Table(outer)) } else { self.b.null() };
        self.b.emit_with(Op::NewRecord, &[parent], Imm::Keys(["".into()].into()))
    }

    pub(super) fn shared(&mut self, shared: Shared<'a>) -> Value {
        match (shared, self.table) {
            (Shared::Table(level), Some(table)) if level == self.level() => table,
            (Shared::Variable(level, name), _) if level == self.level() => match self.storage[name] {
                Storage::Cell(cell) => cell,
                _ => self.read_own(name),
            },
            _ => {
                let index =
                    self.captures.iter().position(|&known| known == shared).unwrap_or(self.captures.len());
                self.captures.extend((index == self.captures.len()).then_some(shared));
                let callee = self.b.callee();
                self.b.emit_with(Op::Capture, &[callee], Imm::Index(index as u32))
            }
        }
    }

    pub(super) fn is_in_register(&self, name: &str) -> bool {
        matches!(self.storage[name], Storage::Register(_))
    }

    pub(super) fn write(&mut self, name: &str, value: Value) {
        match self.storage[name] {
            Storage::Register(variable) => self.b.write(variable, value),
            Storage::Cell(cell) => _ = self.b.emit(Op::SetCell, &[cell, value]),
            Storage::Table(table) => _ = self.b.emit_named(Op::SetField, &[table, value], name),
            Storage::Global => _ = self.b.emit_named(Op::SetGlobal, &[value], name),
        }
    }

    /// What this function's own scope holds, which may be unset.
    pub(super) fn read_own(&mut self, name: &str) -> Value {
        match self.storage.get(name).copied().or(self.table.map(Storage::Table)) {
            Some(Storage::Register(variable)) => self.b.read(variable),
            Some(Storage::Cell(cell)) => self.b.emit(Op::GetCell, &[cell]),
            Some(Storage::Table(table)) => self.b.emit_named(Op::OwnField, &[table], name),
            Some(Storage::Global) => self.b.emit_named(Op::GetGlobal, &[], name),
            None => self.b.unset(),
        }
    }

    /// The value, unless it is unset.
    fn or_else(&mut self, value: Value, fallback: impl FnOnce(&mut Self) -> Value) -> Value {
        if value == self.b.unset() {
            return fallback(self);
        }
        let is_set = self.b.is(value, Type::ANY - Type::UNSET);
        self.choose(is_set, |_| value, fallback)
    }

    /// The places that may hold a name, innermost first, and whether the last certainly does.
    fn places(&self, name: &'a str) -> (Vec<Place<'a>>, bool) {
        let (own, top) = (self.level(), self.scope_at(0).variables.contains_key(name));
        let mut places =
            Vec::from_iter((self.storage.contains_key(name) || self.table.is_some()).then_some(Place::Own));
        for level in (0..own).rev() {
            if self.has_table(level) {
                // Every scope around an open one is open too, and its table leads to theirs.
                places.push(Place::Tables(level));
                break;
            }
            if let Some(facts) =
                self.scope_at(level).variables.get(name).filter(|facts| level > 0 && facts.is_captured)
            {
                places.push(Place::Captured(Shared::Variable(level, name), facts.needs_cell()));
                if self.scope_at(level + 1).free.get(name) == Some(&true) && !facts.can_vanish() {
                    return (places, true);
                }
            }
        }
        places.extend((own == 0 && self.table.is_some()).then_some(Place::Tables(0)));
        let is_own_global = own == 0 && top && self.table.is_none();
        places.extend(((top || self.is_foreign_global(name)) && !is_own_global).then_some(Place::Global));
        (places, false)
    }

    fn read_first_of(&mut self, name: &'a str, places: &[Place<'a>], last_resort: Option<Value>) -> Value {
        let Some((&first, others)) = places.split_first() else {
            return last_resort.unwrap_or_else(|| self.b.unset());
        };
        let value = match first {
            Place::Own => self.read_own(name),
            Place::Captured(shared, false) => self.shared(shared),
            Place::Captured(shared, true) => {
                let cell = self.shared(shared);
                self.b.emit(Op::GetCell, &[cell])
            }
            Place::Tables(level) => {
                let arguments = [self.shared(Shared::Table(level)), self.b.string(name)];
                self.b.call_library("%look_up", &arguments)
            }
            Place::Global => self.b.emit_named(Op::GetGlobal, &[], name),
        };
        if others.is_empty() && last_resort.is_none() {
            value
        } else {
            self.or_else(value, |lowerer| lowerer.read_first_of(name, others, last_resort))
        }
    }

    /// The variable that a name means here, or unset. Builtins are no variables.
    pub(super) fn read_visible(&mut self, name: &'a str) -> Value {
        self.read_first_of(name, &self.places(name).0, None)
    }

    pub(super) fn read_or_unset(&mut self, variable: &Use<'a>) -> Value {
        if variable.is_assigned.get() {
            self.read_own(variable.name)
        } else {
            self.read_visible(variable.name)
        }
    }

    pub(super) fn read(&mut self, variable: &Use<'a>) -> Value {
        let name = variable.name;
        if variable.is_assigned.get() {
            return self.read_own(name);
        }
        let (places, is_certain) = self.places(name);
        let builtin = (!is_certain && (self.context.request.in_library)(name)).then(|| self.b.library(name));
        let value = self.read_first_of(name, &places, builtin);
        if !is_certain && builtin.is_none() {
            self.b.emit_named(Op::Defined, &[value], name);
        }
        value
    }
}

#[derive(Clone, Copy)]
enum Place<'a> {
    Own,
    /// With whether it is a cell.
    Captured(Shared<'a>, bool),
    /// The table at a level, and those around it.
    Tables(usize),
    Global,
}
