//! What the runtime asks of a front end.

use std::rc::Rc;

use crate::Source;

/// Loads the file that a source names.
type Include<'a> = &'a dyn Fn(&Source, &str) -> Result<Rc<Source>, String>;

pub struct Request<'a> {
    pub source: &'a Rc<Source>,
    pub goal: Goal,
    /// Whether a global variable exists already.
    pub is_global: &'a dyn Fn(&str) -> bool,
    /// The text starts as markup, in a language that has it.
    pub markup: bool,
    /// Loops fail after a fixed number of passes, in a language that guards them.
    pub loop_guards: bool,
    /// Recursive calls may be cached, in a language where calls have no effects.
    pub memoize: bool,
    /// Whether the library defines a name.
    pub in_library: &'a dyn Fn(&str) -> bool,
    pub include: Include<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Hash)]
pub enum Goal {
    /// A whole program. No later code sees its variables, so they need not be globals.
    Script,
    /// Like a script, but it gives what importing it yields.
    Module,
    /// One of several texts that share their global variables.
    Session,
    /// Text that runs inside a function, whose scope is its one argument.
    Nested,
}
