//! Immediates: the part of a node that is known when it is built.

use std::rc::Rc;

use crate::{Block, Kind, Layout, SAFE_INTEGERS, Type};

/// An identifier, a key or a string constant.
pub type Name = Rc<str>;

#[derive(Clone, PartialEq, Eq, Hash, Debug, Default)]
pub enum Imm {
    #[default]
    None,
    /// A scalar constant: its kind and its payload.
    Scalar(Kind, u64),
    /// A string constant, or the name of a field or a variable.
    Name(Name),
    /// A constant that the language's library defines.
    Library(Name),
    /// Something that the runtime owns: what it is, for printing, and its address.
    Address(Name, usize),
    /// A global variable: its number and the address of its cell.
    Global(u32, usize),
    /// A position in a list, such as a capture or a function of the unit.
    Index(u32),
    Flag(bool),
    Cond(Cond),
    Type(Type),
    Layout(Layout),
    Limits(Limits),
    Keys(Rc<[Name]>),
    Call(Rc<CallShape>),
    Target(Block),
    /// Two successors, and how often each was taken, in 255ths for the first.
    Targets([Block; 2], u8),
}

/// A comparison. On floats only `Ne` holds for NaN.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Cond {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    /// Unsigned `<`: for a non-negative right side, `0 <= left < right`.
    Below,
}

impl Cond {
    /// The condition that holds with the operands exchanged.
    pub fn swapped(self) -> Option<Cond> {
        Some(match self {
            Cond::Lt => Cond::Gt,
            Cond::Le => Cond::Ge,
            Cond::Gt => Cond::Lt,
            Cond::Ge => Cond::Le,
            Cond::Eq | Cond::Ne => self,
            Cond::Below => return None,
        })
    }

    /// The condition that holds for integers when this one does not.
    pub fn negated(self) -> Option<Cond> {
        Some(match self {
            Cond::Eq => Cond::Ne,
            Cond::Ne => Cond::Eq,
            Cond::Lt => Cond::Ge,
            Cond::Le => Cond::Gt,
            Cond::Gt => Cond::Le,
            Cond::Ge => Cond::Lt,
            Cond::Below => return None,
        })
    }

    #[inline]
    pub fn holds<T: PartialOrd + Default>(self, left: T, right: T) -> bool {
        match self {
            Cond::Eq => left == right,
            Cond::Ne => left != right,
            Cond::Lt => left < right,
            Cond::Le => left <= right,
            Cond::Gt => left > right,
            Cond::Ge => left >= right,
            Cond::Below => T::default() <= left && left < right,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Cond::Eq => "==",
            Cond::Ne => "!=",
            Cond::Lt => "<",
            Cond::Le => "<=",
            Cond::Gt => ">",
            Cond::Ge => ">=",
            Cond::Below => "below",
        }
    }
}

bitflags::bitflags! {
    /// What checked integer arithmetic must rule out. Range analysis clears the impossible cases.
    #[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
    pub struct Limits: u8 {
        /// The result does not fit 64 bits.
        const OVERFLOW = 1;
        /// The result is above the integers that stand for doubles.
        const ABOVE_SAFE = 2;
        const BELOW_SAFE = 4;
        /// As a double, the product would be -0.
        const NEGATIVE_ZERO = 8;
        const UNSAFE = Self::ABOVE_SAFE.bits() | Self::BELOW_SAFE.bits();
    }
}

impl Limits {
    /// Whether an exact result passes every check but the one for -0.
    pub fn admit(self, result: i128) -> bool {
        i64::try_from(result).is_ok_and(|n| !self.intersects(Limits::UNSAFE) || SAFE_INTEGERS.contains(&n))
    }
}

/// How the arguments of a call are written.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Default)]
pub struct CallShape {
    /// The method's name. The first operand is then the receiver instead of the callee.
    pub method: Option<Name>,
    /// One entry per operand after the first.
    pub arguments: Vec<Argument>,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub enum Argument {
    Positional,
    Named(Name),
    Spread,
}

impl CallShape {
    pub fn positional(count: usize) -> CallShape {
        CallShape { method: None, arguments: vec![Argument::Positional; count] }
    }

    pub fn is_positional(&self) -> bool {
        self.arguments.iter().all(|argument| *argument == Argument::Positional)
    }
}
