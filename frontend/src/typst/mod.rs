//! Typst has no front end yet, so every source is refused.

use tercel_ir::{Request, Source, SyntaxError, Unit};

pub fn compile(request: &Request<'_>) -> Result<Unit, SyntaxError> {
    Err(SyntaxError::new("Typst is not supported yet", request.source.position(0)))
}

pub fn is_unfinished(_: &Source) -> bool {
    false
}
