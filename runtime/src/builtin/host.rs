//! Builtins that run a function of the embedding program.

use std::cell::RefCell;

use foldhash::HashMap;

use super::{Builtin, Param, ParamInfo, Rest, Run};
use crate::error::Result;
use crate::value::Value;
use crate::vm::Vm;

type HostFunction = std::rc::Rc<dyn Fn(&Vm, Vec<Value>) -> Result<Value>>;

/// A builtin, the name that it borrows, and the function that it runs.
type Registration = (Box<Builtin>, Box<str>, HostFunction);

/// The builtins that an embedding program has registered, by address.
#[derive(Default)]
pub(crate) struct HostFunctions(RefCell<HashMap<*const Builtin, Registration>>);

impl Vm {
    /// A builtin that runs a Rust function. It lives as long as this engine.
    pub fn host_function(&self, name: &str, function: HostFunction) -> Value {
        const PARAMS: &[ParamInfo] = &[ParamInfo {
            name: "arguments",
            kind: Rest::KIND,
            types: Rest::TYPES,
            expected: Rest::expected,
        }];
        let run: Run = |vm, builtin, values| {
            let registered = vm.host_functions.0.borrow();
            let entry = registered.get(&std::ptr::from_ref(builtin));
            let function = entry.expect("a host function runs in the engine that made it").2.clone();
            drop(registered);
            function(vm, values[0].as_array().map_or(Vec::new(), |array| array.iter().collect()))
        };
        let name = Box::<str>::from(name);
        // SAFETY: the boxes never move their contents, and are freed only after the engine's values.
        let builtin = Box::new(Builtin::new(unsafe { &*std::ptr::from_ref(&*name) }, "", PARAMS, run));
        // SAFETY: as above.
        let value = unsafe { &*std::ptr::from_ref(&*builtin) }.into();
        self.host_functions.0.borrow_mut().insert(&raw const *builtin, (builtin, name, function));
        value
    }
}
