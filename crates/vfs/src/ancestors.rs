//! The way back up from a directory.

/// A stack that forgets its oldest item when it is full.
pub(crate) struct Ancestors<'r, T> {
    ring: &'r mut [T],
    /// Where the next item goes.
    top: usize,
    len: usize,
}

impl<'r, T: Copy> Ancestors<'r, T> {
    /// An empty stack. What `ring` holds now is never returned.
    pub const fn new(ring: &'r mut [T]) -> Self {
        Self { ring, top: 0, len: 0 }
    }

    pub fn push(&mut self, item: T) {
        let Some(slot) = self.ring.get_mut(self.top) else { return };
        *slot = item;
        self.top = (self.top + 1) % self.ring.len();
        self.len = self.ring.len().min(self.len + 1);
    }

    pub fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        self.top = self.top.checked_sub(1).unwrap_or(self.ring.len() - 1);
        self.ring.get(self.top).copied()
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The items, newest first.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        let (newer, older) = self.ring.split_at(self.top);
        older.iter().chain(newer).rev().take(self.len)
    }
}

#[cfg(test)]
mod tests {
    use super::Ancestors;

    #[test]
    fn only_the_newest_come_back() {
        for room in 0..=4 {
            let mut ring = [0; 4];
            let mut ancestors = Ancestors::new(&mut ring[..room]);
            (1..=7).for_each(|item| ancestors.push(item));
            let newest = (1..=7).rev().take(room);
            assert!(ancestors.iter().copied().eq(newest.clone()));
            assert!(core::iter::from_fn(|| ancestors.pop()).eq(newest));
            assert!(ancestors.is_empty());
        }
    }
}
