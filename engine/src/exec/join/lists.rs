//! Kernels on sorted lists of distinct keys.

use juggledb_storage::Word;

/// A key as a level holds it.
pub(super) trait Key: Copy + Ord + Default + Into<Word> + Send + Sync + 'static {
    /// Appends the common keys of two lists of about the same length.
    fn merge(a: &[Self], b: &[Self], out: &mut Vec<Self>) {
        merge(a, b, out);
    }
}

impl Key for i64 {}

impl Key for i32 {
    fn merge(a: &[i32], b: &[i32], out: &mut Vec<i32>) {
        #[cfg(target_arch = "x86_64")]
        if a.len() >= 8 && b.len() >= 8 && is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2, which is all that the function asks.
            return unsafe { merge_avx2(a, b, out) };
        }
        merge(a, b, out);
    }
}

/// The first position from `from` on whose key is at least `key`. It costs the logarithm of the distance.
#[inline]
pub(super) fn gallop<K: Key>(list: &[K], from: usize, key: Word) -> usize {
    let (mut low, mut stride) = (from, 1);
    while low + stride <= list.len() && list[low + stride - 1].into() < key {
        low += stride;
        stride *= 2;
    }
    let high = (low + stride - 1).min(list.len());
    low + list[low..high].partition_point(|&other| other.into() < key)
}

/// Drops the keys from `from` on that `list` lacks.
pub(super) fn retain_in<K: Key>(keys: &mut Vec<K>, from: usize, list: &[K]) {
    // A binary search has no branch to mispredict, and beats galloping over long distances.
    let are_far_apart = list.len() > (keys.len() - from) * 16;
    let (mut kept, mut at) = (from, 0);
    for index in from..keys.len() {
        let key = keys[index];
        at = if are_far_apart {
            list.partition_point(|&other| other < key)
        } else {
            gallop(list, at, key.into())
        };
        keys[kept] = key;
        kept += usize::from(list.get(at) == Some(&key));
    }
    keys.truncate(kept);
}

/// Appends the keys that all the lists have: leapfrog, in which each list in turn seeks the largest key seen.
pub(super) fn leapfrog<K: Key>(lists: &[&[K]], out: &mut Vec<K>) {
    let mut at = smallvec::SmallVec::<[usize; 8]>::from_elem(0, lists.len());
    let Some(mut wanted) = lists[0].first().copied() else { return };
    let mut agreeing = 0;
    for turn in (0..lists.len()).cycle() {
        at[turn] = gallop(lists[turn], at[turn], wanted.into());
        let Some(&key) = lists[turn].get(at[turn]) else { return };
        agreeing = if key == wanted { agreeing + 1 } else { 1 };
        wanted = key;
        if agreeing == lists.len() {
            out.push(key);
            let Some(&next) = lists[turn].get(at[turn] + 1) else { return };
            (wanted, agreeing) = (next, 0);
        }
    }
}

fn merge<K: Key>(a: &[K], b: &[K], out: &mut Vec<K>) {
    let (mut i, mut j) = (0, 0);
    while i < a.len() && j < b.len() {
        let (x, y) = (a[i], b[j]);
        if x == y {
            out.push(x);
        }
        i += usize::from(x <= y);
        j += usize::from(y <= x);
    }
}

/// Compares eight keys with eight at a time. `merge` is its safe twin.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn merge_avx2(mut a: &[i32], mut b: &[i32], out: &mut Vec<i32>) {
    use std::arch::x86_64::*;
    while let (Some(x), Some(y)) = (a.first_chunk::<8>(), b.first_chunk::<8>()) {
        let block = _mm256_setr_epi32(x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]);
        let mut equal = _mm256_setzero_si256();
        for &key in y {
            equal = _mm256_or_si256(equal, _mm256_cmpeq_epi32(block, _mm256_set1_epi32(key)));
        }
        let mut lanes = _mm256_movemask_ps(_mm256_castsi256_ps(equal));
        while lanes != 0 {
            out.push(x[lanes.trailing_zeros() as usize]);
            lanes &= lanes - 1;
        }
        (a, b) = (&a[8 * usize::from(x[7] <= y[7])..], &b[8 * usize::from(y[7] <= x[7])..]);
    }
    merge(a, b, out);
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn random_list(random: &mut fastrand::Rng, span: i32) -> Vec<i32> {
        let len = [0, 3, 20, 300][random.usize(..4)];
        let keys: std::collections::BTreeSet<i32> = (0..len).map(|_| random.i32(-span..span)).collect();
        keys.into_iter().collect()
    }

    #[test]
    fn every_kernel_finds_the_common_keys() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..1000 {
            let (a, b) = (random_list(&mut random, 150), random_list(&mut random, 150));
            let common: Vec<i32> = a.iter().copied().filter(|key| b.contains(key)).collect();
            let mut found = [Vec::new(), Vec::new(), Vec::new(), a.clone()];
            merge(&a, &b, &mut found[0]);
            i32::merge(&a, &b, &mut found[1]);
            leapfrog(&[&a, &b, &a], &mut found[2]);
            retain_in(&mut found[3], 0, &b);
            assert!(found.iter().all(|keys| *keys == common), "{a:?} {b:?} {found:?}");
        }
    }
}
