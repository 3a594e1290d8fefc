//! The `juggle` command.

fn main() {}
