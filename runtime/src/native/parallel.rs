//! Running the passes of a compiled loop on several threads.

use std::sync::atomic::{AtomicBool, Ordering};

use tercel_ir::Position;

use super::{FAILED, WorkerCode};
use crate::journal::Note;
use crate::limits::WORKER_FAILED;
use crate::value::RawValue;
use crate::vm::Vm;

/// Below this, waking another thread costs more than it saves.
pub const MIN_PARALLEL_PASSES: usize = 1 << 15;

/// Runs `passes` passes of a loop on all threads. Gives `passes`, or zero if it did not or could not.
///
/// # Safety
/// `code` must only read its inputs, and write only what belongs to the passes that it is given.
pub unsafe extern "C" fn run_workers(
    vm: &Vm,
    code: WorkerCode,
    inputs: *const RawValue,
    passes: i64,
    position: Position,
) -> i64 {
    if passes < MIN_PARALLEL_PASSES as i64 {
        return 0;
    }
    let (inputs, reason, failed) = (inputs as usize, &vm.alarm.reason, AtomicBool::new(false));
    let swap_reason =
        |old, new| reason.compare_exchange(old, new, Ordering::SeqCst, Ordering::SeqCst).is_ok();
    vm.workers().for_each_span(passes as usize, |span| {
        // SAFETY: passed on from the caller; spans are disjoint.
        if unsafe { code(inputs as *const RawValue, span.start, span.end) } == FAILED {
            failed.store(true, Ordering::Relaxed);
            // Later passes may never have been meant to run, and need not end.
            swap_reason(0, WORKER_FAILED);
        }
    });
    swap_reason(WORKER_FAILED, 0);
    if failed.into_inner() {
        return 0;
    }
    vm.note(position, || Note::Threaded);
    passes
}
