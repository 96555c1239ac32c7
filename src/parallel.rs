//! Loops that use every core natively, and the one thread there is in a browser.

#[cfg(not(target_arch = "wasm32"))]
use rayon::prelude::*;

pub(crate) fn threads() -> usize {
    #[cfg(not(target_arch = "wasm32"))]
    return rayon::current_num_threads();
    #[cfg(target_arch = "wasm32")]
    return 1;
}

/// `f` of each index below `count`.
pub(crate) fn map<T: Send>(count: usize, f: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    #[cfg(not(target_arch = "wasm32"))]
    return (0..count).into_par_iter().map(f).collect();
    #[cfg(target_arch = "wasm32")]
    return (0..count).map(f).collect();
}

/// `f` of each chunk of `size` items, with the chunk's index.
pub(crate) fn map_chunks<T: Send, U: Send>(
    items: &mut [T],
    size: usize,
    f: impl Fn(usize, &mut [T]) -> U + Send + Sync,
) -> Vec<U> {
    #[cfg(not(target_arch = "wasm32"))]
    let chunks = items.par_chunks_mut(size);
    #[cfg(target_arch = "wasm32")]
    let chunks = items.chunks_mut(size);
    chunks.enumerate().map(|(index, chunk)| f(index, chunk)).collect()
}

/// `0..total` in pieces of `size`.
pub(crate) fn pieces(total: usize, size: usize) -> impl Iterator<Item = std::ops::Range<usize>> + Clone {
    (0..total).step_by(size.max(1)).map(move |start| start..total.min(start + size.max(1)))
}
