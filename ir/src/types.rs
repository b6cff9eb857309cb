//! The type lattice: a type is a set of kinds, ordered by inclusion.
//!
//! A value whose type is a single kind is unboxed in compiled code. Any other travels as a tag and
//! a payload.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, RangeInclusive, Sub};

/// The integers that may stand for a double. As 54-bit numbers, they are closed under bit operators.
pub const SAFE_INTEGERS: RangeInclusive<i64> = -(1 << 53)..=(1 << 53) - 1;

/// The integer that represents a double, if one does.
#[inline]
pub fn exact_integer(number: f64) -> Option<i64> {
    let whole = number as i64;
    ((whole as f64).to_bits() == number.to_bits() && SAFE_INTEGERS.contains(&whole)).then_some(whole)
}

macro_rules! kinds {
    ($($(#[$doc:meta])* $kind:ident $constant:ident $text:literal = $tag:literal;)*) => {
        /// What a value is at run time. The discriminant is its tag.
        #[derive(Clone, Copy, PartialEq, Eq, Debug, Hash)]
        #[repr(u64)]
        pub enum Kind {
            $($(#[$doc])* $kind = $tag,)*
        }

        impl Kind {
            const ALL: &[Kind] = &[$(Kind::$kind),*];

            fn text(self) -> &'static str {
                match self {
                    $(Kind::$kind => $text,)*
                }
            }
        }

        impl Type {
            $(pub const $constant: Type = Type::of(Kind::$kind);)*
        }
    };
}

kinds! {
    Null NULL "null" = 0;
    Bool BOOL "bool" = 1;
    Int INT "int" = 2;
    Float FLOAT "float" = 3;
    /// A variable or an argument that has no value. Scripts never see it.
    Unset UNSET "unset" = 4;
    Builtin BUILTIN "builtin" = 5;
    /// A named constant of a library, such as a type.
    Symbol SYMBOL "symbol" = 6;
    /// A machine word that compiled code uses, such as the address of an array's elements.
    Word WORD "word" = 7;
    Str STR "str" = 8;
    Array ARRAY "array" = 9;
    Record RECORD "record" = 10;
    Closure CLOSURE "closure" = 11;
    /// The box around a variable that closures share.
    Cell CELL "cell" = 12;
    /// Anything that only one library understands.
    Object OBJECT "object" = 13;
    /// Two floats in a vector register.
    Lanes LANES "lanes" = 14;
    /// The result of comparing lanes.
    Mask MASK "mask" = 15;
}

impl Kind {
    /// Tags from this one on are counted references.
    pub const FIRST_COUNTED: Kind = Kind::Str;
}

/// A set of kinds.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Type(u16);

impl Type {
    /// No value: the result of a store, or of code that is never reached.
    pub const NEVER: Type = Type(0);
    pub const NUMBER: Type = Type::INT.union(Type::FLOAT);
    pub const FUNCTION: Type = Type::CLOSURE.union(Type::BUILTIN);
    /// Values that need no reference count.
    pub const SCALAR: Type = Type(Type::WORD.0 - 1);
    pub const COUNTED: Type = Type(Type::LANES.0 - Type::STR.0);
    /// Values that can be part of a cycle.
    pub const CONTAINER: Type = Type(Type::COUNTED.0 - Type::STR.0);
    pub const ANY: Type = Type::SCALAR.union(Type::COUNTED);

    pub const fn of(kind: Kind) -> Type {
        Type(1 << kind as u16)
    }

    pub const fn from_bits(bits: u16) -> Type {
        Type(bits)
    }

    pub const fn bits(self) -> u16 {
        self.0
    }

    pub const fn union(self, other: Type) -> Type {
        Type(self.0 | other.0)
    }

    /// Whether every value of this type is also one of `other`.
    pub fn is(self, other: Type) -> bool {
        self.0 & !other.0 == 0
    }

    pub fn may_be(self, other: Type) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_never(self) -> bool {
        self.0 == 0
    }

    pub fn kinds(self) -> impl Iterator<Item = Kind> {
        Kind::ALL.iter().copied().filter(move |&kind| self.may_be(Type::of(kind)))
    }

    /// The kind, if there is exactly one.
    pub fn kind(self) -> Option<Kind> {
        self.0.is_power_of_two().then(|| Kind::ALL[self.0.trailing_zeros() as usize])
    }
}

impl BitOr for Type {
    type Output = Type;

    fn bitor(self, other: Type) -> Type {
        self.union(other)
    }
}

impl BitOrAssign for Type {
    fn bitor_assign(&mut self, other: Type) {
        self.0 |= other.0;
    }
}

impl BitAnd for Type {
    type Output = Type;

    fn bitand(self, other: Type) -> Type {
        Type(self.0 & other.0)
    }
}

impl Sub for Type {
    type Output = Type;

    fn sub(self, other: Type) -> Type {
        Type(self.0 & !other.0)
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Type::NEVER => f.write_str("never"),
            Type::ANY => f.write_str("any"),
            Type::SCALAR => f.write_str("scalar"),
            _ => f.write_str(&self.kinds().map(Kind::text).collect::<Vec<_>>().join("|")),
        }
    }
}

/// How an array stores its elements. No script can observe it.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Hash)]
#[repr(u8)]
pub enum Layout {
    Ints,
    Floats,
    Bools,
    Mixed,
}

impl Layout {
    pub const ALL: [Layout; 4] = [Layout::Ints, Layout::Floats, Layout::Bools, Layout::Mixed];

    /// The tightest layout for elements of a type.
    pub fn holding(element: Type) -> Layout {
        match element {
            Type::INT => Layout::Ints,
            Type::FLOAT => Layout::Floats,
            Type::BOOL => Layout::Bools,
            _ => Layout::Mixed,
        }
    }

    pub fn element(self) -> Type {
        match self {
            Layout::Ints => Type::INT,
            Layout::Floats => Type::FLOAT,
            Layout::Bools => Type::BOOL,
            Layout::Mixed => Type::ANY,
        }
    }

    /// Bytes per element.
    pub const fn width(self) -> usize {
        match self {
            Layout::Ints | Layout::Floats => 8,
            Layout::Bools => 1,
            Layout::Mixed => 16,
        }
    }
}
