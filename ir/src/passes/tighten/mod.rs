//! Leaves an innermost loop with its work and one branch.
//!
//! The test moves to the bottom, so that a pass takes one jump instead of two. If the loop counts
//! towards a fixed bound, its indices are then checked once, at the counter's two ends, and its poll
//! moves out to a loop around it, which hands it a stretch of passes at a time.
//!
//! Runs after range analysis and vectorising, which both want the test at the top.

mod counter;
mod rotate;

use counter::Counter;

use crate::analysis::{Cfg, Loops, homes};
use crate::{Function, Value};

pub(super) fn run(function: &mut Function) {
    let cfg = Cfg::new(function);
    let (loops, homes) = (Loops::new(&cfg), homes(function, &cfg));
    for (index, found) in loops.all.iter().enumerate().filter(|(_, found)| found.is_innermost) {
        let is_invariant = |value: Value| loops.is_invariant(index, homes[value]);
        let counter = Counter::new(function, found, &is_invariant);
        if let (Some(rotated), Some(counter)) = (rotate::rotate(function, &cfg, found), counter) {
            counter.check_ends(function, &cfg, found, &rotated, &is_invariant);
            counter.poll_seldom(function, found, &rotated);
        }
    }
    super::checked(function, "tighten");
    super::number_values::run(function);
}
