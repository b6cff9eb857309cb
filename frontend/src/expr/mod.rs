//! Expr: `lexer` and `parser` build a tree for each file, `includes` splices the files together,
//! `names` decides what each name can stand for, and `lower` emits IR.

mod ast;
mod includes;
mod lexer;
mod lower;
mod names;
mod parser;

use bumpalo::Bump;
use parser::LastSemicolon;
use tercel_ir::{Goal, Request, Source, SyntaxError, Unit};

pub fn compile(request: &Request<'_>) -> Result<Unit, SyntaxError> {
    // Text that comes from no file has a name in angle brackets.
    let is_typed_in = request.goal == Goal::Session || request.source.name.starts_with('<');
    let last_semicolon = if is_typed_in { LastSemicolon::Optional } else { LastSemicolon::Required };
    let arena = Bump::new();
    let file = parser::parse(&arena, request.source, last_semicolon)?;
    let program = includes::splice(&arena, file, request)?;
    Ok(lower::lower(&program, &names::Names::new(&program, request), request))
}

/// Whether more lines must follow, as a REPL needs to know.
pub fn is_unfinished(source: &Source) -> bool {
    parser::parse(&Bump::new(), source, LastSemicolon::Optional).is_err_and(|error| error.incomplete)
}
