//! Spreads loops over threads, and compiles them for the processor's widest common vectors.
//!
//! Neither changes a result: jobs are cut without regard to the number of threads, and no instruction
//! fuses two roundings.

use juggledb_storage::parallel;

use crate::control::Control;
use crate::error::Result;

/// A job of this many cells takes a few times as long as waking a thread.
pub(super) const JOB_CELLS: usize = 1 << 17;

/// Runs `work` on every job, in no particular order.
pub(super) fn for_each<J>(
    control: &Control,
    jobs: impl ExactSizeIterator<Item = J> + Send,
    work: impl Fn(J) -> Result<()> + Sync,
) -> Result<()> {
    parallel::try_for_each(control.threads().min(jobs.len() / 2), jobs, |job| {
        control.check().and_then(|()| work(job))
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
