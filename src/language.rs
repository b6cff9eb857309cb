//! The languages, and the front end and the library of each.

use std::path::Path;

use tercel_ir::{Request, Source, SyntaxError, Unit};
use tercel_runtime::{Frontend, languages};

/// A scripting language.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Language {
    /// ABS 2.7.2.
    Abs,
    /// The scripting part of Typst 0.15. Text that is evaluated starts in code mode.
    Typst,
    /// PlanetCNC Expr V4, without the machine's host objects.
    Expr,
}

impl Language {
    /// The language of a file: `.typ` and `.typc` are Typst, `.expr` is Expr, and anything else is ABS.
    /// Letter case does not matter.
    pub fn of_path(path: impl AsRef<Path>) -> Language {
        match extension(path.as_ref()).as_deref() {
            Some("typ" | "typc") => Language::Typst,
            Some("expr") => Language::Expr,
            _ => Language::Abs,
        }
    }

    pub(crate) fn library(self) -> Box<dyn tercel_runtime::Language> {
        match self {
            Language::Abs => Box::<languages::abs::Abs>::default(),
            Language::Typst => Box::<languages::typst::Typst>::default(),
            Language::Expr => Box::<languages::expr::Expr>::default(),
        }
    }

    /// Whether a REPL should wait for more lines.
    pub(crate) fn is_unfinished(self, source: &Source) -> bool {
        match self {
            Language::Abs => tercel_frontend::abs::is_unfinished(source),
            Language::Typst => tercel_frontend::typst::is_unfinished(source),
            Language::Expr => tercel_frontend::expr::is_unfinished(source),
        }
    }
}

/// A file's extension, in lower case.
pub(crate) fn extension(path: &Path) -> Option<String> {
    Some(path.extension()?.to_str()?.to_ascii_lowercase())
}

/// Keeps the runtime's trait out of the public interface.
pub(crate) struct FrontendOf(pub Language);

impl Frontend for FrontendOf {
    fn compile(&self, request: &Request<'_>) -> Result<Unit, SyntaxError> {
        match self.0 {
            Language::Abs => tercel_frontend::abs::compile(request),
            Language::Typst => tercel_frontend::typst::compile(request),
            Language::Expr => tercel_frontend::expr::compile(request),
        }
    }
}
