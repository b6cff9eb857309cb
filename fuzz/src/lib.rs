//! What every front end promises: any text gives valid IR, or an error with a place in that text.

use std::cell::RefCell;
use std::path::PathBuf;

use tercel_ir::{Goal, Request, Source, SourceMap, SyntaxError, Unit};

/// As much as an engine provides. The parsers' nesting limits count on it.
const STACK_BYTES: usize = 1 << 30;

/// Parses and lowers a text for each goal, and panics if the promise is broken.
pub fn check(text: &str, compile: fn(&Request<'_>) -> Result<Unit, SyntaxError>) {
    let sources = RefCell::new(SourceMap::default());
    let add = |name: &str, text: &str| {
        sources.borrow_mut().add(name.to_owned(), PathBuf::new(), text.to_owned()).expect("inputs are small")
    };
    // An included file's text is its own name, so that the fuzzer controls both.
    let include = |_: &Source, path: &str| Ok(add(path, path));
    let source = add("input", text);
    let check_goal = |goal| {
        let request = Request {
            source: &source,
            goal,
            is_global: &|name| ["a", "x"].contains(&name),
            markup: false,
            loop_guards: goal == Goal::Script,
            memoize: true,
            in_library: &|name| name.len() > 2 && name.len() % 2 == 1,
            include: &include,
        };
        match compile(&request) {
            Ok(unit) => unit.functions.iter().for_each(|function| tercel_ir::verify(function).unwrap()),
            Err(error) => {
                assert!(sources.borrow().locate(error.position).is_some(), "{error:?} has no place")
            }
        }
    };
    stacker::grow(STACK_BYTES, || {
        [Goal::Script, Goal::Module, Goal::Session, Goal::Nested].into_iter().for_each(check_goal)
    });
}
