//! What ran how, kept for `--explain`.
//!
//! Keeping a journal must not change what it describes, so it holds no script value: a second
//! reference to an array would turn a change in place into a copy.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use foldhash::HashMap;
use tercel_ir::{Function, Layout, Name, Position, Role, Type};

use crate::kernels::Workers;
use crate::program::Proto;
use crate::value::{Array, Value, View};
use crate::vm::Vm;

/// A shorter array that becomes mixed is most likely a tuple, and was meant to.
const NOTABLE_LENGTH: usize = 32;

/// A piece of a script that runs in one tier or the other.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Subject {
    /// The name may be empty.
    Function(Name),
    Loop,
    /// Array stages that share one loop, with dots between their names.
    Kernel(Name),
}

impl Subject {
    pub fn of(function: &Function) -> Subject {
        let name = function.name.clone();
        if function.role.is_kernel() { Subject::Kernel(name) } else { Subject::Function(name) }
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Note {
    Native(Subject),
    /// It became part of its caller's native code.
    Inlined(Subject),
    /// Counts the calls of a function, or else the passes, that the interpreter ran.
    Interpreted(Subject),
    Vectorised,
    Threaded,
    /// The library's own sort shared its work among threads.
    ThreadedSort,
    /// The compiler declined, and why.
    Declined(&'static str),
    /// A chain had to run stage by stage, and why.
    Unfused(&'static str),
    /// Storing this made an unboxed array mixed.
    Mixed(&'static str),
    /// Native code took numbers out of a mixed array.
    BoxedNumbers,
    /// Native code called the runtime for this operation.
    Generic(String),
    /// Native code was left here, and why. The position is that of the cause, if there is one.
    Left(String, Option<Position>),
}

#[derive(Default)]
pub struct Journal {
    counts: RefCell<BTreeMap<(Position, Note), u64>>,
    /// By array address: the store that last made an array mixed.
    mixings: RefCell<HashMap<usize, (Position, &'static str)>>,
}

impl Journal {
    pub fn add(&self, position: Position, note: Note) {
        *self.counts.borrow_mut().entry((position, note)).or_default() += 1;
    }
}

impl Vm {
    /// Every note in source order, with how often it applied. Those on a kernel stand at its first stage.
    pub fn notes(&self) -> BTreeMap<(Position, Note), u64> {
        let mut notes = self.journal.counts.borrow().clone();
        for proto in self.protos() {
            add_interpreted(&mut notes, proto);
            if proto.function.role.is_kernel() {
                gather_at_first_stage(&mut notes, proto);
            }
        }
        notes
    }

    pub(crate) fn noting_sort<R>(&self, sort: impl FnOnce(&Workers) -> R) -> R {
        let shared_jobs = self.workers().shared_jobs();
        let result = sort(self.workers());
        if self.workers().shared_jobs() != shared_jobs {
            self.note(self.position.get(), || Note::ThreadedSort);
        }
        result
    }

    /// Where and by what an array became mixed that these values, or the function's globals, lead to.
    pub fn mixing_near<'a>(
        &self,
        proto: &Proto,
        live: impl Iterator<Item = &'a Value>,
    ) -> Option<(Position, &'static str)> {
        let names = proto.globals.defined_names();
        let mut values: Vec<Value> =
            live.cloned().chain(names.iter().filter_map(|name| proto.globals.get(name))).collect();
        let mixings = self.journal.mixings.borrow();
        // Deep enough for a row of a matrix in a captured variable.
        for _ in 0..4 {
            let mixed =
                values.iter().filter_map(Value::as_array).filter(|array| array.layout() == Layout::Mixed);
            if let Some(&mixing) = mixed.filter_map(|array| mixings.get(&array.address())).max() {
                return Some(mixing);
            }
            values = values.iter().flat_map(parts).take(1 << 16).collect();
        }
        None
    }
}

fn add_interpreted(notes: &mut BTreeMap<(Position, Note), u64>, proto: &Proto) {
    let (function, Some(code)) = (&proto.function, proto.code_if_run()) else { return };
    let is_inlined = notes.contains_key(&(function.position, Note::Inlined(Subject::of(function))));
    if !proto.fits_native_call() && proto.heat.is_hot() && !is_inlined {
        notes.insert((function.position, Note::Declined("it has too many parameters")), 1);
    }
    let mut add = |position, subject, count| {
        *notes.entry((position, Note::Interpreted(subject))).or_default() += count;
    };
    if function.role == Role::Function {
        add(function.position, Subject::of(function), proto.heat.ticks());
    }
    for (index, state) in code.loop_states.iter().enumerate().filter(|(_, state)| state.heat.ticks() > 0) {
        if function.role.is_kernel() {
            add(function.position, Subject::of(function), state.heat.ticks());
        } else {
            add(proto.loop_position(index), Subject::Loop, state.heat.ticks());
        }
    }
}

fn gather_at_first_stage(notes: &mut BTreeMap<(Position, Note), u64>, kernel: &Proto) {
    for index in 0..kernel.code_if_run().map_or(0, |code| code.loop_states.len()) {
        for note in [Note::Vectorised, Note::Threaded] {
            if let Some(count) = notes.remove(&(kernel.loop_position(index), note.clone())) {
                notes.insert((kernel.function.position, note), count);
            }
        }
    }
}

/// The values that one holds, if they may be or lead to arrays.
fn parts(value: &Value) -> Vec<Value> {
    match value.view() {
        View::Array(array) if array.layout() == Layout::Mixed => array.iter().take(1 << 12).collect(),
        View::Record(record) => record.iter().take(1 << 12).map(|(_, value)| value).collect(),
        View::Closure(closure) => closure.captures().to_vec(),
        View::Cell(cell) => vec![cell.get()],
        _ => Vec::new(),
    }
}

/// An array cannot tell which engine or which line changes it, so it leaves word here for a [`Watch`].
#[derive(Clone, Copy)]
struct Mixing {
    address: usize,
    length: usize,
    stored: Type,
}

thread_local! {
    static LAST_MIXING: Cell<Option<Mixing>> = const { Cell::new(None) };
}

pub(crate) fn saw_mixing(array: &Array, stored: Type) {
    LAST_MIXING.set(Some(Mixing { address: array.address(), length: array.len(), stored }));
}

/// Notices that one operation makes an array mixed. It puts aside what an enclosing one has done so far.
pub(crate) struct Watch(Option<Mixing>);

impl Watch {
    pub fn begin() -> Watch {
        Watch(LAST_MIXING.take())
    }

    pub fn end(self, journal: &Journal, position: Position) {
        let Some(Mixing { address, length, stored }) = LAST_MIXING.replace(self.0) else { return };
        journal.mixings.borrow_mut().insert(address, (position, noun(stored)));
        if length >= NOTABLE_LENGTH {
            journal.add(position, Note::Mixed(noun(stored)));
        }
    }
}

/// What a script's author would call a value of this type.
pub fn noun(ty: Type) -> &'static str {
    let nouns = [
        (Type::NULL, "null"),
        (Type::BOOL, "a boolean"),
        (Type::INT, "a whole number"),
        (Type::FLOAT, "a float"),
        (Type::NUMBER, "a number"),
        (Type::STR, "a string"),
        (Type::ARRAY, "an array"),
        (Type::RECORD | Type::OBJECT, "a record"),
        (Type::FUNCTION, "a function"),
    ];
    nouns
        .into_iter()
        .find(|&(known, _)| !ty.is_never() && ty.is(known))
        .map_or("values of several types", |(_, noun)| noun)
}
