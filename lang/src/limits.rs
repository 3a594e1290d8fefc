//! The sizes past which a text gets `error[limit]`.
//!
//! Passes over a rule recurse on its nesting and on nothing else, so [`MAX_DEPTH`] bounds their stack.

/// Levels of brackets, signs, negations, `/` and `%` around anything.
pub const MAX_DEPTH: usize = 200;

/// Columns of a predicate or of an answer.
pub const MAX_ARITY: usize = 4096;

/// Atoms and comparisons in one rule.
pub const MAX_ATOMS: usize = 65_536;

/// Tokens in one statement. A rule's body counts once for each of its heads.
pub const MAX_TOKENS: usize = 1 << 21;

/// Bytes in a name.
pub const MAX_NAME: usize = 1024;

/// Bytes in a string literal.
pub const MAX_STRING: usize = 64 << 20;

/// Bytes in a text. Spans are 32 bits wide.
pub const MAX_TEXT: usize = u32::MAX as usize;
