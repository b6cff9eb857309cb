//! What an exit teaches: the feedback that it widens, and whether its unit must be compiled again.

use tercel_ir::Op;
use tercel_runtime::interpreter::Resumption;

use crate::exit::{Cause, Reason};
use crate::explain;
use crate::unit::{Entry, Unit};

/// Records what an exit shows, and discards the unit if it has proved wrong.
pub fn learn(unit: &Unit, reason: &Reason, frames: &[(usize, Resumption)]) {
    let (vm, (proto, node)) = (unit.proto().vm(), unit.origin(reason.site));
    match reason.cause {
        Cause::Incidental => {}
        Cause::LoopEnded(side) => proto.code().record_outcome(node, side),
        Cause::Error => {
            let (mut error, catcher) = (vm.take_error(), frames.first().map(|(index, _)| *index));
            let callers = std::iter::successors(Some(reason.site), |&site| {
                unit.frame_at(site).caller.filter(|_| Some(unit.origins[site as usize].frame) != catcher)
            });
            callers.map(|site| unit.origin(site)).for_each(|(proto, node)| proto.trace(node, &mut error));
            vm.fail(error);
        }
        Cause::Guard { op, is_hoisted } => {
            let heat = unit.entry.heat(unit.proto());
            // Frames of a discarded unit may still be running, and have nothing new to teach.
            if heat.generation() != unit.generation || !heat.is_native() {
                return;
            }
            explain::report_exit(vm, proto, node, op, frames.iter().flat_map(|(_, frame)| &frame.values));
            let site = unit.feedback(reason.site);
            let count = if is_hoisted { &site.hoisted_exits } else { &site.exits };
            // Several units may stumble over one change of type, which says no more than one does.
            let is_news = op != Op::GuardType || !unit.is_outdated_at(reason.site);
            count.set(count.get().saturating_add(is_news.into()));
            match unit.entry {
                Entry::Call => unit.proto().discard_native_code(),
                Entry::Loop(index) => {
                    unit.proto().code().loop_states[index].discard_native_code(vm.options.tiering)
                }
            }
        }
    }
}
