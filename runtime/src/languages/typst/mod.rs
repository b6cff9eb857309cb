//! Typst has no library yet. This one only reports that its front end refuses every source.

pub type Typst = super::abs::Abs;
