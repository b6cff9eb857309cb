//! The variables that text can see when it is evaluated or interpolated at run time.
//!
//! A function that can reach `eval` keeps its variables in a *scope*: a hash, whose key `""` holds
//! the enclosing scope, or null at the top level. It announces that scope around each call that
//! may need it.

use std::cell::RefCell;
use std::rc::Rc;

use bstr::ByteSlice;
use foldhash::HashMap;
use tercel_ir::Source;

use super::{Abs, print};
use crate::builtin::{Effect, builtins};
use crate::error::Result;
use crate::program::Globals;
use crate::value::{Str, Value};
use crate::vm::Vm;

#[derive(Default)]
pub struct State {
    /// The scope of the call in progress, and the depth of the frame that announced it.
    announced: RefCell<Option<(Value, u32)>>,
    /// The globals of each source that has its own, by the source's address. The others use the script's.
    globals: RefCell<HashMap<*const Source, Rc<Globals>>>,
}

fn state(vm: &Vm) -> &State {
    &vm.library::<Abs>().scopes
}

pub fn assign_globals(vm: &Vm, source: &Rc<Source>, globals: &Rc<Globals>) {
    state(vm).globals.borrow_mut().insert(Rc::as_ptr(source), globals.clone());
}

/// Runs other code, which may announce scopes of its own.
pub fn preserving<R>(vm: &Vm, work: impl FnOnce() -> R) -> R {
    let announced = state(vm).announced.borrow().clone();
    let result = work();
    state(vm).announced.replace(announced);
    result
}

pub fn calling_globals(vm: &Vm) -> Rc<Globals> {
    let own =
        vm.calling_source().and_then(|source| state(vm).globals.borrow().get(&Rc::as_ptr(&source)).cloned());
    own.unwrap_or_else(|| vm.globals.clone())
}

pub fn calling_scope(vm: &Vm) -> Option<Value> {
    let announced = state(vm).announced.borrow();
    announced.as_ref().filter(|(_, depth)| *depth == vm.depth.get().calls()).map(|(scope, _)| scope.clone())
}

fn find_in(mut scope: Value, name: &Str) -> Option<Value> {
    while let Some(variables) = scope.take_record() {
        match variables.get(name).filter(|value| !value.is_unset()) {
            Some(value) => return Some(value),
            None => scope = variables.field("")?,
        }
    }
    None
}

pub fn visible_variable(vm: &Vm, name: &str) -> Option<Value> {
    calling_scope(vm).and_then(|scope| find_in(scope, &name.into())).or_else(|| calling_globals(vm).get(name))
}

/// Replaces `$name` and `${name}` at run time, as a literal does when it is compiled.
pub fn interpolate(vm: &Vm, mut text: &[u8]) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    while let Some((before, after)) = text.split_once_str("$") {
        let (open, close): (_, &[u8]) = if after.starts_with(b"{") { (1, b"}") } else { (0, b"") };
        let length =
            after[open..].iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_').count();
        let rest = after[open + length..].strip_prefix(close).filter(|_| length > 0);
        match (rest, before.strip_suffix(b"\\")) {
            (Some(_), None) => {
                out.extend(before);
                let value = visible_variable(vm, &after[open..open + length].to_str_lossy());
                value.map_or(Ok(()), |value| print::write(&mut out, &value))?;
            }
            (Some(rest), Some(unescaped)) => {
                out.extend([unescaped, b"$", &after[..after.len() - rest.len()]].concat())
            }
            (None, _) => out.extend([before, b"$"].concat()),
        }
        text = rest.unwrap_or(after);
    }
    out.extend(text);
    Ok(out)
}

builtins! {
    pub static SCOPES = ("Scopes", "", Effect::CallsBack);

    /// Announces the scope of the next call, or withdraws it.
    #[with(name("%announce"), effect(Effect::Changes))]
    fn announce(vm, scope: Option<Value>) {
        state(vm).announced.replace(scope.map(|scope| (scope, vm.depth.get().calls())));
    }

    /// A variable of a scope or of those around it, or unset.
    #[with(name("%look_up"), effect(Effect::Pure))]
    fn look_up(_, scope: Value, name: Str) -> Value {
        find_in(scope, &name).unwrap_or(Value::UNSET)
    }
}
