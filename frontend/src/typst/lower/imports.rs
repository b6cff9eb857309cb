//! `import`, in all its forms.

use tercel_ir::Value;
use typst_syntax::ast::{self, BareImportError, Imports};

use super::Lowerer;
use crate::typst::exports;

impl<'a> Lowerer<'a> {
    pub(super) fn import(&mut self, import: ast::ModuleImport<'a>) -> Value {
        let source = self.expression(import.source());
        self.at(import);
        let loaded = self.b.call_library("%import", &[source]);
        // What the library defines stays a constant, and so do its members.
        let module = if self.library_path(source).is_some() { source } else { loaded };
        if let Some(name) = import.new_name() {
            self.bind(&name, module);
        }
        match import.imports() {
            Some(Imports::Wildcard) => self.import_all(import, module),
            Some(Imports::Items(items)) => {
                for item in items.iter() {
                    let value = item.path().iter().fold(module, |owner, name| self.import_item(owner, name));
                    self.bind(&item.bound_name(), value);
                }
            }
            None if import.new_name().is_some() => {}
            None => match import.bare_name() {
                Ok(name) => self.bind(&name, module),
                Err(BareImportError::Dynamic) => _ = self.b.fail("dynamic import requires an explicit name"),
                Err(_) => _ = self.b.fail("module name would not be a valid identifier"),
            },
        }
        self.b.null()
    }

    fn import_item(&mut self, owner: Value, name: ast::Ident<'a>) -> Value {
        self.at(name);
        self.library_member(owner, &name).unwrap_or_else(|| {
            let name = self.b.string(&name);
            self.b.call_library("%import_item", &[owner, name])
        })
    }

    /// Binds each name that this source mentions and the module may have. If it does not, the name
    /// keeps its value.
    fn import_all(&mut self, import: ast::ModuleImport<'a>, module: Value) {
        let is_library = self.library_path(module).is_some();
        let exports = if is_library { None } else { exports::of(self.request, import.source()) };
        for &name in &self.survey.names {
            if let Some(member) = self.library_member(module, name) {
                self.bind(name, member);
            } else if !is_library && exports.as_ref().is_none_or(|exports| exports.contains(name)) {
                let operands = [module, self.b.string(name), self.bound_value(name)];
                let value = self.b.call_library("%import_or", &operands);
                self.bind_if_set(name, value);
            }
        }
        if self.scopes.is_top_level() {
            self.wildcards.push(module);
            if self.request.goal == tercel_ir::Goal::Session {
                self.b.call_library("%publish_all", &[module]);
            }
        }
    }
}
