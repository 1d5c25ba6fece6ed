//! The files whose old length may still be on the disk.
//!
//! That length covers the sectors behind the new end, which a file may keep as spare room. Padding one of
//! them with zeros would show a cut bytes that the file never had. Other files cannot reach those sectors
//! before they are [discarded](super::Commit::discard), so their writes need not wait.

use crate::NodeId;

#[derive(Debug, Default)]
pub(crate) struct Truncations {
    /// A Bloom filter. Taking another file for one of them only costs a commit.
    bits: u64,
    concerns_last_write: bool,
}

impl Truncations {
    pub fn add(&mut self, file: NodeId) {
        self.bits |= bits_of(file);
    }

    /// Notes that the next contents are those of `file`.
    #[inline(never)] // Leaves the loop of writes so small that it takes no frame.
    pub fn begin_write(&mut self, file: NodeId) {
        self.concerns_last_write = self.bits != 0 && bits_of(file) & !self.bits == 0;
    }

    /// Whether the write that has begun may be to one of them.
    pub(super) fn concern_write(&self) -> bool {
        self.concerns_last_write
    }
}

/// With a single multiplication, nodes at equal distances would soon share their bits.
fn bits_of(file: NodeId) -> u64 {
    let mix = |number: u64| (number ^ number >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let [.., first, second, third] = mix(mix(file.get())).to_le_bytes();
    1 << (first % 64) | 1 << (second % 64) | 1 << (third % 64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_concerns_each_truncated_file_and_few_others() {
        let mut truncations = Truncations::default();
        (0..10).for_each(|nth| truncations.add(NodeId::new(nth * 100)));
        let mut concerns = |node| {
            truncations.begin_write(NodeId::new(node));
            truncations.concern_write()
        };
        assert!((0..10).all(|nth| concerns(nth * 100)));
        assert!((1000..2000).filter(|&node| concerns(node)).count() < 100);
    }
}
