//! The way back up from a directory.

/// A stack that forgets its oldest item when it is full.
pub(super) struct Ancestors<T, const N: usize> {
    /// Each item lies at its depth, modulo `N`.
    ring: [T; N],
    depth: usize,
    len: usize,
}

impl<T: Copy, const N: usize> Ancestors<T, N> {
    /// An empty stack. `filler` is never returned.
    pub const fn new(filler: T) -> Self {
        Self { ring: [filler; N], depth: 0, len: 0 }
    }

    pub fn push(&mut self, item: T) {
        self.ring[self.depth % N] = item;
        (self.depth, self.len) = (self.depth + 1, N.min(self.len + 1));
    }

    pub fn pop(&mut self) -> Option<T> {
        (self.len, self.depth) = (self.len.checked_sub(1)?, self.depth - 1);
        Some(self.ring[self.depth % N])
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }
}
