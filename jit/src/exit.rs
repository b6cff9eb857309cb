//! Leaving compiled code: a failed guard, the end of a loop, or an error.
//!
//! The code stores some words and calls [`leave`], which rebuilds the interpreter's frames by a
//! plan. It runs each inlined frame to its end, innermost first, and passes the result outwards.
//! The machine frame is never rewritten: it just returns what [`leave`] gives it.

use tercel_ir::{Kind, Op};
use tercel_runtime::error::Result;
use tercel_runtime::interpreter::{self, Depth, Point, Resumption};
use tercel_runtime::native::FAILED;
use tercel_runtime::program::Proto;
use tercel_runtime::value::{Array, Closure, RawValue, Record, Shape, SharedCell, Value};

use crate::learn::learn;
use crate::unit::{Entry, Unit};

/// Where a value is when compiled code exits.
#[derive(Clone, Copy)]
pub enum Source {
    Constant(RawValue),
    /// One stored word, and the kind that it is known to have.
    Payload(Kind, usize),
    /// Two stored words.
    Tagged(usize),
    /// An object of the plan.
    Deferred(usize),
}

/// An allocation that only this exit performs.
pub enum Recipe {
    Array,
    Window,
    Record(&'static Shape),
    Closure(&'static Proto),
    Cell,
}

#[derive(Default)]
pub struct ExitPlan {
    /// Each may use the ones before it.
    pub objects: Vec<(Recipe, Vec<Source>)>,
    /// Innermost first, each with the number of its point.
    pub frames: Vec<(u32, Vec<Source>)>,
    /// The references that the code held.
    pub held: Vec<Source>,
}

/// Why one exit is taken.
pub struct Reason {
    pub plan: usize,
    pub site: u32,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// An assumption broke. If its guard was moved out of a loop, it may not have mattered.
    Guard { op: Op, is_hoisted: bool },
    /// A call or the runtime raised an error.
    Error,
    /// Control left the unit's loop, by this side of a branch.
    LoopEnded(usize),
    /// Nothing is wrong with the code: the alarm rang, or the depth needs exact treatment.
    Incidental,
}

/// Gives the result of the unit.
///
/// # Safety
/// `words` must hold what the plan of the reason describes, and `depth` must be the unit's.
pub unsafe extern "C" fn leave(unit: &Unit, reason: usize, words: *const u64, depth: Depth) -> RawValue {
    let (reason, vm) = (&unit.reasons[reason], unit.proto().vm());
    let plan = &unit.plans[reason.plan];
    // SAFETY: passed on from the caller. Each frame gets references of its own before the code's are dropped.
    let frames = unsafe {
        let frames = rebuild(unit, plan, words);
        plan.held.iter().for_each(|&source| drop(read(source, words).assume_owned()));
        frames
    };
    learn(unit, reason, &frames);
    let mut result: Option<Result<Value>> = None;
    for (index, mut resumption) in frames {
        resumption.result = resumption.result.or(result.take());
        if index == 0 && unit.entry != Entry::Call {
            return vm.hand_back(resumption);
        }
        let depth =
            if resumption.point == Point::Entry { depth } else { depth.plus(unit.frames[index].depth) };
        result = Some(interpreter::resume(vm, resumption, depth));
    }
    result.map_or(FAILED, |result| vm.to_native(result))
}

/// # Safety
/// As for [`leave`]. The source is not deferred.
unsafe fn read(source: Source, words: *const u64) -> RawValue {
    // SAFETY: passed on from the caller.
    unsafe {
        match source {
            Source::Constant(constant) => constant,
            Source::Payload(kind, index) => RawValue { kind, bits: words.add(index).read() },
            Source::Tagged(index) => words.add(index).cast::<RawValue>().read(),
            Source::Deferred(_) => unreachable!("a deferred object has no words"),
        }
    }
}

/// The frames to resume, innermost first, each with its index in the unit.
///
/// # Safety
/// As for [`leave`].
unsafe fn rebuild(unit: &Unit, plan: &ExitPlan, words: *const u64) -> Vec<(usize, Resumption)> {
    let fetch = |objects: &[Value], sources: &[Source]| -> Vec<Value> {
        let fetch_one = |&source: &Source| match source {
            Source::Deferred(index) => objects[index].clone(),
            // SAFETY: the code keeps every value of its state alive.
            _ => unsafe { read(source, words).assume_alive().clone() },
        };
        sources.iter().map(fetch_one).collect()
    };
    let mut objects = Vec::new();
    for (recipe, parts) in &plan.objects {
        objects.push(recipe.make(unit.proto(), &mut fetch(&objects, parts)));
    }
    let frame = |(place, (point, sources)): (usize, &(u32, Vec<Source>))| {
        let ((index, point), mut values) = (unit.points[*point as usize], fetch(&objects, sources));
        // The innermost frame waits for nothing: its state ends with the result that it was checking.
        let result =
            (place == 0 && matches!(point, Point::Awaiting(_))).then(|| values.pop()).flatten().map(Ok);
        (index, Resumption { proto: unit.frames[index].proto, point, values, result })
    };
    plan.frames.iter().enumerate().map(frame).collect()
}

impl Recipe {
    fn make(&self, proto: &Proto, parts: &mut [Value]) -> Value {
        match (self, parts) {
            (Recipe::Array, parts) => Array::from_values(parts, proto.function.rules.numbers).into(),
            (Recipe::Record(shape), parts) => Record::with_shape(shape, parts).into(),
            (Recipe::Closure(proto), parts) => Closure::new(proto, parts).into(),
            (Recipe::Cell, parts) => SharedCell::new(parts[0].take()).into(),
            (Recipe::Window, parts) => {
                let [start, length] = [1, 2].map(|index| parts[index].as_int().unwrap_or(0) as usize);
                parts[0].as_array().map(|array| array.slice(start..start + length)).into()
            }
        }
    }
}

/// Whether a guard should fail although it holds.
pub extern "C" fn fails_at_random(unit: &Unit) -> u64 {
    (unit.chaos.borrow_mut().u8(..) < 4).into()
}
