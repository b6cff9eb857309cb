//! Tells the journal what a unit does, and why it was left, in a script author's words.

use tercel_ir::analysis::{Cfg, Loops};
use tercel_ir::{Function, Imm, Layout, Op, Position, Role, Type};
use tercel_runtime::Vm;
use tercel_runtime::journal::Note;
use tercel_runtime::program::Proto;
use tercel_runtime::value::Value;

use crate::unit::{Entry, Unit};

pub fn describe(vm: &Vm, unit: &Unit, function: &Function, vectorised: &[Position]) {
    if !vm.options.explain {
        return;
    }
    for frame in &unit.frames {
        let own = &frame.proto.function;
        match own.role {
            Role::Stage | Role::Chain => vm.note(own.position, || Note::Kernel(own.name.clone())),
            _ if frame.caller.is_some() => vm.note(own.position, || Note::Inlined(own.name.clone())),
            _ if unit.entry == Entry::Call => {
                vm.note(own.position, || Note::NativeFunction(own.name.clone()))
            }
            _ => {}
        }
    }
    vectorised.iter().for_each(|&position| vm.note(position, || Note::Vectorised));
    let cfg = Cfg::new(function);
    let loops = Loops::new(&cfg);
    for &block in &cfg.order {
        for node in function.blocks[block].nodes.iter().map(|&value| &function.nodes[value]) {
            let (proto, generic) = unit.origin(node.site);
            let is_steady = !function.blocks[block].cold
                && (unit.entry == Entry::Call || loops.innermost(block).is_some());
            match node.op {
                Op::Poll if !proto.function.role.is_kernel() => vm.note(node.position, || Note::NativeLoop),
                Op::CallRuntime | Op::QueryRuntime if is_steady && !proto.function.role.is_kernel() => {
                    vm.note(node.position, || Note::Generic(operation(proto, generic, &node.imm)));
                }
                _ => {}
            }
        }
    }
}

/// What the runtime is called for.
fn operation(proto: &Proto, node: tercel_ir::Value, callee: &Imm) -> String {
    let (generic, seen) = (&proto.function.nodes[node], proto.code().seen(node));
    let name = match (callee, &generic.imm) {
        (Imm::Address(name, _), _) => Some(name),
        (_, Imm::Call(shape)) => match &proto.function.nodes[generic.args[0]].imm {
            Imm::Library(name) if shape.method.is_none() => Some(name),
            _ => shape.method.as_ref(),
        },
        _ => None,
    };
    match (name, generic.op) {
        (Some(name), _) => format!("`{}`", name.trim_start_matches('%').replace('_', " ")),
        (None, Op::Call) => "a call with varying targets or arguments".to_owned(),
        (None, Op::SetField) => "adding a field".to_owned(),
        (None, Op::Iterate | Op::IterMore | Op::IterKey | Op::IterValue) => {
            format!("a loop over {}", noun(seen.operand(0) - Type::ARRAY))
        }
        (None, _) => format!("an operation on {}", noun(seen.operand(0))),
    }
}

fn noun(ty: Type) -> &'static str {
    let nouns = [
        (Type::NULL, "null"),
        (Type::BOOL, "a boolean"),
        (Type::INT, "a whole number"),
        (Type::FLOAT, "a float"),
        (Type::NUMBER, "a number"),
        (Type::STR, "a string"),
        (Type::ARRAY, "an array"),
        (Type::RECORD | Type::OBJECT, "a record"),
        (Type::FUNCTION, "a function"),
    ];
    nouns
        .into_iter()
        .find(|&(known, _)| !ty.is_never() && ty.is(known))
        .map_or("values of several types", |(_, noun)| noun)
}

pub fn report_exit<'a>(
    vm: &Vm,
    proto: &Proto,
    node: tercel_ir::Value,
    guard: Op,
    live: impl Iterator<Item = &'a Value>,
) {
    let generic = &proto.function.nodes[node];
    vm.note(generic.position, || {
        let mut mixed = live.filter_map(Value::as_array).filter(|array| array.layout() == Layout::Mixed);
        let mixing = mixed.find_map(|array| vm.journal.mixing(array.address()));
        let reason = match (guard, generic.op, mixing) {
            (Op::Elements | Op::WidenedElements, _, Some((position, stored))) => {
                return Note::Left(
                    format!("the array became mixed when {} was stored", noun(stored)),
                    Some(position),
                );
            }
            (Op::Elements | Op::WidenedElements, ..) => "an array held another kind of element than before",
            (Op::GuardType, ..) => "a value had another type than before",
            (Op::CheckBounds, ..) => "an index was negative or out of bounds, or a key was missing",
            (Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul, ..) => "a result did not fit a whole number",
            (Op::ToInt, ..) => "a number was not whole, or too large",
            (Op::Fields, ..) => "a record had other keys than before",
            (Op::GuardCode, ..) => "a call went to another function than before",
            (_, Op::Branch, _) => "a branch went a way that it had not gone before",
            _ => "an operand was outside what it had been so far",
        };
        Note::Left(reason.to_owned(), None)
    });
}
