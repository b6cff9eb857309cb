//! What ran how, kept for `--explain`.

use std::cell::RefCell;
use std::collections::BTreeMap;

use foldhash::HashMap;
use tercel_ir::{Name, Position, Type};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Note {
    NativeFunction(Name),
    NativeLoop,
    Inlined(Name),
    /// These stages, with dots between their names, ran as one native loop.
    Kernel(Name),
    /// A chain had to run stage by stage, and why.
    Unfused(&'static str),
    Vectorised,
    Threaded,
    /// Native code called the runtime for this operation, and why.
    Generic(String),
    /// Native code was left here, and why. The position is that of the cause, if there is one.
    Left(String, Option<Position>),
    /// The compiler declined, and why.
    Declined(&'static str),
    /// A loop ran only in the interpreter.
    Interpreted,
}

#[derive(Default)]
pub struct Journal {
    counts: RefCell<BTreeMap<(Position, Note), u64>>,
    /// By array address: the store that last made an array mixed.
    mixings: RefCell<HashMap<usize, (Position, Type)>>,
}

impl Journal {
    pub fn add(&self, position: Position, note: Note) {
        *self.counts.borrow_mut().entry((position, note)).or_default() += 1;
    }

    /// Every note in source order, with how often it was made.
    pub fn notes(&self) -> Vec<(Position, Note, u64)> {
        self.counts
            .borrow()
            .iter()
            .map(|((position, note), &count)| (*position, note.clone(), count))
            .collect()
    }

    pub(crate) fn add_mixing(&self, array: usize, position: Position, stored: Type) {
        self.mixings.borrow_mut().insert(array, (position, stored));
    }

    pub fn mixing(&self, array: usize) -> Option<(Position, Type)> {
        self.mixings.borrow().get(&array).copied()
    }
}
