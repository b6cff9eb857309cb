//! What a generic call means: finding the callee or the method, and noting it at the site.

use tercel_ir::{Argument, Kind, Node, Type};

use super::bytecode::{Link, Site};
use super::feedback::Receiver;
use crate::calls::{Arguments, Values};
use crate::error::Result;
use crate::language::{Dispatch, Method};
use crate::value::{Record, Str, Value};
use crate::vm::Vm;

pub(super) fn perform(vm: &Vm, site: &Site, node: &Node, operands: &mut [Value]) -> Result<Value> {
    let shape = node.call();
    let (callee, receiver) = match &site.link {
        Link::Key(name) => match find_method(vm, site, &operands[0], name) {
            Some(Method::Bound(callee)) => (callee, 1),
            Some(Method::Member(callee)) => (callee, 0),
            Some(Method::Field(slot)) => {
                let callee = operands[0].as_record().map_or(Value::NULL, |record| record.value_at(slot));
                site.cases.add_target(&callee);
                (callee, 0)
            }
            None => {
                let arguments = Arguments::gather(vm, shape, &mut operands[1..])?;
                return vm.language().call_missing(vm, &operands[0], name, arguments);
            }
        },
        _ => {
            site.cases.add_target(&operands[0]);
            (operands[0].take(), 0)
        }
    };
    if shape.is_positional() {
        let operands = &mut operands[1 - receiver..];
        // As in compiled code, a script's own call of a builtin adds no depth.
        return match vm.builtin_behind(&callee) {
            Some(builtin) => vm.call_builtin(builtin, operands),
            None => vm.call(&callee, operands),
        };
    }
    if let Some(builtin) = vm.builtin_behind(&callee) {
        // `max(..numbers)` passes the array itself.
        let takes_rest =
            matches!(builtin.params, [only] if only.types == Type::ARRAY && builtin.direct.1 == 0);
        if takes_rest
            && receiver == 0
            && shape.arguments == [Argument::Spread]
            && operands[1].kind() == Kind::Array
        {
            return vm.run_builtin(builtin, &mut operands[1..]);
        }
        if let Some(binding) = builtin.bind(receiver, &shape.arguments) {
            let operands = &mut operands[1 - receiver..];
            let mut bound: Values = binding
                .iter()
                .map(|index| index.map_or(Value::UNSET, |index| operands[index].take()))
                .collect();
            return vm.run_builtin(builtin, &mut bound);
        }
    }
    let mut arguments = Arguments::gather(vm, shape, &mut operands[1..])?;
    if receiver == 1 {
        arguments.0.insert(0, (None, operands[0].take()));
    }
    vm.call_with(&callee, arguments)
}

fn find_method(vm: &Vm, site: &Site, receiver: &Value, name: &Str) -> Option<Method> {
    let still_holds = |method: &Method| match (method, receiver.as_record()) {
        (Method::Field(slot), Some(record)) => record.value_at(*slot).kind() == Kind::Closure,
        _ => true,
    };
    let cached =
        site.cases.methods.borrow().iter().find(|(known, _)| known.covers(receiver)).map(|(_, m)| m.clone());
    if cached.as_ref().is_some_and(still_holds) {
        return cached;
    }
    let Some((method, dispatch)) = vm.language().method(receiver, name) else {
        site.cases.has_others.set(true);
        return None;
    };
    if cached.is_none() {
        let receivers = match dispatch {
            Dispatch::ByKind => Some(Receiver::Kind(receiver.kind())),
            Dispatch::ByShape => receiver.as_record().and_then(Record::shape).map(Receiver::Shape),
            Dispatch::ByClass => receiver.as_record().map(|record| Receiver::Class(record.class())),
            Dispatch::ByIdentity => Some(Receiver::Object(receiver.clone())),
            Dispatch::Uncached => None,
        };
        site.cases.add_method(receivers, &method);
    }
    Some(method)
}
