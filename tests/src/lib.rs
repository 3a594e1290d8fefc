//! What Juggle's tests stand on. It knows the engine only through its public library.
//!
//! - [`syntax`] and [`reference`] read and evaluate programs with no code of the engine's.
//! - [`generate`] makes seeded random programs, data and sequences of changes.
//! - [`script`] is a sequence of programs with the answers that they must give, and [`engine`] runs one.
//! - [`property`] compares the engine with the reference, and shrinks a script on which they differ.

pub mod engine;
pub mod generate;
#[cfg(doctest)]
mod manual;
pub mod property;
pub mod reference;
pub mod script;
mod shrink;
pub mod syntax;
pub mod value;
pub mod variants;

use value::Value;

/// Equal rows, up to the rounding of floats.
pub fn rows_are_close(a: &[Value], b: &[Value]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.is_close(b))
}

fn commas(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
