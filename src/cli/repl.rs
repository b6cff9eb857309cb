//! The interactive prompt.

use crate::Engine;

/// Runs until the input ends, and gives the exit status.
pub fn run(_: &mut Engine) -> u8 {
    eprintln!("error: there is no REPL yet; give a script or -e CODE");
    2
}
