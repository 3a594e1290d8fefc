//! The rule language of Juggle. It knows nothing of data or files.

pub mod ir;
