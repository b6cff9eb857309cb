//! Loaded functions, and the global variables that they are linked to.

use std::cell::{Cell, OnceCell, RefCell};
use std::ptr::NonNull;
use std::rc::Rc;

use foldhash::HashMap;
use tercel_ir::{Function, Imm, Name, Node, Op, Role, Sharing, Unit, passes};

use crate::builtin::{Builtin, Effect, FastPath};
use crate::interpreter::{Code, Heat};
use crate::language::Method;
use crate::limits::MAX_ARRAY_LENGTH;
use crate::native::{self, FunctionCode, MAX_NATIVE_ARITY};
use crate::value::{Array, Closure, SharedCell, Str, Value};
use crate::vm::{Tiering, Vm};

/// The variables of one script, session or module.
#[derive(Default)]
pub struct Globals(RefCell<HashMap<Name, (u32, SharedCell)>>);

impl Globals {
    /// A variable's number and cell. It is created unset.
    pub fn cell(&self, name: &str) -> (u32, SharedCell) {
        let mut cells = self.0.borrow_mut();
        let number = cells.len() as u32;
        cells.entry(name.into()).or_insert_with(|| (number, SharedCell::new(Value::UNSET))).clone()
    }

    pub fn get(&self, name: &str) -> Option<Value> {
        self.0.borrow().get(name).map(|(_, cell)| cell.get()).filter(|value| !value.is_unset())
    }

    pub fn set(&self, name: &str, value: Value) {
        self.cell(name).1.set_global(value);
    }

    /// Every variable that some code has mentioned.
    pub(crate) fn names(&self) -> Vec<Name> {
        self.0.borrow().keys().cloned().collect()
    }

    /// Whether some code has mentioned a variable.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.0.borrow().contains_key(name)
    }

    /// The variables that scripts can name and that have a value.
    pub fn defined_names(&self) -> Vec<Name> {
        self.names().into_iter().filter(|name| !name.starts_with('%') && self.get(name).is_some()).collect()
    }
}

/// A function, apart from what its closures capture. It lives as long as its engine.
#[repr(C)]
pub struct Proto {
    /// Its machine code, or a stub that interprets it. Compiled code calls through this.
    pub(crate) entry: Cell<FunctionCode>,
    /// How many positional arguments a native call passes; `u32::MAX` if they need rearranging.
    pub(crate) arity: u32,
    /// Unique in its engine, and not zero.
    pub(crate) id: u32,
    pub function: Function,
    pub heat: Heat,
    /// Its own code can change something that outlives the call.
    pub has_effects: bool,
    pub(crate) globals: Rc<Globals>,
    /// The functions of its unit, by index.
    siblings: Rc<OnceCell<Vec<&'static Proto>>>,
    code: OnceCell<Code>,
    bare: OnceCell<Closure>,
    vm: NonNull<Vm>,
}

impl Proto {
    pub fn vm(&self) -> &Vm {
        // SAFETY: the engine is boxed, and outlives its functions.
        unsafe { self.vm.as_ref() }
    }

    /// The interpreter's form, made when it is first needed.
    #[inline]
    pub fn code(&self) -> &Code {
        self.code.get_or_init(|| Code::new(self))
    }

    pub fn code_if_run(&self) -> Option<&Code> {
        self.code.get()
    }

    /// Whether it has been called, so that there is feedback on it.
    pub fn has_run(&self) -> bool {
        self.heat.has_ticked()
    }

    /// Whether so many positional arguments are exactly its parameters.
    #[inline]
    pub fn takes(&self, count: usize) -> bool {
        self.arity as usize == count
    }

    /// Whether compiled code can call it directly.
    pub fn fits_native_call(&self) -> bool {
        self.function.signature.parameters.len() <= MAX_NATIVE_ARITY
    }

    /// A closure without captures. It can stand in for any if the function ignores its closure.
    pub fn closure(&'static self) -> &'static Closure {
        self.bare.get_or_init(|| Closure::new(self, &mut []))
    }

    pub fn sibling(&self, index: usize) -> &'static Proto {
        self.siblings.get().expect("a unit is linked before it runs")[index]
    }

    /// Where one of its loops is written.
    pub fn loop_position(&self, index: usize) -> tercel_ir::Position {
        let found = &self.code().loops.all[index];
        self.function.nodes[self.function.terminator(found.preheader.unwrap_or(found.header))].position
    }

    /// The name that a call trace gives it.
    pub fn trace_name(&self) -> Option<&Name> {
        (self.function.role == Role::Function).then_some(&self.function.name)
    }

    /// Goes back to the interpreter, until it is hot again.
    pub fn discard_native_code(&self) {
        self.entry.set(native::interpret);
        self.heat.cool(self.vm().options.tiering);
    }
}

/// Owns an engine's functions.
#[derive(Default)]
pub(crate) struct Programs {
    protos: RefCell<Vec<&'static Proto>>,
    globals: RefCell<Vec<Rc<Globals>>>,
    /// Equal string constants are one object, so comparing them is comparing addresses.
    strings: RefCell<HashMap<Name, Str>>,
}

