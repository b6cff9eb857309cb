//! What is known about a compiled unit besides its code: where each part came from.

use tercel_ir::{Op, Position, Value};
use tercel_runtime::Vm;
use tercel_runtime::interpreter::{Depth, Heat, Point, Seen, Site};
use tercel_runtime::program::Proto;
use tercel_runtime::value::RawValue;

use crate::exit::{ExitPlan, Reason};

/// How a unit is entered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Entry {
    Call,
    /// At the header of the function's loop with this index.
    Loop(usize),
}

impl Entry {
    pub fn position(self, proto: &Proto) -> Position {
        match self {
            Entry::Call => proto.function.position,
            Entry::Loop(index) => proto.loop_position(index),
        }
    }

    pub fn heat(self, proto: &Proto) -> &Heat {
        match self {
            Entry::Call => &proto.heat,
            Entry::Loop(index) => &proto.code().loop_states[index].heat,
        }
    }
}

/// Why a unit stays in the interpreter.
#[derive(Clone, Copy)]
pub enum Refusal {
    Unsupported,
    TooLarge,
    OutOfCodeMemory,
    Fault,
}

impl Refusal {
    pub fn reason(self) -> &'static str {
        match self {
            Refusal::Unsupported => "there is no compiler for this machine",
            Refusal::TooLarge => "it is too large to compile; split it into functions",
            Refusal::OutOfCodeMemory => "the space for machine code is used up",
            Refusal::Fault => "the compiler failed",
        }
    }
}

/// The unit's own function, or a call that was inlined into it.
pub struct InlinedFrame {
    pub proto: &'static Proto,
    /// The site of the call.
    pub caller: Option<u32>,
    /// Counted from the depth that the unit is given.
    pub depth: Depth,
}

/// A generic node, in one frame.
#[derive(Clone, Copy)]
pub struct Origin {
    pub frame: usize,
    pub node: Value,
    /// Its feedback when the unit was compiled.
    pub seen: Seen,
}

pub struct Unit {
    pub entry: Entry,
    /// Which compilation of its function or loop this is.
    pub generation: u8,
    pub frames: Vec<InlinedFrame>,
    /// What the `site` of a specialised node stands for.
    pub origins: Vec<Origin>,
    /// What the `point` of a frame state stands for: a frame, and a place in it.
    pub points: Vec<(usize, Point)>,
    pub plans: Vec<ExitPlan>,
    pub reasons: Vec<Reason>,
    pub wants_workers: bool,
    /// The tables that its `kind.entry` nodes read.
    #[expect(clippy::vec_box)]
    pub tables: Vec<Box<[RawValue; 16]>>,
    /// Decides which guards fail, when they are made to.
    pub chaos: std::cell::RefCell<fastrand::Rng>,
}

impl Unit {
    pub fn proto(&self) -> &'static Proto {
        self.frames[0].proto
    }

    /// The function and the generic node behind a site.
    pub fn origin(&self, site: u32) -> (&'static Proto, Value) {
        let Origin { frame, node, .. } = self.origins[site as usize];
        (self.frames[frame].proto, node)
    }

    pub fn frame_at(&self, site: u32) -> &InlinedFrame {
        &self.frames[self.origins[site as usize].frame]
    }

    pub fn feedback(&self, site: u32) -> &'static Site {
        let (proto, node) = self.origin(site);
        proto.code().site(node)
    }

    /// Whether a site has met new types since the unit was compiled.
    pub fn is_outdated_at(&self, site: u32) -> bool {
        let (proto, node) = self.origin(site);
        // A branch's feedback is its counts, which always change.
        proto.function.nodes[node].op != Op::Branch
            && proto.code().seen(node) != self.origins[site as usize].seen
    }

    /// Its name in listings and in profiles.
    pub fn label(&self, vm: &Vm) -> String {
        let function = &self.proto().function;
        let name = if function.name.is_empty() { "function" } else { &function.name };
        let line = vm.sources.borrow().locate(self.entry.position(self.proto())).map_or(0, |at| at.line);
        match self.entry {
            Entry::Call => format!("{name} (line {line})"),
            Entry::Loop(_) => format!("loop in {name} (line {line})"),
        }
    }
}
