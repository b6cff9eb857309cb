//! What passes ask of a loop's header: its state, and how its parameters change.

use crate::analysis::Loop;
use crate::{Block, Function, Op, State, Value};

/// The state at a loop's header, with other values for its parameters.
pub(super) fn header_state(function: &mut Function, header: Block, arguments: &[Value]) -> Option<State> {
    let poll = &function.nodes[function.blocks[header].nodes[0]];
    let state = poll.state.filter(|_| poll.op == Op::Poll)?;
    let params = function.blocks[header].params.clone();
    Some(function.map_state(state, &|value| {
        params.iter().position(|&param| param == value).map_or(value, |index| arguments[index])
    }))
}

/// The values that a loop with one latch passes to its next pass.
pub(super) fn carried<'a>(function: &'a Function, found: &Loop) -> Option<&'a [Value]> {
    let [latch] = found.latches[..] else { return None };
    Some(&function.nodes[function.terminator(latch)].args)
}

/// The small constant that each pass adds to a parameter, given the value that it carries.
pub(super) fn stride(function: &Function, param: Value, next: Value) -> Option<i64> {
    let node = &function.nodes[next];
    let step = function
        .as_int(*node.args.get(1)?)
        .filter(|step| node.args[0] == param && step.unsigned_abs() < 1 << 20)?;
    match node.op {
        Op::IntAdd | Op::CheckedAdd => Some(step),
        Op::IntSub | Op::CheckedSub => Some(-step),
        _ => None,
    }
}
