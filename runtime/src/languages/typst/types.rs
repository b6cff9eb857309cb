//! Typst's types, and the symbols that stand for them.

use std::marker::PhantomData;
use std::ops::Deref;

use super::arrays;
use super::unsupported::Inert;
use crate::builtin::{Builtin, Effect, Param, Section};
use crate::calls::Arguments;
use crate::value::{Object, ObjectRef, Value, View};

macro_rules! types {
    ($($variant:ident $name:literal $($long_name:literal)?;)*) => {
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Ty {
            $($variant,)*
        }

        impl Ty {
            /// In the order of their symbols.
            pub const ALL: &[Ty] = &[$(Ty::$variant),*];

            /// What `repr` shows. Most are also global names.
            pub fn name(self) -> &'static str {
                match self {
                    $(Ty::$variant => $name,)*
                }
            }

            /// What `str` and messages show.
            pub fn long_name(self) -> &'static str {
                match self {
                    $(Ty::$variant => [$($long_name,)? $name][0],)*
                }
            }
        }
    };
}

types! {
    None "type(none)" "none";
    Auto "type(auto)" "auto";
    Bool "bool" "boolean";
    Int "int" "integer";
    Float "float";
    Str "str" "string";
    Label "label";
    Bytes "bytes";
    Content "content";
    Array "array";
    Dictionary "dictionary";
    Function "function";
    Arguments "arguments";
    Type "type";
    Module "module";
    Regex "regex";
    Version "version";
    Path "path";
    Angle "angle";
    Alignment "alignment";
    Selector "selector";
    Datetime "datetime";
    Decimal "decimal";
    Symbol "symbol";
    Duration "duration";
    Length "length";
    Ratio "ratio";
    Relative "relative" "relative length";
    Fraction "fraction";
    Direction "direction";
    Color "color";
    Gradient "gradient";
    Tiling "tiling";
    Stroke "stroke";
    Location "location";
    Counter "counter";
    State "state";
}

/// The symbols that follow those of the types.
const KEYWORDS: [(&str, Ty); 3] = [("auto", Ty::Auto), ("start", Ty::Alignment), ("end", Ty::Alignment)];

const fn keyword(index: usize) -> Value {
    Value::symbol((Ty::ALL.len() + index) as u64)
}

pub const AUTO: Value = keyword(0);
pub const START: Value = keyword(1);
pub const END: Value = keyword(2);

/// What a symbol is called, and its type.
pub fn describe_symbol(symbol: u64) -> (&'static str, Ty) {
    match Ty::ALL.get(symbol as usize) {
        Some(ty) => (ty.name(), Ty::Type),
        None => KEYWORDS[symbol as usize - Ty::ALL.len()],
    }
}

impl Ty {
    pub fn of(value: &Value) -> Ty {
        match value.view() {
            View::Null | View::Unset | View::Cell(_) => Ty::None,
            View::Bool(_) => Ty::Bool,
            View::Int(_) => Ty::Int,
            View::Float(_) => Ty::Float,
            View::Str(_) => Ty::Str,
            View::Array(_) => Ty::Array,
            View::Record(_) => Ty::Dictionary,
            View::Builtin(_) | View::Closure(_) => Ty::Function,
            View::Symbol(symbol) => describe_symbol(symbol).1,
            View::Object(object) => Special::of(object).ty(),
        }
    }

    /// The type that a value is, as opposed to the one that it has.
    pub fn named_by(value: &Value) -> Option<Ty> {
        match value.view() {
            View::Symbol(symbol) => Ty::ALL.get(symbol as usize).copied(),
            _ => None,
        }
    }

    /// What `value.name(…)` can call.
    pub fn methods(self) -> impl Iterator<Item = &'static Section> {
        let is_own = move |section: &&Section| section.prefix.strip_suffix('.') == Some(self.name());
        super::DOCUMENTED.into_iter().filter(is_own).chain((self == Ty::Array).then_some(&arrays::RANGES))
    }

    /// What `type.name` can give. A mutator would change an argument that its caller still holds.
    pub fn functions(self) -> impl Iterator<Item = &'static Builtin> {
        self.methods()
            .flat_map(|section| section.builtins)
            .filter(|builtin| builtin.effect != Effect::Changes)
    }
}

impl From<Ty> for Value {
    fn from(ty: Ty) -> Value {
        Value::symbol(ty as u64)
    }
}

impl std::fmt::Display for Ty {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.long_name())
    }
}

/// An object that always has the same type.
pub trait Typed: Object {
    const TY: Ty;
}

macro_rules! specials {
    ($($variant:ident($object:ty): $ty:ident;)*) => {
        /// An object, taken apart for matching.
        #[derive(Clone, Copy)]
        pub enum Special<'a> {
            $($variant(&'a $object),)*
            Inert(&'a Inert),
        }

        impl<'a> Special<'a> {
            pub fn of(object: &'a ObjectRef) -> Special<'a> {
                None$(.or_else(|| object.downcast().map(Special::$variant)))*
                    .or_else(|| object.downcast().map(Special::Inert))
                    .expect("scripts see no other object")
            }

            fn ty(self) -> Ty {
                match self {
                    $(Special::$variant(_) => Ty::$ty,)*
                    Special::Inert(inert) => inert.ty,
                }
            }
        }

        $(impl Typed for $object {
            const TY: Ty = Ty::$ty;
        })*
    };
}

specials! {
    Content(super::content::Content): Content;
    Arguments(Arguments): Arguments;
    Partial(super::functions::Partial): Function;
    Bytes(super::bytes::Bytes): Bytes;
    Module(super::modules::Module): Module;
    Regex(super::patterns::Regex): Regex;
    Version(super::versions::Version): Version;
    Angle(super::angles::Angle): Angle;
    Label(super::content::Label): Label;
    Path(super::paths::FilePath): Path;
}

/// Lets builtins return these types as they are.
macro_rules! objects {
    ($($object:ty $(where outside_bytes = $bytes:expr)?),*) => {$(
        impl $crate::value::Object for $object {
            $(fn outside_bytes(&self) -> usize {
                let bytes: fn(&Self) -> usize = $bytes;
                bytes(self)
            })?
        }

        impl From<$object> for $crate::value::Value {
            fn from(object: $object) -> $crate::value::Value {
                $crate::value::Value::object(object)
            }
        }
    )*};
}

pub(super) use objects;

/// A parameter that is an object of one type, without a copy of it.
pub struct Held<T> {
    object: ObjectRef,
    ty: PhantomData<T>,
}

impl<T: Typed> Param for Held<T> {
    const TYPES: tercel_ir::Type = tercel_ir::Type::OBJECT;

    fn take(value: &mut Value) -> Option<Held<T>> {
        value.downcast::<T>()?;
        value.take_object().map(|object| Held { object, ty: PhantomData })
    }

    fn expected(words: &mut Vec<&'static str>) {
        words.push(T::TY.long_name());
    }
}

impl<T: Typed> Deref for Held<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.object.downcast().expect("the type was checked when it was taken")
    }
}
