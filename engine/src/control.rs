//! What bounds one call: threads, time, memory and cancellation; and where its progress goes.
//!
//! Long loops call [`Control::check`] at least every few milliseconds, and [`Control::reserve`] before
//! a large allocation. Nothing else stops them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};

/// Stops a running call from another thread. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// A flag that is not yet raised.
    pub fn new() -> Cancel {
        Cancel::default()
    }

    /// Makes the calls that hold this flag fail with [`ErrorKind::Cancelled`].
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether the flag is raised.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// What a long call is doing now.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// Reading a file.
    #[non_exhaustive]
    Import {
        /// The file.
        path: &'a str,
        /// Rows read so far.
        rows: u64,
    },
    /// Running a step of a rule's plan.
    #[non_exhaustive]
    Step {
        /// The predicate or intermediate factor that the step computes.
        name: &'a str,
    },
    /// Computing an installed predicate afresh, as it is new or that is cheaper than following a change.
    #[non_exhaustive]
    Recompute {
        /// The predicate.
        name: &'a str,
    },
    /// Running a round of a recursion.
    #[non_exhaustive]
    Round {
        /// A predicate of the cycle.
        name: &'a str,
        /// Rounds run so far.
        round: u64,
        /// Tuples derived so far.
        rows: u64,
    },
}

pub(crate) type Observer = Arc<dyn Fn(Progress<'_>) + Send + Sync>;

/// What a caller asks of one call.
#[derive(Clone, Default)]
pub(crate) struct Limits {
    pub threads: Option<usize>,
    pub timeout: Option<Duration>,
    pub max_memory: Option<u64>,
    pub cancel: Option<Cancel>,
    pub observer: Option<Observer>,
    /// Whether to measure memory even without a limit.
    pub is_measured: bool,
}

impl Limits {
    fn watches_memory(&self) -> bool {
        self.is_measured || self.max_memory.is_some()
    }
}

/// The limits of a call that has started.
pub(crate) struct Control {
    limits: Limits,
    threads: usize,
    started: Instant,
    resident_at_start: u64,
    /// Microseconds after `started` at which memory is next measured.
    next_measurement: AtomicU64,
    /// The most growth that has been measured since it was last asked for.
    peak: AtomicU64,
    /// The checks that are left, if they are counted.
    budget: Option<AtomicI64>,
}

/// A measurement takes about 10 µs, and a process can touch about 10 MB in this time.
const MICROS_BETWEEN_MEASUREMENTS: u64 = 2_000;

impl Default for Control {
    fn default() -> Control {
        Control::start(Limits::default())
    }
}

impl Control {
    pub fn start(limits: Limits) -> Control {
        static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
        let cores = || *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from));
        Control {
            threads: limits.threads.unwrap_or_else(cores).max(1),
            started: Instant::now(),
            resident_at_start: if limits.watches_memory() { resident_bytes() } else { 0 },
            next_measurement: AtomicU64::new(0),
            peak: AtomicU64::new(0),
            budget: None,
            limits,
        }
    }

    /// The same limits, and one more: so many checks. They stand for work, and unlike a clock they give the
    /// same outcome on every machine.
    pub fn with_budget(&self, checks: i64) -> Control {
        let Control { started, resident_at_start, .. } = *self;
        Control {
            started,
            resident_at_start,
            budget: Some(checks.into()),
            ..Control::start(self.limits.clone())
        }
    }

    pub fn is_spent(&self) -> bool {
        self.budget.as_ref().is_some_and(|left| left.load(Relaxed) < 0)
    }

    /// The most that the process has grown by since this was last asked, or 0 if memory is not watched.
    pub fn take_peak(&self) -> u64 {
        self.growth();
        self.peak.swap(0, Relaxed)
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    pub fn max_memory(&self) -> Option<u64> {
        self.limits.max_memory
    }

    /// Fails once the call is cancelled or past a limit.
    pub fn check(&self) -> Result<()> {
        if self.limits.cancel.as_ref().is_some_and(Cancel::is_cancelled) {
            return Err(Error::stopped(ErrorKind::Cancelled, "the call was cancelled"));
        }
        if self.budget.as_ref().is_some_and(|left| left.fetch_sub(1, Relaxed) <= 0) {
            return Err(Error::stopped(ErrorKind::Limit, "the work is over its budget"));
        }
        if self.limits.timeout.is_none() && !self.limits.watches_memory() {
            return Ok(());
        }
        let elapsed = self.started.elapsed();
        if let Some(timeout) = self.limits.timeout.filter(|&timeout| elapsed > timeout) {
            let message = format!("the time limit of {} s has passed", timeout.as_secs_f64());
            return Err(Error::stopped(ErrorKind::Timeout, message));
        }
        let now = elapsed.as_micros() as u64;
        if now < self.next_measurement.load(Relaxed) {
            return Ok(());
        }
        self.next_measurement.store(now + MICROS_BETWEEN_MEASUREMENTS, Relaxed);
        self.fits(0)
    }

    /// Fails if `bytes` more would pass the memory limit.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        if bytes < 1 << 20 { self.check() } else { self.fits(bytes as u64) }
    }

    fn fits(&self, more: u64) -> Result<()> {
        let needed = self.growth().saturating_add(more);
        let Some(limit) = self.limits.max_memory.filter(|&limit| needed > limit) else { return Ok(()) };
        let message = format!("the work needs more than the memory limit of {} MB", limit >> 20);
        Err(Error::stopped(ErrorKind::Limit, message))
    }

    fn growth(&self) -> u64 {
        if !self.limits.watches_memory() {
            return 0;
        }
        let growth = resident_bytes().saturating_sub(self.resident_at_start);
        self.peak.fetch_max(growth, Relaxed);
        growth
    }

    pub fn report(&self, progress: Progress<'_>) {
        if let Some(observer) = &self.limits.observer {
            observer(progress);
        }
    }
}

/// The library may not install an allocator, so a call is charged with the growth of its process.
fn resident_bytes() -> u64 {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem as u64)
}
