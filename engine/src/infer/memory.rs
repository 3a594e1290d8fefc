//! Foresees the memory that a task's messages take, so that a model that is too wide fails at once.
//!
//! The estimate is close for a model without zeros. With zeros it takes them to fall independently, and
//! the call's memory limit catches what it misses.

use super::program::{Predicate, Program};
use crate::error::{Error, ErrorKind, Result};

/// Fails if the messages that are alive at some time are expected to take more than `limit` bytes.
pub(super) fn check(program: &Program, limit: Option<u64>) -> Result<()> {
    let sizes: Vec<f64> = program.predicates.iter().map(|predicate| bytes(program, predicate)).collect();
    let (mut alive, mut peak) = (0.0, 0.0f64);
    for (size, released) in sizes.iter().zip(program.releases()) {
        alive += size;
        peak = peak.max(alive);
        alive -= released.into_iter().map(|id| sizes[id]).sum::<f64>();
    }
    let limit = limit.unwrap_or(1 << 40) as f64;
    if peak <= limit {
        return Ok(());
    }
    let (needed, limit) = (size_text(peak), size_text(limit));
    Err(too_wide(program, &format!("its messages need about {needed}, and there is room for {limit}")))
}

pub(super) fn too_wide(program: &Program, reason: &str) -> Error {
    let message = format!("the model is too wide: at a width of {} variables, {reason}", program.width);
    Error::new(ErrorKind::Limit, message).with_hint("observe more of its variables, or give it more memory")
}

/// A key and an offset for each node of the trie, and a value for each row.
fn bytes(program: &Program, predicate: &Predicate) -> f64 {
    let rows = program.cells(&predicate.scope) * predicate.density;
    let prefixes =
        (1..=predicate.scope.len()).map(|depth| program.cells(&predicate.scope[..depth]).min(rows));
    8.0 * (prefixes.sum::<f64>() + rows)
}

fn size_text(bytes: f64) -> String {
    let units = [(1 << 10, "kB"), (1 << 20, "MB"), (1 << 30, "GB"), (1u64 << 40, "TB")];
    match units.into_iter().find(|&(unit, _)| bytes < 1024.0 * unit as f64) {
        Some((unit, name)) => format!("{:.1} {name}", bytes / unit as f64),
        None => format!("{bytes:.1e} bytes"),
    }
}

/// The bytes that this process can still take, where the system tells: on Linux.
pub(super) fn available() -> Option<u64> {
    let number = |path: &str, label: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        text.split_once(label)?.1.split_whitespace().next()?.parse::<u64>().ok()
    };
    let machine = number("/proc/meminfo", "MemAvailable:").map(|kilobytes| kilobytes << 10);
    let container = number("/sys/fs/cgroup/memory.max", "");
    let process = number("/proc/self/limits", "Max address space");
    [machine, container, process].into_iter().flatten().min()
}