impl Programs {
    pub fn new_globals(&self) -> Rc<Globals> {
        let globals = Rc::<Globals>::default();
        self.globals.borrow_mut().push(globals.clone());
        globals
    }

    pub fn clear_globals(&self) {
        for globals in self.globals.take() {
            globals.0.take().into_values().for_each(|(_, cell)| cell.set_global(Value::UNSET));
        }
    }

    /// Takes in a unit, and gives its top-level code.
    pub fn link(&self, vm: &Vm, mut unit: Unit, globals: &Rc<Globals>) -> &'static Proto {
        let mut protos = self.protos.borrow_mut();
        // Later sources ask which globals exist, and the answer must not depend on what has run.
        for function in &unit.functions {
            for node in function.nodes.keys().map(|value| &function.nodes[value]) {
                if let (Op::GetGlobal | Op::SetGlobal, Imm::Name(name)) = (node.op, &node.imm) {
                    globals.cell(name);
                }
            }
        }
        // Without a compiler a kernel is no faster than the library, which so stays the plain reference.
        if vm.options.tiering != Tiering::Off {
            let stage_of = |function: &Function, node: &Node| vm.expected_builtin(function, node)?.stage;
            let fusion = passes::Fusion {
                stage_of: &stage_of,
                max_length: MAX_ARRAY_LENGTH as i64,
                salt: protos.len(),
            };
            passes::fuse(&mut unit, &fusion);
        }
        let reads_element = |function: &Function, node: &Node| {
            vm.expected_builtin(function, node).is_some_and(|builtin| {
                node.call().method.is_some()
                    && node.call().is_positional()
                    && matches!(builtin.fast_path, Some(FastPath::At { .. }))
            })
        };
        for function in unit.functions.iter_mut().filter(|function| function.rules.sharing == Sharing::Copied)
        {
            passes::move_elements(function, &reads_element);
        }
        let (first, siblings) = (protos.len(), Rc::new(OnceCell::new()));
        for function in unit.functions {
            if vm.options.emit_ir {
                crate::report::emit(&function);
            }
            let arity = function.signature.arity().filter(|&arity| arity <= MAX_NATIVE_ARITY);
            let proto = Proto {
                entry: Cell::new(native::interpret),
                arity: arity.map_or(u32::MAX, |arity| arity as u32),
                id: protos.len() as u32 + 1,
                heat: Heat::for_function(vm.options.tiering),
                has_effects: has_effects(vm, &function),
                function,
                globals: globals.clone(),
                siblings: siblings.clone(),
                code: OnceCell::new(),
                bare: OnceCell::new(),
                vm: vm.into(),
            };
            protos.push(Box::leak(Box::new(proto)));
        }
        siblings.get_or_init(|| protos[first..].to_vec())[unit.main as usize]
    }
}

impl Drop for Programs {
    fn drop(&mut self) {
        for proto in self.protos.take() {
            // SAFETY: `link` leaked this box. Values that are still to be freed never read their function.
            drop(unsafe { Box::from_raw(std::ptr::from_ref(proto).cast_mut()) });
        }
    }
}

/// Effects behind a call or in a slow path are checked when they happen; the others are found here.
fn has_effects(vm: &Vm, function: &Function) -> bool {
    let changes = |node: &Node| match node.op {
        Op::SetIndex | Op::SetField => true,
        Op::Call => {
            vm.expected_builtin(function, node).is_some_and(|builtin| builtin.effect == Effect::Changes)
        }
        _ => false,
    };
    let mut nodes = function.blocks.keys().flat_map(|block| &function.blocks[block].nodes);
    let is_exempt = function.rules.sharing == Sharing::Copied || function.role.is_kernel();
    !is_exempt && nodes.any(|&value| changes(&function.nodes[value]))
}

impl Vm {
    pub fn intern(&self, text: &Name) -> Str {
        self.programs.strings.borrow_mut().entry(text.clone()).or_insert_with(|| Str::from(&**text)).clone()
    }

    pub fn protos(&self) -> Vec<&'static Proto> {
        self.programs.protos.borrow().clone()
    }

    /// The builtin that a call runs: for certain if the callee is a constant, and for a method if the
    /// receiver is an array.
    pub fn expected_builtin(&self, function: &Function, node: &Node) -> Option<&'static Builtin> {
        let Imm::Call(shape) = &node.imm else { return None };
        let callee = match (&shape.method, &function.nodes[node.args[0]].imm) {
            (Some(name), _) => match self.language().method(&Array::new().into(), &self.intern(name))? {
                (Method::Bound(callee), _) => callee,
                _ => return None,
            },
            (None, Imm::Library(name)) => self.language().constant(self, name)?,
            _ => return None,
        };
        self.builtin_behind(&callee)
    }
}
