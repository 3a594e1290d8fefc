//! Rewritings of rules into rules. They know no data but the sizes of tables, and run nothing.

pub(crate) mod delta;
pub(crate) mod demand;
