//! The modules that `require("@name")` gives.

use crate::builtin::Section;
use crate::value::Record;

/// The builtins of the modules that are written in Rust.
pub static SECTIONS: &[&Section] = &[];

pub enum Module {
    Script(&'static str),
    Native(fn() -> Record),
}

pub fn find(name: &str) -> Option<Module> {
    Some(match name {
        "@cli" => Module::Script(include_str!("cli.abs")),
        "@util" => Module::Script(include_str!("util.abs")),
        "@runtime" => Module::Script(include_str!("runtime.abs")),
        _ => return None,
    })
}
