//! Calls of any shape: matching arguments to parameters, for closures and builtins alike.

use smallvec::SmallVec;
use tercel_ir::{Argument, CallShape, Numbers, ParameterKind, Type};

use crate::builtin::{Builtin, Effect, Param};
use crate::error::{Cause, Error, Result};
use crate::interpreter;
use crate::limits;
use crate::program::Proto;
use crate::value::{Array, Closure, Object, Str, Value, View};
use crate::vm::Vm;

pub type Values = SmallVec<[Value; 6]>;

/// The arguments of a call, in order, each with its name if it has one.
#[derive(Clone, Default)]
pub struct Arguments(pub Vec<(Option<Str>, Value)>);

impl Object for Arguments {
    fn outside_bytes(&self) -> usize {
        self.0.capacity() * size_of::<(Option<Str>, Value)>()
    }
}

impl Arguments {
    pub fn from_values(values: &mut [Value]) -> Arguments {
        Arguments(values.iter_mut().map(|value| (None, value.take())).collect())
    }

    /// Collects the operands of a call, spreading those that its shape says to.
    pub(crate) fn gather(vm: &Vm, shape: &CallShape, operands: &mut [Value]) -> Result<Arguments> {
        let mut arguments = Arguments(Vec::with_capacity(operands.len() + 1));
        for (kind, operand) in shape.arguments.iter().zip(operands) {
            match (kind, operand.as_array()) {
                (Argument::Positional, _) => arguments.0.push((None, operand.take())),
                (Argument::Named(name), _) => arguments.0.push((Some((&**name).into()), operand.take())),
                (Argument::Spread, Some(array)) => {
                    limits::admit_bytes(
                        (arguments.0.len() + array.len()) * size_of::<(Option<Str>, Value)>(),
                    )?;
                    arguments.0.extend(array.iter().map(|value| (None, value)))
                }
                (Argument::Spread, None) => vm.language().spread(operand.take(), &mut arguments)?,
            }
        }
        Ok(arguments)
    }

    pub fn positional(&self) -> impl Iterator<Item = &Value> {
        self.0.iter().filter(|(name, _)| name.is_none()).map(|(_, value)| value)
    }

    pub fn named(&self) -> impl Iterator<Item = (&Str, &Value)> {
        self.0.iter().filter_map(|(name, value)| Some((name.as_ref()?, value)))
    }
}

