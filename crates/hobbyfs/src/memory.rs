//! Memory in a `static`, with no `unsafe`.

use spin::mutex::{SpinMutex, SpinMutexGuard};

/// `N` bytes that can be taken once, for a volume that lives in a `static`.
///
/// They start on a 4,096-byte page, which suits any DMA controller. The flag that says they are
/// taken lies outside them and so costs a page of `.bss`: for many volumes, split one `Memory`.
///
/// ```
/// static MEMORY: hobbyfs::Memory<{ 64 << 10 }> = hobbyfs::Memory::new();
///
/// let memory: &'static mut [u8] = MEMORY.take().unwrap();
/// assert_eq!(memory.len(), 65536);
/// assert_eq!(memory.as_ptr().addr() % 4096, 0);
/// assert!(MEMORY.take().is_none());
/// ```
pub struct Memory<const N: usize>(SpinMutex<Pages<N>>);

#[repr(align(4096))]
struct Pages<const N: usize>([u8; N]);

impl<const N: usize> Memory<N> {
    /// Zeroed, so that it takes no room in the kernel's file.
    pub const fn new() -> Self {
        Self(SpinMutex::new(Pages([0; N])))
    }

    /// The bytes; `None` after the first call. [`into_parts`](crate::vfs::Volume::into_parts) gives
    /// them back for another volume.
    pub fn take(&self) -> Option<&mut [u8]> {
        self.0.try_lock().map(|guard| SpinMutexGuard::leak(guard).0.as_mut_slice())
    }
}

impl<const N: usize> Default for Memory<N> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const N: usize> core::fmt::Debug for Memory<N> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Memory").field("len", &N).field("taken", &self.0.is_locked()).finish()
    }
}
