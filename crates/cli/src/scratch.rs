//! Nameless host files for contents that are on their way into a volume.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

use hobbyfs::blockdev::SECTOR_SIZE;
use hobbyfs::ocfs::Key;
use hobbyfs::vfs::Cipher;

use crate::image::{SECTOR, is_zero};

/// A file that can keep an encrypted volume's secrets: its key is random, and dies with it.
#[derive(Debug)]
pub struct Scratch {
    /// Always whole sectors long. A sector of zeros is a hole, and is not ciphertext.
    file: File,
    key: Option<Box<Key>>,
    len: u64,
}

impl Scratch {
    /// Takes over `file`, which is empty.
    pub fn new(file: File, encrypted: bool) -> io::Result<Self> {
        let mut key = None;
        if encrypted {
            let mut bytes = [0; 64];
            getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
            key = Some(Box::new(Key::new(&bytes)));
        }
        Ok(Self { file, key, len: 0 })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn set_len(&mut self, len: u64) -> io::Result<()> {
        let end = len.checked_next_multiple_of(SECTOR).ok_or(io::ErrorKind::FileTooLarge)?;
        if len < self.len {
            // What is cut off must not come back if the file grows again.
            self.write_at(&[0; SECTOR_SIZE][..(end - len) as usize], len)?;
        }
        self.file.set_len(end)?;
        self.len = len;
        Ok(())
    }

    /// Fills `buffer`, unless the file ends first, and returns how much it read.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = self.len.saturating_sub(offset).min(buffer.len() as u64) as usize;
        if self.key.is_none() || len == 0 {
            return self.file.read_exact_at(&mut buffer[..len], offset).map(|()| len);
        }
        let sectors = self.load(offset, len)?;
        buffer[..len].copy_from_slice(&sectors.as_flattened()[(offset % SECTOR) as usize..][..len]);
        Ok(len)
    }

    pub fn write_at(&mut self, data: &[u8], offset: u64) -> io::Result<()> {
        let end = offset.checked_add(data.len() as u64).ok_or(io::ErrorKind::FileTooLarge)?;
        let lands_on_zeros = offset >= self.len;
        if end > self.len {
            self.set_len(end)?;
        }
        let Some(key) = &self.key else {
            let is_needless = lands_on_zeros && is_zero(data);
            return if is_needless { Ok(()) } else { self.file.write_all_at(data, offset) };
        };
        let mut sectors = self.load(offset, data.len())?;
        sectors.as_flattened_mut()[(offset % SECTOR) as usize..][..data.len()]
            .copy_from_slice(data);
        for (number, sector) in (offset / SECTOR..).zip(&mut sectors) {
            key.encrypt(number, sector);
        }
        self.file.write_all_at(sectors.as_flattened(), offset / SECTOR * SECTOR)
    }

    /// Adds all of `stream` at the end, and returns its length.
    pub fn append(&mut self, mut stream: impl Read) -> io::Result<u64> {
        const PIECE: u64 = 256 << 10;
        let (start, mut piece) = (self.len, Vec::new());
        while stream.by_ref().take(PIECE).read_to_end(&mut piece)? > 0 {
            self.write_at(&piece, self.len)?;
            piece.clear();
        }
        Ok(self.len - start)
    }

    /// The sectors that hold `len` bytes at `offset`, decrypted.
    fn load(&self, offset: u64, len: usize) -> io::Result<Vec<[u8; SECTOR_SIZE]>> {
        let count = ((offset % SECTOR) as usize + len).div_ceil(SECTOR_SIZE);
        let mut sectors = vec![[0; SECTOR_SIZE]; count];
        self.file.read_exact_at(sectors.as_flattened_mut(), offset / SECTOR * SECTOR)?;
        for (number, sector) in (offset / SECTOR..).zip(&mut sectors) {
            if let Some(key) = self.key.as_ref().filter(|_| !is_zero(sector)) {
                key.decrypt(number, sector);
            }
        }
        Ok(sectors)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_behaves_as_a_file_and_shows_the_host_its_contents_only_if_it_may() {
        const SECRET: &[u8] = b"attack at dawn";
        for encrypted in [false, true] {
            let mut scratch = Scratch::new(tempfile::tempfile().unwrap(), encrypted).unwrap();
            let mut model = Vec::new();
            for step in 0..200_usize {
                let (at, data) = (step * 397 % 3000, SECRET.repeat(step % 90 + 1));
                if step % 3 == 0 {
                    scratch.set_len(at as u64).unwrap();
                    model.resize(at, 0);
                } else {
                    scratch.write_at(&data, at as u64).unwrap();
                    model.resize(model.len().max(at + data.len()), 0);
                    model[at..][..data.len()].copy_from_slice(&data);
                }
                let mut read = [0xFF; 5000];
                let len = scratch.read_at(&mut read, step as u64).unwrap();
                assert_eq!(&read[..len], model.get(step..).unwrap_or_default());
            }
            let mut on_host = Vec::new();
            io::copy(&mut scratch.file, &mut on_host).unwrap();
            assert_eq!(on_host.windows(SECRET.len()).any(|bytes| bytes == SECRET), !encrypted);
        }
    }
}