#[derive(Clone, Copy)]
pub enum Callee {
    Function(&'static Proto),
    Builtin(&'static Builtin),
}

impl Callee {
    pub fn parameter_count(self) -> usize {
        match self {
            Callee::Function(proto) => proto.function.signature.parameters.len(),
            Callee::Builtin(builtin) => builtin.params.len(),
        }
    }

    pub fn parameter(self, index: usize) -> (&'static str, ParameterKind) {
        match self {
            Callee::Function(proto) => {
                let parameter = &proto.function.signature.parameters[index];
                (&parameter.name, parameter.kind)
            }
            Callee::Builtin(builtin) => (builtin.params[index].name, builtin.params[index].kind),
        }
    }

    /// The parameter of this name. A builtin's names have `_` where scripts write `-`.
    pub fn find_parameter(self, name: &[u8]) -> Option<usize> {
        let spelling =
            |byte: u8| if byte == b'_' && matches!(self, Callee::Builtin(_)) { b'-' } else { byte };
        (0..self.parameter_count())
            .find(|&index| self.parameter(index).0.bytes().map(spelling).eq(name.iter().copied()))
    }

    fn count(self, kinds: &[ParameterKind]) -> usize {
        (0..self.parameter_count()).filter(|&index| kinds.contains(&self.parameter(index).1)).count()
    }

    /// The least and the most positional arguments.
    pub fn positional_range(self) -> (usize, usize) {
        let least = self.count(&[ParameterKind::Required]);
        let has_sink = self.count(&[ParameterKind::Sink]) > 0;
        (least, if has_sink { usize::MAX } else { least + self.count(&[ParameterKind::Optional]) })
    }
}

/// What is wrong with a call. `given` counts the positional arguments.
pub enum Fault<'a> {
    Missing { parameter: usize, given: usize },
    Surplus { given: usize },
    UnknownName(&'a Str),
    WrongType { parameter: usize, value: &'a Value },
}

/// One value for each parameter of the callee.
fn bind(vm: &Vm, callee: Callee, mut arguments: Arguments) -> Result<Values> {
    let fail = |fault| Err(vm.language().call_error(callee, fault));
    let given = arguments.positional().count();
    let mut bound: Values = (0..callee.parameter_count()).map(|_| Value::UNSET).collect();
    let mut sunk = given.saturating_sub(callee.count(&[ParameterKind::Required, ParameterKind::Optional]));
    if let Some(index) =
        (0..bound.len()).find(|&index| callee.parameter(index).1 == ParameterKind::Everything)
    {
        bound[index] = Array::collect(arguments.positional().cloned(), vm.rules.numbers).into();
    }
    let mut positional = arguments.0.iter_mut().filter(|(name, _)| name.is_none()).map(|(_, value)| value);
    let mut sink = None;
    for (parameter, slot) in bound.iter_mut().enumerate() {
        match callee.parameter(parameter).1 {
            ParameterKind::Sink => {
                sink = Some(parameter);
                positional.by_ref().take(std::mem::take(&mut sunk)).for_each(drop);
            }
            kind @ (ParameterKind::Required | ParameterKind::Optional) => match positional.next() {
                Some(value) => std::mem::swap(slot, value),
                None if kind == ParameterKind::Required => return fail(Fault::Missing { parameter, given }),
                None => {}
            },
            ParameterKind::Named | ParameterKind::Everything => {}
        }
    }
    arguments.0.retain_mut(|(name, value)| {
        let parameter = name.as_ref().and_then(|name| callee.find_parameter(name.bytes()));
        if let Some(parameter) = parameter.filter(|&found| callee.parameter(found).1 == ParameterKind::Named)
        {
            bound[parameter] = std::mem::replace(value, Value::UNSET);
        }
        !value.is_unset()
    });
    let stray_name = arguments.named().next().map(|(name, _)| name.clone());
    match (sink, callee, &stray_name) {
        (Some(sink), Callee::Function(_), _) => {
            arguments.0.sort_by_key(|(name, _)| name.is_none());
            bound[sink] = Value::object(arguments);
        }
        (Some(sink), Callee::Builtin(builtin), _) if builtin.params[sink].types == Type::OBJECT => {
            bound[sink] = Value::object(arguments);
        }
        (_, _, Some(name)) => return fail(Fault::UnknownName(name)),
        (Some(sink), ..) => {
            bound[sink] = Array::collect(arguments.0.into_iter().map(|(_, v)| v), vm.rules.numbers).into()
        }
        (None, Callee::Function(proto), _) if proto.function.signature.ignores_surplus => {}
        (None, ..) if sunk > 0 => return fail(Fault::Surplus { given }),
        (None, ..) => {}
    }
    Ok(bound)
}

impl Vm {
    /// Calls a value with positional arguments, which it may take.
    #[inline]
    pub fn call(&self, callee: &Value, values: &mut [Value]) -> Result<Value> {
        match callee.view() {
            View::Closure(closure) if closure.proto().takes(values.len()) => {
                self.call_closure(closure, values)
            }
            _ => self.call_indirectly(callee, values),
        }
    }

    fn call_indirectly(&self, callee: &Value, values: &mut [Value]) -> Result<Value> {
        match self.builtin_behind(callee) {
            Some(builtin) => limits::library_call(|| self.call_builtin(builtin, values)),
            None => self.call_with(callee, Arguments::from_values(values)),
        }
    }

    /// The builtin that calling a value runs, if it runs one directly.
    #[inline]
    pub fn builtin_behind(&self, callee: &Value) -> Option<&'static Builtin> {
        match callee.view() {
            View::Builtin(builtin) => Some(builtin),
            View::Symbol(symbol) => self.language().constructor(symbol),
            _ => None,
        }
    }

    pub fn call_with(&self, callee: &Value, arguments: Arguments) -> Result<Value> {
        if let Some(closure) = callee.as_closure() {
            self.call_closure(closure, &mut bind(self, Callee::Function(closure.proto()), arguments)?)
        } else if let Some(builtin) = self.builtin_behind(callee) {
            self.run_builtin(builtin, &mut bind(self, Callee::Builtin(builtin), arguments)?)
        } else {
            limits::library_call(|| self.language().call_other(self, callee, arguments))
        }
    }

    /// Calls a closure with one value per parameter.
    #[inline]
    fn call_closure(&self, closure: &Closure, values: &mut [Value]) -> Result<Value> {
        let (depth, position) = (self.depth.get(), self.position.get());
        let result = interpreter::call(self, closure, values, depth);
        self.depth.set(depth);
        self.position.set(position);
        result
    }

    #[inline]
    pub(crate) fn call_builtin(&self, builtin: &'static Builtin, values: &mut [Value]) -> Result<Value> {
        match builtin.params {
            _ if (builtin.direct.0..=builtin.direct.1).contains(&values.len()) => {
                self.run_builtin(builtin, values)
            }
            [only] if only.kind == ParameterKind::Sink && only.types == Type::ARRAY => {
                self.run_builtin(builtin, &mut [Array::from_values(values, Numbers::Distinct).into()])
            }
            _ => self.call_with(&builtin.into(), Arguments::from_values(values)),
        }
    }

    /// Runs a builtin on values that are bound to its parameters.
    #[inline]
    pub(crate) fn run_builtin(&self, builtin: &'static Builtin, values: &mut [Value]) -> Result<Value> {
        if builtin.effect == Effect::Changes {
            self.permit_effect()?;
        }
        (builtin.run)(self, builtin, values)
    }

    /// Fails inside a fused chain, which then runs again stage by stage.
    #[inline]
    pub(crate) fn permit_effect(&self) -> Result<()> {
        if self.depth.get().forbids_effects() { Err(abandon_chain()) } else { Ok(()) }
    }
}

#[cold]
pub(crate) fn abandon_chain() -> Error {
    Error::because(Cause::Abandoned, "")
}

/// Turns a builtin's bound values into its typed parameters, one after another.
pub struct Unpacker<'a> {
    vm: &'a Vm,
    builtin: &'static Builtin,
    values: &'a mut [Value],
    next: usize,
}

impl<'a> Unpacker<'a> {
    #[inline]
    pub fn new(vm: &'a Vm, builtin: &'static Builtin, values: &'a mut [Value]) -> Unpacker<'a> {
        Unpacker { vm, builtin, values, next: 0 }
    }

    #[inline]
    pub fn unpack<T: Param>(&mut self) -> Result<T> {
        let (parameter, mut missing) = (self.next, Value::UNSET);
        self.next += 1;
        let value = self.values.get_mut(parameter).unwrap_or(&mut missing);
        T::take(value).ok_or_else(|| wrong_type(self.vm, self.builtin, parameter, value))
    }
}

#[cold]
fn wrong_type(vm: &Vm, builtin: &'static Builtin, parameter: usize, value: &Value) -> Error {
    vm.language().call_error(Callee::Builtin(builtin), Fault::WrongType { parameter, value })
}
