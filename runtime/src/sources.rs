//! Loading source texts, and having the front end compile them.

use std::path::PathBuf;
use std::rc::Rc;

use tercel_ir::{Goal, Request, Source, SyntaxError};

use crate::error::Result;
use crate::limits::{Limit, MAX_SOURCE_BYTES};
use crate::program::Globals;
use crate::value::Value;
use crate::vm::Vm;

impl Vm {
    pub fn add_source(&self, name: &str, folder: PathBuf, text: String) -> Result<Rc<Source>> {
        let fits = text.len() <= MAX_SOURCE_BYTES;
        let source = fits.then(|| self.sources.borrow_mut().add(name.to_owned(), folder, text));
        source.flatten().ok_or_else(|| Limit::SourceSize.error())
    }

    /// Reads and decodes a script.
    pub fn load_source(&self, path: &std::path::Path) -> Result<Rc<Source>> {
        let bytes = self.host.read(path, MAX_SOURCE_BYTES + 1).map_err(crate::host::describe)?;
        // Absolute, so that the script may change the working directory.
        let absolute = std::path::absolute(path).map_err(crate::host::describe)?;
        self.decode_source(&path.to_string_lossy(), absolute.parent().unwrap_or(&absolute).to_owned(), &bytes)
    }

    pub fn decode_source(&self, name: &str, folder: PathBuf, bytes: &[u8]) -> Result<Rc<Source>> {
        // A longer file was read only in part, and decoding could shrink that part to fit.
        if bytes.len() > MAX_SOURCE_BYTES {
            return Err(Limit::SourceSize.error());
        }
        let (text, fault) = crate::text::decode_script(bytes);
        let source = self.add_source(name, folder, text)?;
        match fault {
            Some((offset, message)) => Err(SyntaxError::new(message, source.position(offset)).into()),
            None => Ok(source),
        }
    }

    /// The source from which the running builtin was called.
    pub(crate) fn calling_source(&self) -> Option<Rc<Source>> {
        self.sources.borrow().source(self.position.get()).cloned()
    }

    /// Compiles a source, and gives its top-level code.
    pub fn compile(
        &self,
        source: &Rc<Source>,
        goal: Goal,
        markup: bool,
        globals: &Rc<Globals>,
    ) -> Result<Value> {
        let include = |from: &Source, path: &str| {
            self.load_source(&from.folder.join(path)).map_err(|error| match self.locate(&error) {
                Some(at) => format!("at {}:{}, {}", at.line, at.column, error.message),
                None => error.message.clone(),
            })
        };
        let request = Request {
            source,
            goal,
            is_global: &|name| globals.has(name),
            markup,
            loop_guards: self.options.loop_guards,
            memoize: self.options.memoize,
            in_library: &|name| self.language().constant(self, name).is_some(),
            include: &include,
        };
        Ok(self.programs.link(self, self.frontend.compile(&request)?, globals).closure().into())
    }
}
