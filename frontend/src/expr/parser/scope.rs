//! The locals at the parser's place in one function, and what its statement has mentioned so far.
//!
//! Expr has no closures and `set` always assigns, so a local is known for good when it is parsed.
//! Its slot is its height in the stack of locals, which a later block may use again.

use foldhash::HashMap;

use crate::expr::ast::{Mention, Name};

#[derive(Default)]
pub struct Scope<'a> {
    /// By slot: each local's name, and the slot that it hides.
    locals: Vec<(&'a str, Option<usize>)>,
    visible: HashMap<&'a str, usize>,
    pub mentions: Vec<Mention<'a>>,
    /// How many blocks are open, counting a function's body.
    pub blocks: usize,
    /// How many bodies of loops are open.
    pub loops: usize,
    pub has_this: bool,
}

impl<'a> Scope<'a> {
    pub fn of_function(parameters: &[&'a str], has_this: bool) -> Scope<'a> {
        let mut scope = Scope { blocks: 1, has_this, ..Scope::default() };
        parameters.iter().for_each(|parameter| _ = scope.declare(parameter));
        scope
    }

    /// Gives the slot of a new local.
    pub fn declare(&mut self, name: &'a str) -> usize {
        let slot = self.locals.len();
        self.locals.push((name, self.visible.insert(name, slot)));
        slot
    }

    /// Looks a name up, and records how it is used unless it is a local.
    pub fn resolve(&mut self, text: &'a str, uses: &[fn(&'a str) -> Mention<'a>]) -> Name<'a> {
        let local = self.visible.get(text).copied();
        if local.is_none() {
            self.mentions.extend(uses.iter().map(|mention| mention(text)));
        }
        Name { text, local }
    }

    /// Gives the mark that [`Scope::close_block`] needs.
    pub fn open_block(&mut self) -> usize {
        self.blocks += 1;
        self.locals.len()
    }

    pub fn close_block(&mut self, mark: usize) {
        self.blocks -= 1;
        for (name, hidden) in self.locals.drain(mark..).rev() {
            match hidden {
                Some(slot) => self.visible.insert(name, slot),
                None => self.visible.remove(name),
            };
        }
    }
}
