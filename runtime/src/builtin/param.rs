//! The Rust types that a builtin's parameters can have.

use tercel_ir::{ParameterKind, Type};

use crate::calls::Arguments;
use crate::value::{Array, Closure, Record, Str, Value};

pub trait Param: Sized {
    const KIND: ParameterKind = ParameterKind::Required;
    const TYPES: Type;

    /// Takes the value if it is acceptable, and otherwise leaves it.
    fn take(value: &mut Value) -> Option<Self>;

    /// Lists what is acceptable. Nothing means anything.
    fn expected(words: &mut Vec<&'static str>);
}

/// Implements [`Param`] for types that accept one thing.
macro_rules! params {
    ($($ty:ty: $types:expr, $word:literal, |$value:ident| $take:expr;)*) => {$(
        impl $crate::builtin::Param for $ty {
            const TYPES: tercel_ir::Type = $types;

            #[inline]
            fn take($value: &mut $crate::value::Value) -> Option<Self> {
                $take
            }

            fn expected(words: &mut Vec<&'static str>) {
                words.push($word);
            }
        }
    )*};
}

pub(crate) use params;

/// Anything that can be called. Whether a symbol or an object really can shows at the call.
pub struct Callable(pub Value);

const CALLABLE: Type = Type::FUNCTION.union(Type::SYMBOL).union(Type::OBJECT);

params! {
    (): Type::NULL, "none", |value| value.is_null().then_some(());
    bool: Type::BOOL, "boolean", |value| value.as_bool();
    i64: Type::INT, "integer", |value| value.as_int();
    f64: Type::NUMBER, "float", |value| value.as_number();
    Str: Type::STR, "string", |value| value.take_str();
    Array: Type::ARRAY, "array", |value| value.take_array();
    Record: Type::RECORD, "dictionary", |value| value.take_record();
    Closure: Type::CLOSURE, "closure", |value| value.take_closure();
    Callable: CALLABLE, "function", |value| value.ty().is(CALLABLE).then(|| Callable(value.take()));
}

impl Param for Value {
    const TYPES: Type = Type::ANY;

    #[inline]
    fn take(value: &mut Value) -> Option<Value> {
        Some(value.take())
    }

    fn expected(_: &mut Vec<&'static str>) {}
}

/// An optional positional parameter.
impl<T: Param> Param for Option<T> {
    const KIND: ParameterKind = ParameterKind::Optional;
    const TYPES: Type = T::TYPES.union(Type::UNSET);

    #[inline]
    fn take(value: &mut Value) -> Option<Self> {
        if value.is_unset() { Some(None) } else { T::take(value).map(Some) }
    }

    fn expected(words: &mut Vec<&'static str>) {
        T::expected(words);
    }
}

/// A parameter that is given by name, if at all.
pub struct Named<T>(pub Option<T>);

impl<T> Named<T> {
    pub fn or(self, default: T) -> T {
        self.0.unwrap_or(default)
    }
}

impl<T: Param> Param for Named<T> {
    const KIND: ParameterKind = ParameterKind::Named;
    const TYPES: Type = Option::<T>::TYPES;

    #[inline]
    fn take(value: &mut Value) -> Option<Self> {
        <Option<T> as Param>::take(value).map(Named)
    }

    fn expected(words: &mut Vec<&'static str>) {
        T::expected(words);
    }
}

/// The first of two types that accepts the value.
pub enum Either<A, B> {
    Left(A),
    Right(B),
}

impl<A: Param, B: Param> Param for Either<A, B> {
    const TYPES: Type = A::TYPES.union(B::TYPES);

    #[inline]
    fn take(value: &mut Value) -> Option<Self> {
        A::take(value).map(Either::Left).or_else(|| B::take(value).map(Either::Right))
    }

    fn expected(words: &mut Vec<&'static str>) {
        A::expected(words);
        B::expected(words);
    }
}

/// The remaining positional arguments. The array may be one that the script spread, so it must not be changed.
pub struct Rest(pub Array);

impl Param for Rest {
    const KIND: ParameterKind = ParameterKind::Sink;
    const TYPES: Type = Type::ARRAY;

    fn take(value: &mut Value) -> Option<Rest> {
        value.take_array().map(Rest)
    }

    fn expected(_: &mut Vec<&'static str>) {}
}

/// All remaining arguments, named ones too.
impl Param for Arguments {
    const KIND: ParameterKind = ParameterKind::Sink;
    const TYPES: Type = Type::OBJECT;

    fn take(value: &mut Value) -> Option<Arguments> {
        value.downcast().cloned()
    }

    fn expected(_: &mut Vec<&'static str>) {}
}
