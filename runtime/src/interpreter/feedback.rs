//! What the interpreter has seen at a node, for the JIT to speculate on. It only ever grows.

use std::cell::{Cell, RefCell};

use bitflags::bitflags;
use smallvec::SmallVec;
use tercel_ir::{Kind, Layout, Type};

use crate::language::Method;
use crate::program::Proto;
use crate::value::{RawValue, Shape, Value, View};

/// Types and oddities, packed so that recording them is one `or`.
///
/// ```text
/// | 0..16 first operand | 16..32 second operand | 32..48 result | 48..52 layouts | 52..64 oddities |
/// ```
///
/// A plain call records its arguments as operands, and a store its new value as the result.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Seen(pub(super) u64);

bitflags! {
    #[derive(Clone, Copy)]
    pub struct Oddity: u16 {
        /// An index, a dividend or a step was negative.
        const NEGATIVE = 1;
        /// An index was out of bounds, or a key was missing.
        const ABSENT = 2;
        /// An operand was no safe integer, though a number.
        const FRACTION = 4;
        /// Unsharing had to copy.
        const COPIED = 8;
        /// A step was positive.
        const POSITIVE = 16;
        /// A record had a private shape.
        const TABLE = 32;
    }
}

impl Seen {
    #[inline]
    pub(super) const fn first(kind: Kind) -> Seen {
        Seen(1 << kind as u64)
    }

    #[inline]
    pub(super) const fn second(kind: Kind) -> Seen {
        Seen(1 << 16 << kind as u64)
    }

    #[inline]
    pub(super) const fn result(kind: Kind) -> Seen {
        Seen(1 << 32 << kind as u64)
    }

    #[inline]
    pub(super) const fn binary(first: Kind, second: Kind, result: Kind) -> Seen {
        Seen(Seen::first(first).0 | Seen::second(second).0 | Seen::result(result).0)
    }

    #[inline]
    pub(super) const fn layout(layout: Layout) -> Seen {
        Seen(1 << 48 << layout as u64)
    }

    #[inline]
    pub(super) const fn odd(oddity: Oddity) -> Seen {
        Seen((oddity.bits() as u64) << 52)
    }

    /// Everything that the operands of a slow path show.
    pub(super) fn of(operands: &[Value]) -> Seen {
        let Some(first) = operands.first() else { return Seen::default() };
        let second = operands.get(1);
        let mut seen =
            Seen::first(first.kind()) | second.map_or(Seen::default(), |second| Seen::second(second.kind()));
        let mut odd = Oddity::empty();
        for operand in operands.iter().take(2) {
            let is_fraction = |number: f64| Value::double(number).kind() != Kind::Int;
            odd.set(
                Oddity::NEGATIVE,
                odd.contains(Oddity::NEGATIVE) || operand.as_number().is_some_and(|n| n < 0.0),
            );
            odd.set(
                Oddity::FRACTION,
                odd.contains(Oddity::FRACTION) || operand.as_number().is_some_and(is_fraction),
            );
        }
        let is_outside = |len: usize| {
            second.and_then(Value::as_number).is_some_and(|i| i >= len as f64 || i < -(len as f64))
        };
        match first.view() {
            View::Array(array) if array.is_empty() => odd |= Oddity::ABSENT,
            View::Array(array) => {
                seen = seen | Seen::layout(array.layout());
                odd.set(Oddity::ABSENT, is_outside(array.len()));
            }
            View::Str(string) => odd.set(Oddity::ABSENT, is_outside(string.len())),
            View::Record(record) => {
                odd.set(
                    Oddity::ABSENT,
                    second.and_then(Value::as_str).is_some_and(|key| record.slot(key).is_none()),
                );
            }
            _ => {}
        }
        seen | Seen::odd(odd)
    }

    pub fn operand(self, index: usize) -> Type {
        Type::from_bits((self.0 >> (16 * index)) as u16)
    }

    pub fn results(self) -> Type {
        self.operand(2)
    }

    pub fn layouts(self) -> impl Iterator<Item = Layout> {
        Layout::ALL.into_iter().filter(move |&layout| self.0 & Seen::layout(layout).0 != 0)
    }

    pub fn has(self, oddity: Oddity) -> bool {
        self.0 & Seen::odd(oddity).0 != 0
    }
}

impl std::ops::BitOr for Seen {
    type Output = Seen;

    #[inline]
    fn bitor(self, other: Seen) -> Seen {
        Seen(self.0 | other.0)
    }
}

/// What a call went to.
#[derive(Clone, Copy)]
pub enum Target {
    Function(&'static Proto),
    /// A builtin, or a symbol that stands for one.
    Constant(RawValue),
}

impl PartialEq for Target {
    fn eq(&self, other: &Target) -> bool {
        match (self, other) {
            (Target::Function(a), Target::Function(b)) => a.id == b.id,
            (Target::Constant(a), Target::Constant(b)) => a == b,
            _ => false,
        }
    }
}

/// The receivers that share one method.
#[derive(Clone)]
pub enum Receiver {
    Kind(Kind),
    Shape(&'static Shape),
    Class(u32),
    Object(Value),
}

impl Receiver {
    pub fn ty(&self) -> Type {
        match self {
            Receiver::Kind(kind) => Type::of(*kind),
            Receiver::Shape(_) | Receiver::Class(_) => Type::RECORD,
            Receiver::Object(object) => object.ty(),
        }
    }

    #[inline]
    pub(super) fn covers(&self, value: &Value) -> bool {
        match self {
            Receiver::Kind(kind) => value.kind() == *kind,
            Receiver::Shape(shape) => value.as_record().is_some_and(|record| record.shape_id() == shape.id),
            Receiver::Class(class) => value.as_record().is_some_and(|record| record.class() == *class),
            Receiver::Object(object) => value.raw() == object.raw(),
        }
    }
}

/// A site that has seen more than this many of something is left to the runtime for the rest.
const POLYMORPHISM: usize = 4;

/// The callees, the methods and the shapes of one site.
#[derive(Default)]
pub struct Cases {
    pub targets: RefCell<SmallVec<[Target; 1]>>,
    pub methods: RefCell<Vec<(Receiver, Method)>>,
    pub shapes: RefCell<SmallVec<[&'static Shape; 1]>>,
    /// Something was seen that the lists do not cover.
    pub has_others: Cell<bool>,
}

impl Cases {
    #[inline]
    pub(super) fn add_target(&self, callee: &Value) {
        let target = match callee.view() {
            View::Closure(closure) => Target::Function(closure.proto()),
            View::Builtin(_) | View::Symbol(_) => Target::Constant(callee.raw()),
            _ => return self.has_others.set(true),
        };
        let mut targets = self.targets.borrow_mut();
        if !targets.contains(&target) && self.admits(targets.len()) {
            targets.push(target);
        }
    }

    pub(super) fn add_method(&self, receiver: Option<Receiver>, method: &Method) {
        let mut methods = self.methods.borrow_mut();
        match receiver {
            Some(receiver) if self.admits(methods.len()) => methods.push((receiver, method.clone())),
            _ => self.has_others.set(true),
        }
    }

    pub(super) fn add_shape(&self, shape: &'static Shape) {
        let mut shapes = self.shapes.borrow_mut();
        if !shapes.iter().any(|known| known.id == shape.id) && self.admits(shapes.len()) {
            shapes.push(shape);
        }
    }

    fn admits(&self, known: usize) -> bool {
        self.has_others.set(self.has_others.get() || known == POLYMORPHISM);
        known < POLYMORPHISM
    }
}
