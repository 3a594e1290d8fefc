//! Test support.

#[cfg(doctest)]
mod manual;
