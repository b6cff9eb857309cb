//! Tells the journal what a unit does, and why it was left, in a script author's words.

use tercel_ir::analysis::{Cfg, Loops};
use tercel_ir::{Function, Imm, Layout, Op, Position, Type};
use tercel_runtime::Vm;
use tercel_runtime::journal::{Note, Subject, noun};
use tercel_runtime::program::Proto;
use tercel_runtime::value::Value;

use crate::unit::{Entry, Unit};

pub fn describe(vm: &Vm, unit: &Unit, function: &Function, vectorised: &[Position]) {
    if !vm.options.explain {
        return;
    }
    for frame in &unit.frames {
        let own = &frame.proto.function;
        if frame.caller.is_some() && !own.role.is_kernel() {
            vm.note(own.position, || Note::Inlined(Subject::of(own)));
        } else if unit.entry == Entry::Call || own.role.is_kernel() {
            vm.note(own.position, || Note::Native(Subject::of(own)));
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
                Op::Poll if !proto.function.role.is_kernel() => {
                    vm.note(node.position, || Note::Native(Subject::Loop))
                }
                Op::CallRuntime | Op::QueryRuntime if is_steady && !proto.function.role.is_kernel() => {
                    vm.note(node.position, || Note::Generic(operation(proto, generic, &node.imm)));
                }
                Op::Elements if !function.blocks[block].cold && reads_boxed_numbers(proto, generic) => {
                    vm.note(proto.function.nodes[generic].position, || Note::BoxedNumbers);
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
    let verb = match (name, generic.op) {
        // These are no names that a script could write.
        (Some(name), _) if name.starts_with('%') => {
            return format!("a step of the language ({})", name[1..].replace('_', " "));
        }
        (Some(name), _) => return format!("`{name}`"),
        (None, Op::Call) => return "a call with varying targets or arguments".to_owned(),
        (None, Op::SetField) => return "adding a field".to_owned(),
        (None, Op::Iterate | Op::IterMore | Op::IterKey | Op::IterValue) => {
            return format!("a loop over {}", noun(seen.operand(0) - Type::ARRAY));
        }
        (None, Op::Add | Op::AddTo | Op::AddExact | Op::Join) => "adding to",
        (None, Op::Mul | Op::MulExact) => "multiplying",
        (None, Op::Compare | Op::CompareTotal) => "comparing",
        (None, Op::Index | Op::Field) => "reading from",
        (None, Op::SetIndex | Op::Append | Op::UnshareIndex | Op::UnshareField) => "storing in",
        (None, Op::Unshare) => "copying",
        (None, _) => "an operation on",
    };
    format!("{verb} {}", noun(seen.operand(0)))
}

/// Whether a node has read only numbers, but from an array that does not hold them unboxed.
fn reads_boxed_numbers(proto: &Proto, node: tercel_ir::Value) -> bool {
    let seen = proto.code().seen(node);
    proto.function.nodes[node].op != Op::SetIndex
        && seen.layouts().any(|layout| layout == Layout::Mixed)
        && !seen.results().is_never()
        && seen.results().is(Type::NUMBER)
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
        let reads_elements = matches!(guard, Op::Elements | Op::WidenedElements);
        if let Some((position, stored)) = reads_elements.then(|| vm.mixing_near(proto, live)).flatten() {
            return Note::Left(format!("the array became mixed when {stored} was stored"), Some(position));
        }
        let reason = match (guard, generic.op) {
            (Op::Elements | Op::WidenedElements, ..) => "an array held another kind of element than before",
            (Op::GuardType, ..) => "a value had another type than before",
            (Op::CheckBounds, ..) => "an index was negative or out of bounds, or a key was missing",
            (Op::CheckedAdd | Op::CheckedSub | Op::CheckedMul, ..) => "a result did not fit a whole number",
            (Op::ToInt, ..) => "a number was not whole, or too large",
            (Op::Fields, ..) => "a record had other keys than before",
            (Op::GuardCode, ..) => "a call went to another function than before",
            (_, Op::Branch) => "a branch went a way that it had not gone before",
            _ => "an operand was outside what it had been so far",
        };
        Note::Left(reason.to_owned(), None)
    });
}
