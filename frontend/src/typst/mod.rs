//! Typst: `tree` parses and surveys a source, and `lower` emits IR. `exports` and `recursion` answer
//! the two questions that need a look ahead: what a `*` import may bind, and which calls to cache.

mod exports;
mod lower;
mod recursion;
mod tree;

use tercel_ir::{Request, Source, SyntaxError, Unit};
use tree::Tree;

pub fn compile(request: &Request<'_>) -> Result<Unit, SyntaxError> {
    let tree = Tree::parse(request.source, request.markup)?;
    Ok(lower::lower(&tree, &tree.survey(), request))
}

/// Whether more lines must follow, as a REPL needs to know.
pub fn is_unfinished(source: &Source) -> bool {
    Tree::parse(source, false).is_err_and(|error| error.incomplete)
}
