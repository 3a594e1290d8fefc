//! Rules seen as functional aggregate queries: what can be said of a rule without its data.

pub(crate) mod binding;
pub(crate) mod cover;
pub(crate) mod inequality;
pub(crate) mod matching;
pub(crate) mod measure;
pub(crate) mod min_fill;
pub(crate) mod normal;
pub(crate) mod precedence;
pub(crate) mod range;
pub(crate) mod rewrite;
pub(crate) mod width;
