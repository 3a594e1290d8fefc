//! The storage of Juggle: sorted tries of words, a string dictionary and a durable store.
//!
//! This crate knows words, never types or rules. A [`Trie`] is an immutable set of rows, a [`Relation`]
//! is a trie with the changes made to it since, and a [`Store`] keeps named relations on disk.
//!
//! ```
//! use juggledb_storage::{Relation, Trie};
//!
//! let edges = Relation::from(Trie::from_rows(2, &[1, 2, 2, 3])?);
//! let change = edges.effective(&Trie::from_rows(2, &[3, 1])?, &Trie::from_rows(2, &[1, 2])?)?;
//! let later = edges.with(change)?;
//! assert!(edges.contains(&[1, 2])? && !later.contains(&[1, 2])?);
//! # Ok::<(), juggledb_storage::Error>(())
//! ```

mod archive;
mod codec;
mod column;
mod dictionary;
mod disk;
mod error;
mod extent;
mod fault;
mod folder;
mod level;
mod packed;
pub mod parallel;
mod radix;
mod reader;
mod relation;
mod span;
mod stats;
mod store;
mod trie;
mod word;

pub use column::{Column, Keys};
pub use dictionary::{Dictionary, Ranking};
pub use error::{Error, MAX_ROWS, Result};
pub use level::Level;
pub use reader::consecutive;
pub use relation::{Relation, Run};
pub use stats::Stats;
pub use store::{Difference, State, Store, Verified};
pub use trie::Trie;
pub use trie::builder::TrieBuilder;
pub use trie::seen::{Prefixes, Seen};
pub use word::{Word, float_to_word, word_to_float};
