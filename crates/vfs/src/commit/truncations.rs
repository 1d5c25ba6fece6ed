//! The files whose old length may still be on the disk.
//!
//! That length covers the sectors behind the new end, which a file may keep as spare room. Padding one of
//! them with zeros would show a cut bytes that the file never had. Other files cannot reach those sectors
//! before they are [discarded](super::Commit::discard), so their writes need not wait.

use crate::NodeId;

#[derive(Debug, Default)]
pub(crate) struct Truncations {
    /// A bit for each hash of a file. Two files that share one only cost a commit.
    files: [u8; 32],
    concerns_last_write: bool,
}

impl Truncations {
    pub fn add(&mut self, file: NodeId) {
        let (byte, bit) = place_of(file);
        self.files[byte] |= bit;
    }

    /// Notes that the next contents are those of `file`.
    pub fn begin_write(&mut self, file: NodeId) {
        let (byte, bit) = place_of(file);
        self.concerns_last_write = self.files[byte] & bit != 0;
    }

    /// Whether the write that has begun may be to one of them.
    pub(super) fn concern_write(&self) -> bool {
        self.concerns_last_write
    }
}

fn place_of(file: NodeId) -> (usize, u8) {
    let hash = (file.get().wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as usize;
    (hash / 8, 1 << (hash % 8))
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
        assert!((1000..2000).filter(|&node| concerns(node)).count() < 50);
    }
}
