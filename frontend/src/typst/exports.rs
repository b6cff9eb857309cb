//! Looks into the file behind `import "file": *` for the names that it may export.
//!
//! Without this, the import could shadow any name, and `calc` and `range` would stop being constants.

use std::path::PathBuf;
use std::rc::Rc;

use foldhash::HashSet;
use tercel_ir::{Name, Request, Source};
use typst_syntax::SyntaxNode;
use typst_syntax::ast::{Expr, Imports, ModuleImport};

use super::tree::Tree;

/// How many files one import may draw its names from before it counts as unknown.
const MAX_FILES: usize = 64;

/// The names that a `*` import of `source` may bind, or `None` if that could be any.
pub fn of(request: &Request<'_>, source: Expr<'_>) -> Option<HashSet<Name>> {
    let mut search = Search { request, names: HashSet::default(), visited: HashSet::default() };
    search.file(request.source, source).map(|()| search.names)
}

struct Search<'a> {
    request: &'a Request<'a>,
    names: HashSet<Name>,
    visited: HashSet<PathBuf>,
}

impl Search<'_> {
    fn file(&mut self, importer: &Source, source: Expr<'_>) -> Option<()> {
        let Expr::Str(path) = source else { return None };
        // Only the library knows where the root and the packages are.
        let path = Some(path.get()).filter(|path| !path.starts_with(['/', '@']))?;
        if !self.visited.insert(importer.folder.join(&*path)) {
            return Some(());
        }
        (self.visited.len() <= MAX_FILES).then_some(())?;
        let file = (self.request.include)(importer, &path).ok()?;
        self.bindings(&file, &Tree::parse(&file, true).ok()?.root)
    }

    fn bindings(&mut self, file: &Rc<Source>, node: &SyntaxNode) -> Option<()> {
        match node.cast() {
            Some(Expr::CodeBlock(_) | Expr::ContentBlock(_) | Expr::Closure(_)) => return Some(()),
            Some(Expr::LetBinding(binding)) => {
                self.names.extend(binding.kind().bindings().iter().map(|name| name.as_str().into()));
            }
            Some(Expr::ModuleImport(import)) => self.import(file, import)?,
            _ => {}
        }
        node.children().try_for_each(|child| self.bindings(file, child))
    }

    fn import(&mut self, file: &Rc<Source>, import: ModuleImport<'_>) -> Option<()> {
        self.names.extend(import.new_name().map(|name| name.as_str().into()));
        match import.imports() {
            Some(Imports::Wildcard) => self.file(file, import.source())?,
            Some(Imports::Items(items)) => {
                self.names.extend(items.iter().map(|item| item.bound_name().as_str().into()));
            }
            None => self.names.extend(import.bare_name().ok().map(|name| name.as_str().into())),
        }
        Some(())
    }
}
