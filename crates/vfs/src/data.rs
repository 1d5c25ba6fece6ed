//! What a write stores.

/// Bytes to write: the caller's, or the zeros that fill a gap.
#[derive(Debug, Clone, Copy)]
pub struct Data<'a> {
    bytes: Option<&'a [u8]>,
    len: usize,
}

impl<'a> Data<'a> {
    /// These bytes.
    pub const fn bytes(bytes: &'a [u8]) -> Self {
        Self { bytes: Some(bytes), len: bytes.len() }
    }

    /// This many zeros.
    pub const fn zeros(len: usize) -> Self {
        Self { bytes: None, len }
    }

    /// How many bytes are left.
    pub const fn len(&self) -> usize {
        self.len
    }

    /// The caller's bytes; `None` for zeros.
    pub(crate) const fn as_bytes(&self) -> Option<&'a [u8]> {
        self.bytes
    }

    /// Whether they are the zeros that fill a gap.
    pub const fn is_zeros(&self) -> bool {
        self.bytes.is_none()
    }

    /// Whether none are left.
    pub const fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The byte at `index`, if there is one.
    pub fn get(&self, index: usize) -> Option<u8> {
        (index < self.len).then(|| self.bytes.map_or(0, |bytes| bytes[index]))
    }

    /// Splits off the first `most` bytes, or all if there are fewer.
    pub fn take(&mut self, most: u64) -> Self {
        let len = most.min(self.len as u64) as usize;
        let (front, back) = self.bytes.map(|bytes| bytes.split_at(len)).unzip();
        *self = Self { bytes: back, len: self.len - len };
        Self { bytes: front, len }
    }

    /// Moves as many bytes as fit to the front of `target`, and says how many.
    pub fn move_into(&mut self, target: &mut [u8]) -> usize {
        let len = self.len.min(target.len());
        match &mut self.bytes {
            Some(bytes) => {
                target[..len].copy_from_slice(&bytes[..len]);
                *bytes = &bytes[len..];
            }
            None => target[..len].fill(0),
        }
        self.len -= len;
        len
    }

    /// Like [`move_into`](Self::move_into), and zeroes the rest of `target`. The size is a
    /// constant because a copy of known size is much the faster.
    #[inline]
    pub fn move_into_padded<const N: usize>(&mut self, target: &mut [u8; N]) {
        match self.bytes.and_then(<[u8]>::split_first_chunk) {
            Some((whole, rest)) => (*target, *self) = (*whole, Self::bytes(rest)),
            None => {
                let len = self.move_into(target);
                target[len..].fill(0);
            }
        }
    }
}
