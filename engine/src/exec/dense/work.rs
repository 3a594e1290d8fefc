//! Spreads loops over threads, and compiles them for the processor's widest common vectors.
//!
//! Neither changes a result: jobs are cut without regard to the number of threads, and no instruction
//! fuses two roundings.

use std::sync::Mutex;

use crate::control::Control;
use crate::error::Result;

/// A job of this many cells takes a few times as long as starting a thread.
pub(super) const JOB_CELLS: usize = 1 << 17;

/// Runs `work` on every job, in no particular order.
pub(super) fn for_each<J>(
    control: &Control,
    jobs: impl ExactSizeIterator<Item = J> + Send,
    work: impl Fn(J) -> Result<()> + Sync,
) -> Result<()> {
    let threads = control.threads().min(jobs.len() / 2);
    let jobs = Mutex::new(jobs);
    let drain = || {
        std::iter::from_fn(|| jobs.lock().ok()?.next())
            .try_for_each(|job| control.check().and_then(|()| work(job)))
    };
    if threads <= 1 {
        return drain();
    }
    std::thread::scope(|scope| {
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, drain).ok();
        let helpers: Vec<_> = (1..threads).filter_map(spawn).collect();
        let join = |helper: std::thread::ScopedJoinHandle<'_, _>| {
            helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        helpers.into_iter().fold(drain(), |outcome, helper| outcome.and(join(helper)))
    })
}

/// Applies `f` to every cell.
pub(super) fn map(control: &Control, cells: &[f64], f: impl Fn(f64) -> f64 + Sync) -> Result<Vec<f64>> {
    let mut mapped = vec![0.0; cells.len()];
    for_each(control, mapped.chunks_mut(JOB_CELLS).zip(cells.chunks(JOB_CELLS)), |(to, from)| {
        vectorised(
            #[inline(always)]
            || to.iter_mut().zip(from).for_each(|(to, &from)| *to = f(from)),
        );
        Ok(())
    })?;
    Ok(mapped)
}

/// Replaces every cell by `f` of it.
pub(super) fn update(control: &Control, cells: &mut [f64], f: impl Fn(f64) -> f64 + Sync) -> Result<()> {
    for_each(control, cells.chunks_mut(JOB_CELLS), |cells| {
        vectorised(
            #[inline(always)]
            || cells.iter_mut().for_each(|cell| *cell = f(*cell)),
        );
        Ok(())
    })
}

/// Runs `work` with AVX2 where the processor has it. That reaches only what is inlined into it.
#[inline(always)]
pub(super) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: the processor has AVX2, which is all that the call requires. Its twin is the line below.
        return unsafe { with_avx2(work) };
    }
    work()
}
