//! Expr has no library yet. This one only reports that its front end refuses every source.

pub type Expr = super::abs::Abs;
