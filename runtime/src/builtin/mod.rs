//! Builtins, declared once.
//!
//! A builtin is an ordinary typed function inside [`builtins!`]. Argument checking, dispatch, help
//! and the library reference all derive from that declaration.

mod host;
mod param;

use foldhash::HashMap;
pub(crate) use host::HostFunctions;
pub(crate) use param::params;
pub use param::{Callable, Either, Named, Param, Rest};
use smallvec::{SmallVec, smallvec};
use tercel_ir::passes::Stage;
use tercel_ir::{Argument, Cond, Op, ParameterKind, Type};

use crate::calls::Callee;
use crate::error::Result;
use crate::value::Value;
use crate::vm::Vm;

/// Receives one value per parameter. Missing ones are unset, or cut off the end.
type Run = fn(&Vm, &'static Builtin, &mut [Value]) -> Result<Value>;

pub struct Builtin {
    pub name: &'static str,
    /// Markdown. A sentence of the form "`code` gives `text`" is run as a test.
    pub doc: &'static str,
    pub params: &'static [ParamInfo],
    pub effect: Effect,
    pub fast_path: Option<FastPath>,
    /// The part that it can play in a fused chain.
    pub stage: Option<Stage>,
    /// The least and the most positional arguments that need no rearranging.
    pub(crate) direct: (usize, usize),
    pub(crate) run: Run,
}

pub struct ParamInfo {
    pub name: &'static str,
    pub kind: ParameterKind,
    /// The kinds that may be acceptable.
    pub types: Type,
    /// Lists what is acceptable, in words that each library translates.
    pub expected: fn(&mut Vec<&'static str>),
}

impl ParamInfo {
    pub fn expected(&self) -> Vec<&'static str> {
        let mut words = Vec::new();
        (self.expected)(&mut words);
        words
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// Changes nothing that a script can observe.
    Pure,
    /// Has only the effects of the functions that it is given.
    CallsBack,
    Changes,
}

/// What a builtin does in its common case, in terms that the interpreter and the JIT perform
/// inline. They call the builtin itself in any other case, so errors need no description here.
#[derive(Clone, Copy)]
pub enum FastPath {
    /// The elements of an array, or the bytes of a string.
    Length,
    /// The element at an index, or the field at a key. If there is none, the third argument, or
    /// null if the builtin `is_lenient`.
    At {
        from_end: bool,
        is_lenient: bool,
    },
    /// The character at a byte offset of an ASCII string.
    AsciiAt,
    First,
    Last,
    /// Replaces the element at an index or the field at a key.
    Put(Gives),
    Push(Gives),
    Pop,
    Shift,
    /// Removes the element at the constant index 0 or -1.
    RemoveEnd,
    /// An integer, rounded by this float op.
    Round(Op),
    /// A truncated number, or a boolean as zero or one.
    ToInt,
    ToFloat,
    Abs,
    /// A number times itself, as doubles.
    Square,
    /// The root of a number that is not negative.
    Sqrt,
    /// The first of several numbers, unless a later one compares so with the best so far.
    Extreme(Cond),
    /// `Extreme` of the elements of an array literal.
    ExtremeElement(Cond),
    /// The remainder of an integer by a positive one. It has the dividend's sign, unless it `floors`.
    Rem {
        floors: bool,
    },
    /// The quotient of an integer by a positive one, rounded down.
    Quo,
    /// Whether an integer's lowest bit is this.
    Parity(i64),
    /// This op on two integers. The count of a shift is below 64.
    Bits(Op),
    /// A float to a small constant power, or the like of an integer, by repeated multiplication.
    Power,
    /// This function of a number, when the result is finite.
    Math(extern "C" fn(f64) -> f64),
    /// A constant that depends only on the argument's kind, unless that is an object.
    TypeOf,
    /// One if the argument has this type, else zero.
    Is(Type),
}

/// The result of a fast path that changes its receiver.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gives {
    Null,
    One,
    Receiver,
}

impl Builtin {
    pub const fn new(
        name: &'static str,
        doc: &'static str,
        params: &'static [ParamInfo],
        run: Run,
    ) -> Builtin {
        let (mut index, mut least, mut most, mut has_sink) = (0, 0, 0, false);
        while index < params.len() {
            match params[index].kind {
                ParameterKind::Required => (least, most) = (index + 1, index + 1),
                ParameterKind::Optional => most = index + 1,
                ParameterKind::Named => {}
                ParameterKind::Sink | ParameterKind::Everything => has_sink = true,
            }
            index += 1;
        }
        let direct = if has_sink { (usize::MAX, 0) } else { (least, most) };
        Builtin { name, doc, params, effect: Effect::Changes, fast_path: None, stage: None, direct, run }
    }

    /// For a name that is no Rust identifier.
    pub const fn name(self, name: &'static str) -> Builtin {
        Builtin { name, ..self }
    }

    pub const fn effect(self, effect: Effect) -> Builtin {
        Builtin { effect, ..self }
    }

    pub const fn fast(self, path: FastPath) -> Builtin {
        Builtin { fast_path: Some(path), ..self }
    }

    pub const fn stage(self, stage: Stage) -> Builtin {
        Builtin { stage: Some(stage), ..self }
    }

    /// Whether a value of this type may be the argument at `index`.
    pub fn accepts(&self, index: usize, ty: Type) -> bool {
        let param =
            self.params.get(index).or(self.params.last().filter(|last| last.kind == ParameterKind::Sink));
        param.is_some_and(|param| param.kind == ParameterKind::Sink || ty.is(param.types))
    }

    /// For each parameter, which of the receivers and the arguments it gets, or `None` if it is unset.
    /// Gives `None` when the call is wrong, spreads, or needs a sink.
    pub fn bind(
        &'static self,
        receivers: usize,
        arguments: &[Argument],
    ) -> Option<SmallVec<[Option<usize>; 6]>> {
        let mut bound = smallvec![None; self.params.len()];
        let mut given = 0;
        let all = std::iter::repeat_n(&Argument::Positional, receivers).chain(arguments);
        for (index, argument) in all.enumerate() {
            let parameter = match argument {
                Argument::Positional => {
                    given += 1;
                    given - 1
                }
                Argument::Named(name) => Callee::Builtin(self).find_parameter(name.as_bytes())?,
                Argument::Spread => return None,
            };
            let is_named = self.params.get(parameter)?.kind == ParameterKind::Named;
            bound[parameter] = Some((is_named == matches!(argument, Argument::Named(_))).then_some(index)?);
        }
        (self.direct.0..=self.direct.1).contains(&given).then_some(bound)
    }

    /// How a call is written: `at(array, index, default:)`.
    pub fn signature(&self, skipped: usize) -> String {
        let describe = |param: &ParamInfo| match param.kind {
            ParameterKind::Required => param.name.to_owned(),
            ParameterKind::Optional => format!("{}?", param.name),
            ParameterKind::Named => format!("{}:", param.name.replace('_', "-")),
            ParameterKind::Sink | ParameterKind::Everything => format!("..{}", param.name),
        };
        format!(
            "{}({})",
            self.name,
            self.params.iter().skip(skipped).map(describe).collect::<Vec<_>>().join(", ")
        )
    }
}

/// A group of builtins, as the library reference shows it.
pub struct Section {
    pub title: &'static str,
    /// What a script writes before a name of this section, such as `calc.`.
    pub prefix: &'static str,
    pub builtins: &'static [Builtin],
}

impl Section {
    pub fn find(&'static self, name: &str) -> Option<&'static Builtin> {
        self.builtins.iter().find(|builtin| builtin.name == name)
    }

    /// How a call of one of its builtins is written. The prefix stands for a method's receiver.
    pub fn signature(&self, builtin: &Builtin) -> String {
        let has_receiver =
            !self.prefix.is_empty() && builtin.params.first().is_some_and(|first| first.name == "this");
        format!("{}{}", self.prefix, builtin.signature(has_receiver.into()))
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.builtins.iter().map(|builtin| builtin.name)
    }
}

/// The builtins of some sections, by name.
pub struct Index(HashMap<&'static [u8], &'static Builtin>);

impl Index {
    pub fn new(sections: &[&'static Section]) -> Index {
        let builtins = sections.iter().flat_map(|section| section.builtins);
        Index(builtins.map(|builtin| (builtin.name.as_bytes(), builtin)).collect())
    }

    pub fn get(&self, name: impl AsRef<[u8]>) -> Option<&'static Builtin> {
        self.0.get(name.as_ref()).copied()
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.values().map(|builtin| builtin.name).filter(|name| !name.starts_with('%'))
    }
}

/// What a builtin may return.
pub trait Outcome {
    fn into_result(self) -> Result<Value>;
}

impl<T: Into<Value>> Outcome for T {
    #[inline]
    fn into_result(self) -> Result<Value> {
        Ok(self.into())
    }
}

impl<T: Into<Value>> Outcome for Result<T> {
    #[inline]
    fn into_result(self) -> Result<Value> {
        self.map(Into::into)
    }
}

/// Declares a [`Section`] with the default effect of its builtins, and the functions behind them.
///
/// A function's first parameter is the [`Vm`]; the others are [`Param`]s, with named ones last.
/// `#[with(…)]` applies the builder methods of [`Builtin`].
macro_rules! builtins {
    (
        $visibility:vis static $section:ident = ($title:literal, $prefix:literal, $effect:expr);
        $(
            $(#[doc = $doc:literal])*
            $(#[with($($option:ident($($setting:expr),*)),*)])?
            $fn_visibility:vis fn $name:ident($vm:tt $(, $param:ident: $ty:ty)* $(,)?) $(-> $result:ty)? $body:block
        )*
    ) => {
        $(
            $(#[doc = $doc])*
            $fn_visibility fn $name($vm: &$crate::Vm $(, $param: $ty)*) $(-> $result)? $body
        )*

        $visibility static $section: $crate::builtin::Section = $crate::builtin::Section {
            title: $title,
            prefix: $prefix,
            builtins: &[$(
                $crate::builtin::Builtin::new(
                    stringify!($name),
                    concat!($($doc),*),
                    &[$($crate::builtin::ParamInfo {
                        name: stringify!($param),
                        kind: <$ty as $crate::builtin::Param>::KIND,
                        types: <$ty as $crate::builtin::Param>::TYPES,
                        expected: <$ty as $crate::builtin::Param>::expected,
                    }),*],
                    |vm, _builtin, _values| {
                        let mut _unpacker = $crate::calls::Unpacker::new(vm, _builtin, _values);
                        $(let $param = _unpacker.unpack::<$ty>()?;)*
                        $crate::builtin::Outcome::into_result(self::$name(vm $(, $param)*))
                    },
                )
                .effect($effect)
                $($(.$option($($setting),*))*)?
            ),*],
        };
    };
}

pub(crate) use builtins;

/// A fast path that calls a function of one float.
macro_rules! math {
    ($function:path) => {{
        extern "C" fn call(x: f64) -> f64 {
            $function(x)
        }
        $crate::builtin::FastPath::Math(call)
    }};
}

pub(crate) use math;
