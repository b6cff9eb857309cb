//! Each language's library: its builtins, its operators beyond numbers, its printing and its messages.

pub mod abs;
pub mod expr;
pub mod typst;
