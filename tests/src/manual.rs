//! The manual's Rust examples, as doctests. `repl/tests/manual.rs` runs its other examples.

#[doc = include_str!("../../README.md")]
struct Readme;

#[doc = include_str!("../../docs/embedding.md")]
struct Embedding;

#[doc = include_str!("../../docs/inference.md")]
struct Inference;
