//! The modules that `require("@name")` gives.

mod data;
mod math;

use crate::builtin::Section;
use crate::value::{Record, Value};

/// The builtins of the modules that are written in Rust.
pub static SECTIONS: &[&Section] =
    &[&math::FUNCTIONS, &math::SEQUENCES, &math::STATISTICS, &math::RANDOM, &data::FILES];

pub enum Module {
    Script(&'static str),
    Native(fn() -> Record),
}

pub fn find(name: &str) -> Option<Module> {
    Some(match name {
        "@cli" => Module::Script(include_str!("cli.abs")),
        "@util" => Module::Script(include_str!("util.abs")),
        "@runtime" => Module::Script(include_str!("runtime.abs")),
        "@math" => Module::Native(|| native("math.", &math::CONSTANTS)),
        "@data" => Module::Native(|| native("data.", &[])),
        _ => return None,
    })
}

/// The builtins of the sections with a prefix, and some constants. The hash has a shared shape, so
/// a call through it compiles to a guard and a load.
fn native(prefix: &str, constants: &[(&str, f64)]) -> Record {
    let sections = SECTIONS.iter().filter(|section| section.prefix == prefix);
    let builtins =
        sections.flat_map(|section| section.builtins).map(|builtin| (builtin.name, builtin.into()));
    Record::with_fields(builtins.chain(constants.iter().map(|&(name, number)| (name, Value::from(number)))))
}
