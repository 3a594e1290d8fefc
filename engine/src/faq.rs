//! Rules seen as functional aggregate queries: what can be said of a rule without its data.

pub(crate) mod rewrite;
