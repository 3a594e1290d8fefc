//! One test program, so that the engine is linked once.

mod golden;
mod matrices;
mod random;
mod repeatable;
mod twin;
