//! The settings of an engine.

use std::cell::RefCell;
use std::io::{self, Write};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use tercel_runtime::host::Host;
use tercel_runtime::{Options, Tiering, Vm};

use crate::language::FrontendOf;
use crate::{Engine, Language};

/// When scripts are compiled to machine code. Results never depend on it.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
#[non_exhaustive]
pub enum Jit {
    /// Once code is hot.
    #[default]
    Auto,
    /// Never.
    Off,
    /// At the first chance, for testing.
    Eager,
}

/// Configures an [`Engine`].
///
/// ```
/// use std::time::Duration;
/// use tercel::{Engine, ErrorKind, Language};
///
/// let mut engine = Engine::builder(Language::Abs).timeout(Duration::from_millis(20)).build();
/// assert_eq!(engine.eval("while true {}").unwrap_err().kind(), ErrorKind::Timeout);
/// assert!(engine.eval("1 + 1").is_ok());
/// ```
#[must_use]
pub struct Builder {
    language: Language,
    timeout: Option<Duration>,
    captured: Option<Captured>,
    pub(crate) options: Options,
    pub(crate) host: Host,
    pub(crate) compiler: tercel_jit::Settings,
}

impl Builder {
    pub(crate) fn new(language: Language) -> Builder {
        let options = Options {
            tiering: Tiering::Auto,
            threads: None,
            memoize: true,
            loop_guards: true,
            max_memory: None,
            explain: false,
            emit_ir: false,
        };
        let mut host = Host::new(Box::new(io::stdout()));
        host.unbuffered = io::IsTerminal::is_terminal(&io::stdout());
        Builder {
            language,
            timeout: None,
            captured: None,
            options,
            host,
            compiler: tercel_jit::Settings::default(),
        }
    }

    /// Sets when scripts are compiled.
    pub fn jit(mut self, jit: Jit) -> Builder {
        self.options.tiering = match jit {
            Jit::Auto => Tiering::Auto,
            Jit::Off => Tiering::Off,
            Jit::Eager => Tiering::Eager,
        };
        self
    }

    /// Sets the number of threads for large maps and sorts. The default is all cores.
    pub fn threads(mut self, count: usize) -> Builder {
        self.options.threads = Some(count.max(1));
        self
    }

    /// Stops each evaluation or call that takes longer than this.
    pub fn timeout(mut self, limit: Duration) -> Builder {
        self.timeout = Some(limit);
        self
    }

    /// Stops a script whose values and captured output take more than so many bytes.
    pub fn max_memory(mut self, bytes: usize) -> Builder {
        self.options.max_memory = Some(bytes);
        self
    }

    /// Turns the sandbox on or off. It is on by default: scripts cannot run commands, use the
    /// environment or write files, and can read only below [`Builder::folder`].
    pub fn sandbox(mut self, enabled: bool) -> Builder {
        self.host.sandboxed = enabled;
        self
    }

    /// Sets the folder that evaluated text finds its files in. Without one, a sandbox reads nothing
    /// but what lies below a script given to [`Engine::run_file`].
    pub fn folder(self, folder: impl Into<PathBuf>) -> Builder {
        let folder = folder.into();
        self.host.root.replace(Some(std::path::absolute(&folder).unwrap_or(folder)));
        self
    }

    /// Adds an entry to Typst's `sys.inputs`.
    pub fn input(mut self, key: impl Into<String>, value: impl Into<String>) -> Builder {
        self.host.inputs.push((key.into(), value.into()));
        self
    }

    /// Turns Expr's limits on the passes of a loop on or off. They are on by default.
    pub fn loop_limit(mut self, enabled: bool) -> Builder {
        self.options.loop_guards = enabled;
        self
    }

    /// Keeps what scripts print for [`Engine::take_output`], instead of writing it to standard output.
    pub fn capture_output(mut self) -> Builder {
        let captured = self.captured.insert(Captured::default());
        self.host.redirect(Box::new(captured.clone()));
        self
    }

    /// Makes the engine.
    pub fn build(self) -> Engine {
        let (frontend, compiler) =
            (Box::new(FrontendOf(self.language)), Box::new(tercel_jit::Jit::new(self.compiler)));
        let vm = Vm::new(self.language.library(), frontend, compiler, self.host, self.options);
        Engine {
            vm,
            language: self.language,
            timeout: self.timeout,
            captured: self.captured,
            is_prepared: false,
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Captured(pub Rc<RefCell<Vec<u8>>>);

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut kept = self.0.borrow_mut();
        kept.extend(bytes);
        tercel_runtime::limits::ring_unless_room(kept.len());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
