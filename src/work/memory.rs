//! Handing freed memory back to the system.

/// Each frees a few hundred things at most.
const EPOCH_FLUSHES: usize = 64;

/// The epoch and the allocator hand memory back only in the course of later work, and what a thread
/// has allocated only in the course of its own. A quiet daemon would keep all that its last sort and
/// checkpoint have used, and a load would hold one segment's memory while it sorts the next.
pub(crate) fn return_free_memory() {
    (0..EPOCH_FLUSHES).for_each(|_| crossbeam_epoch::pin().flush());
    // Only the binary allocates with mimalloc.
    #[cfg(feature = "cli")]
    // SAFETY: it takes no pointer, and may be called from any thread at any time.
    unsafe {
        libmimalloc_sys::mi_collect(true);
    }
}
