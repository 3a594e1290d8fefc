//! Runs a text format's parser over the blocks of a file, in parallel.
//!
//! Each block is parsed on the guess that it starts with a row. If the block before turns out to end
//! inside one (in a quoted line break, say), that parse is discarded, faults and all, and done again
//! from the start of the unfinished row. So the rows are always those of one pass from the top.

use super::cell::Sink;
use super::fault::{Fault, Outcome};
use super::input::{Block, Cutter, Input, MAX_ROW_BYTES, row_too_long};
use super::pipeline::{Flow, in_order};

/// A format whose rows can be parsed a block at a time.
pub(super) trait Parser: Sync {
    /// The offset of the first data row.
    fn start(&self) -> u64;

    fn cutter(&self) -> Cutter;

    /// Whether the blocks must be parsed one after another.
    fn is_sequential(&self) -> bool {
        false
    }

    /// Hands the whole rows of `text` to the sink and returns their length. The last block is all rows.
    fn parse(&self, text: &str, is_last: bool, sink: &mut impl Sink) -> Outcome<usize>;
}

struct Worker<S> {
    text: Vec<u8>,
    block: Block,
    sink: S,
    parsed: Outcome<usize>,
}

/// Calls `merge` with each block's sink and offset, in order.
pub(super) fn scan<S: Sink>(
    input: &Input,
    parser: &impl Parser,
    new_sink: impl Fn() -> S + Sync,
    mut merge: impl FnMut(&mut S, u64) -> Outcome<Flow> + Send,
) -> Outcome<()> {
    let mut blocks = input.blocks(parser.start(), parser.cutter())?;
    let parse = |text: &[u8], is_last, sink: &mut S| match str::from_utf8(text) {
        Ok(text) => parser.parse(text, is_last, sink),
        Err(error) => Err(Fault::Undecodable(error.valid_up_to() as u64)),
    };
    let mut unfinished = Vec::new();
    in_order(
        if parser.is_sequential() { 1 } else { input.threads() },
        || Worker { text: Vec::new(), block: Block::default(), sink: new_sink(), parsed: Ok(0) },
        |worker| {
            worker.block = blocks.read(&mut worker.text)?;
            Ok(Flow::until(worker.block.is_last))
        },
        |worker| {
            worker.parsed = parse(&worker.text, worker.block.is_last, &mut worker.sink);
            Ok(())
        },
        |Worker { text, block, sink, parsed }| {
            let start = block.start - unfinished.len() as u64;
            if unfinished.len() > MAX_ROW_BYTES {
                return Err(Fault::At(start, row_too_long()));
            }
            if !unfinished.is_empty() {
                unfinished.append(text);
                std::mem::swap(text, &mut unfinished);
                sink.discard();
                *parsed = parse(text, block.is_last, sink);
            }
            let length = std::mem::replace(parsed, Ok(0)).map_err(|fault| fault.shifted(start))?;
            unfinished.extend_from_slice(&text[length..]);
            merge(sink, start)
        },
    )
}
