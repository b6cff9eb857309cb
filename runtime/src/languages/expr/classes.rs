//! Classes, their instances, and references to their methods.
//!
//! Maps, instances and bound methods are all records, told apart by their shape's class number.
//! Invariant: a number's methods never change, because declaring a class again takes a new number.
//! So a call site may remember a method by the receiver's shape.

use std::cell::RefCell;

use super::{Expr, RULES, errors};
use crate::builtin::{Effect, Rest, builtins};
use crate::calls::{Arguments, Values};
use crate::error::{Result, bail};
use crate::value::{Array, Record, Shape, Str, Value};
use crate::vm::Vm;

const MAP: u32 = 0;
/// A record and not a library object, because the cycle collector must see its receiver.
const BOUND_METHOD: u32 = 1;
const FIRST_DECLARED: u32 = 2;

/// The slots of a bound method, whose keys no script can spell.
const RECEIVER: (usize, &str) = (0, "%receiver");
const METHOD: (usize, &str) = (1, "%method");

#[derive(Clone, Copy, PartialEq)]
pub enum Species {
    Map,
    BoundMethod,
    Instance,
}

impl Species {
    pub fn of(record: &Record) -> Species {
        match record.class() {
            MAP => Species::Map,
            BOUND_METHOD => Species::BoundMethod,
            _ => Species::Instance,
        }
    }
}

#[derive(Clone)]
pub struct Class {
    pub name: Str,
    pub methods: Record,
}

/// The classes that have been declared, in order.
#[derive(Default)]
pub struct Classes(RefCell<Vec<Class>>);

impl Classes {
    /// The class of a record, if that is an instance.
    pub fn of(&self, record: &Record) -> Option<Class> {
        self.0.borrow().get(record.class().checked_sub(FIRST_DECLARED)? as usize).cloned()
    }

    pub fn method(&self, record: &Record, name: &Str) -> Option<Value> {
        self.of(record)?.methods.get(name)
    }
}

fn record_of(class: u32, fields: impl IntoIterator<Item = (Str, Value)>) -> Record {
    let record = Record::with_shape(Shape::root(class), &mut []);
    fields.into_iter().for_each(|(key, value)| record.define_under(key, value, RULES));
    record
}

/// A reference to a method of one instance.
pub fn bind(receiver: &Record, method: Value) -> Record {
    record_of(BOUND_METHOD, [(RECEIVER.1.into(), receiver.into()), (METHOD.1.into(), method)])
}

/// The method that a bound method runs.
pub fn method_behind(bound: &Record) -> Value {
    bound.value_at(METHOD.0)
}

pub fn call_bound(vm: &Vm, callee: &Value, mut arguments: Arguments) -> Result<Value> {
    let Some(bound) = callee.as_record().filter(|record| Species::of(record) == Species::BoundMethod) else {
        bail!("{} cannot be called", errors::describe(vm, callee));
    };
    arguments.0.insert(0, (None, bound.value_at(RECEIVER.0)));
    vm.call_with(&method_behind(bound), arguments)
}

builtins! {
    pub static DECLARATION = ("Support for declarations", "", Effect::Changes);

    /// Declares a class, and gives a blank instance with these fields, all unset.
    #[with(name("%class"))]
    fn class(vm, name: Str, fields: Array, methods: Record) -> Record {
        let mut classes = vm.library::<Expr>().classes.0.borrow_mut();
        let number = FIRST_DECLARED + classes.len() as u32;
        classes.push(Class { name, methods });
        record_of(number, fields.iter().filter_map(|mut field| Some((field.take_str()?, Value::UNSET))))
    }
}

builtins! {
    pub static INSTANCE_METHODS = ("Methods of instances", "instance.", Effect::Pure);

    /// A new instance with the same fields, unless the class has its own `clone`. The constructor does
    /// not run. `class Tool(d) { size = d; } Tool(6).clone().size` gives `6`.
    fn clone(_, this: Record) -> Record {
        this.copy()
    }
}

builtins! {
    pub static REFERENCE_METHODS = ("Methods of references", "reference.", Effect::Changes);

    /// Calls the function, the class or the method. `function Half(x) { x / 2; } Half.call(9)` gives `4.5`.
    fn call(vm, this: Value, arguments: Rest) -> Result<Value> {
        vm.call(&this, &mut arguments.0.iter().collect::<Values>())
    }
}
