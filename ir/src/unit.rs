//! What a front end hands over: functions, with the rules that they follow.

use crate::{Argument, Function, Name};

/// The functions of one source. `new.closure` names them by index.
#[derive(Clone, Default)]
pub struct Unit {
    pub functions: Vec<Function>,
    /// The index of the top-level code.
    pub main: u32,
}

impl Unit {
    pub fn add(&mut self, function: Function) -> u32 {
        self.functions.push(function);
        self.functions.len() as u32 - 1
    }
}

/// The two facts about a language that hold for every op of a function.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Rules {
    pub numbers: Numbers,
    pub sharing: Sharing,
}

impl Rules {
    pub const ALIASED_DOUBLES: Rules = Rules { numbers: Numbers::Doubles, sharing: Sharing::Aliased };
    pub const COPIED_DISTINCT: Rules = Rules { numbers: Numbers::Distinct, sharing: Sharing::Copied };
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Numbers {
    /// Every number is a double. An integer is only a representation of one: a safe integer, never -0.
    Doubles,
    /// Integers and floats are different types.
    Distinct,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Sharing {
    /// Containers are shared by reference.
    Aliased,
    /// Containers are values: every write follows an `unshare`, so calls have no effects.
    Copied,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Role {
    Script,
    Function,
    /// The loop of one array stage. It counts as no call and shows in no trace.
    Stage,
    /// The loop of a fused chain. Nothing that it calls may have an effect, so that it can be abandoned.
    Chain,
}

impl Role {
    pub fn is_kernel(self) -> bool {
        matches!(self, Role::Stage | Role::Chain)
    }
}

#[derive(Clone, PartialEq, Eq, Debug, Default)]
pub struct Signature {
    pub parameters: Vec<Parameter>,
    /// Surplus positional arguments are dropped instead of refused.
    pub ignores_surplus: bool,
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Parameter {
    pub name: Name,
    pub kind: ParameterKind,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum ParameterKind {
    Required,
    /// Positional, and unset if it is not given.
    Optional,
    /// Given by name only, and unset if it is not.
    Named,
    /// Takes whatever no other parameter does.
    Sink,
    /// An array of all positional arguments.
    Everything,
}

impl Signature {
    pub fn required<N: Into<Name>>(names: impl IntoIterator<Item = N>) -> Signature {
        let required = |name: N| Parameter { name: name.into(), kind: ParameterKind::Required };
        Signature { parameters: names.into_iter().map(required).collect(), ignores_surplus: false }
    }

    /// The number of positional arguments that map one to one onto the parameters, if any does.
    pub fn arity(&self) -> Option<usize> {
        let positional = |p: &Parameter| matches!(p.kind, ParameterKind::Required | ParameterKind::Optional);
        self.parameters.iter().all(positional).then_some(self.parameters.len())
    }

    /// For each parameter, the argument that it receives, or `None` if it is unset. Gives `None` when
    /// the call is wrong, or when the answer depends on the arguments' values.
    pub fn bind(&self, arguments: &[Argument]) -> Option<Vec<Option<usize>>> {
        let mut positional = (0..arguments.len()).filter(|&index| arguments[index] == Argument::Positional);
        let bind_one = |parameter: &Parameter| match parameter.kind {
            ParameterKind::Required => positional.next().map(Some),
            ParameterKind::Optional => Some(positional.next()),
            ParameterKind::Named => {
                Some(arguments.iter().position(|a| matches!(a, Argument::Named(n) if *n == parameter.name)))
            }
            ParameterKind::Sink | ParameterKind::Everything => None,
        };
        let bound: Vec<_> = self.parameters.iter().map(bind_one).collect::<Option<_>>()?;
        let is_accepted = |(index, argument): (usize, &Argument)| {
            bound.contains(&Some(index)) || (self.ignores_surplus && *argument == Argument::Positional)
        };
        arguments.iter().enumerate().all(is_accepted).then_some(bound)
    }
}
