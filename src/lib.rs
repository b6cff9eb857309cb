//! Tercel runs ABS, Typst-script and PlanetCNC Expr programs, and compiles their hot code to machine code.
//!
//! An [`Engine`] runs one language and keeps its variables from one evaluation to the next. By
//! default it is sandboxed.
//!
//! ```
//! use tercel::{Engine, Language, Value};
//!
//! let mut engine = Engine::new(Language::Abs);
//! engine.eval("f energy(samples) { samples.map(f(x) { x * x }).sum() }")?;
//! let energy = engine.call("energy", &[vec![1.0, 2.0, 2.0].into()])?;
//! assert_eq!(energy, Value::Float(9.0));
//! # Ok::<(), tercel::Error>(())
//! ```
//!
//! What this page lists is the stable interface. The `tercel-*` crates behind it are internal.

#![warn(missing_docs)]

mod builder;
#[doc(hidden)]
pub mod cli;
mod engine;
mod error;
mod language;
mod value;

pub use builder::{Builder, Jit};
pub use engine::{Engine, Interrupter};
pub use error::{Error, ErrorKind, Location};
pub use language::Language;
pub use value::Value;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingPage;
