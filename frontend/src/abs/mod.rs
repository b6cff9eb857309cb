//! ABS: `lexer` and `parser` build the tree, `scopes` decides where each variable lives, and `lower` emits IR.

mod ast;
mod display;
mod lexer;
mod lower;
mod parser;
mod scopes;

use bumpalo::Bump;
use tercel_ir::{Request, SyntaxError, Unit};

pub fn compile(request: &Request<'_>) -> Result<Unit, SyntaxError> {
    let arena = Bump::new();
    let program = parser::parse(&arena, request.source)?;
    Ok(lower::lower(program, &scopes::analyse(program, request), request))
}

/// Whether more lines must follow, as a REPL needs to know. A file's open blocks simply close at its end.
pub fn is_unfinished(source: &tercel_ir::Source) -> bool {
    let arena = Bump::new();
    parser::parse(&arena, source).map_or_else(|error| error.incomplete, |program| program.is_left_open)
}
