//! Makes a script's calls, and judges the answers afterwards.

use super::Call;
use crate::Result;
use crate::subjects::Mounted;

/// What the calls returned, in order.
#[derive(Debug, Default)]
pub struct Answers {
    bytes: Vec<u8>,
    lens: Vec<u64>,
    listings: Vec<Vec<String>>,
    targets: Vec<String>,
    free_bytes: u64,
}

/// `answers` must have been [reset](Answers::reset) for these calls.
pub fn play(
    fs: &mut dyn Mounted,
    calls: &[Call],
    data: &[u8],
    answers: &mut Answers,
) -> Result<()> {
    let mut filled = 0;
    for call in calls {
        match call {
            Call::MakeDir(path) => fs.make_dir(path)?,
            Call::Create(slot, path) => fs.create(*slot, path)?,
            Call::Open(slot, path) => fs.open(*slot, path)?,
            Call::OpenToWrite(slot, path) => fs.open_to_write(*slot, path)?,
            Call::Write(slot, range) => fs.write(*slot, &data[range.clone()])?,
            Call::Read(slot, range) => {
                fs.read(*slot, &mut answers.bytes[filled..][..range.len()])?;
                filled += range.len();
            }
            Call::Seek(slot, offset) => fs.seek(*slot, *offset as u64)?,
            Call::Sync(slot) => fs.sync(*slot)?,
            Call::Close(slot) => fs.close(*slot)?,
            Call::LookUp { path, .. } => answers.lens.push(fs.len(path)?),
            Call::List { dir, .. } => answers.listings.push(fs.list(dir)?),
            Call::Remove(path) => fs.remove(path)?,
            Call::Replace { from, to } => fs.replace(from, to)?,
            Call::Link { target, path } => fs.link(target, path)?,
            Call::ReadLink { path, .. } => answers.targets.push(fs.read_link(path)?),
            Call::FreeSpace { .. } => answers.free_bytes = fs.free_bytes()?,
        }
    }
    Ok(())
}

impl Answers {
    /// Forgets earlier answers, and makes room for what `calls` read.
    pub fn reset(&mut self, calls: &[Call]) {
        let read = |call: &Call| if let Call::Read(_, range) = call { range.len() } else { 0 };
        self.bytes.clear();
        self.bytes.resize(calls.iter().map(read).sum(), 0);
        self.lens.clear();
        self.listings.clear();
        self.targets.clear();
        self.free_bytes = 0;
    }

    pub fn verify(&mut self, calls: &[Call], data: &[u8], disk_bytes: usize) -> Result<()> {
        self.listings.iter_mut().for_each(|names| names.sort());
        let (mut lens, mut listings) = (self.lens.iter(), self.listings.iter());
        let mut targets = self.targets.iter();
        let mut unread = &self.bytes[..];
        for call in calls {
            let right = match call {
                Call::Read(_, range) => {
                    unread.split_off(..range.len()) == Some(&data[range.clone()])
                }
                Call::LookUp { len, .. } => lens.next() == Some(&(*len as u64)),
                Call::List { sorted_names, .. } => listings.next() == Some(sorted_names),
                Call::ReadLink { target, .. } => targets.next() == Some(target),
                // No format spends a tenth of the disk on itself.
                Call::FreeSpace { bytes_in_files } => {
                    let most = (disk_bytes - bytes_in_files) as u64;
                    (most / 10 * 9..=most).contains(&self.free_bytes)
                }
                _ => true,
            };
            if !right {
                return Err(format!("a wrong answer to {call:?}").into());
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_wrong_answer_is_noticed() {
        let calls = [
            Call::Read(0, 1..3),
            Call::LookUp { path: "D/A".into(), len: 2 },
            Call::List { dir: "D".into(), sorted_names: vec!["A".into(), "B".into()] },
            Call::ReadLink { target: "/D/A".into(), path: "D/B".into() },
            Call::FreeSpace { bytes_in_files: 100 },
        ];
        let passes = |spoil: fn(&mut Answers)| {
            let listings = vec![vec!["B".into(), "A".into()]];
            let mut answers = Answers {
                bytes: vec![8, 9],
                lens: vec![2],
                listings,
                targets: vec!["/D/A".into()],
                free_bytes: 890,
            };
            spoil(&mut answers);
            answers.verify(&calls, &[7, 8, 9], 1000).is_ok()
        };
        assert!(passes(|_| {}));
        assert!(!passes(|answers| answers.bytes[1] = 0));
        assert!(!passes(|answers| answers.lens[0] = 3));
        assert!(!passes(|answers| answers.listings[0].push("C".into())));
        assert!(!passes(|answers| answers.targets[0].clear()));
        assert!(!passes(|answers| answers.free_bytes = 901));
        assert!(!passes(|answers| answers.free_bytes = 0));
    }
}
