//! One run of one workload: format, set up, measure, verify.

use std::collections::BTreeMap;
use std::hint::black_box;
use std::time::{Duration, Instant};

use fastrand::Rng;
use hobbyfs::blockdev::{BlockDevice, DeviceLimits, SECTOR_SIZE};

use crate::script::{Actor, Answers, Call, SPARE_DATA, Script, play};
use crate::workloads::BIG_LEN;
use crate::{Counts, Ram, Result, Scenario, Subject, Workload};

/// The outcome of one workload on one subject.
#[derive(Debug, Clone, Copy)]
pub struct Measurement {
    /// Device commands and sectors.
    pub counts: Counts,
    /// Wall-clock time.
    pub time: Duration,
}

impl Measurement {
    /// Sectors read and written.
    pub fn sectors(&self) -> u64 {
        self.counts.sectors_read + self.counts.sectors_written
    }

    /// The [`cost`] of its counts.
    pub fn cost(&self) -> u64 {
        cost(self.counts)
    }
}

/// Commands plus an eighth of the sectors: on ATA PIO, a command takes as long as eight.
pub fn cost(counts: Counts) -> u64 {
    counts.commands() + (counts.sectors_read + counts.sectors_written) / 8
}

/// The devices and the data to put on them, at one scale. Runs share them, to start quickly.
#[derive(Debug)]
pub struct Setting {
    /// By their size.
    disks: BTreeMap<usize, Ram>,
    scale: usize,
    data: Vec<u8>,
    answers: Answers,
    /// Whether to churn the volume before each workload.
    pub aged: bool,
    /// Whether the files of a directory are made in random order.
    pub shuffled: bool,
    /// What the device needs of a request. Only our own drivers can meet any limits.
    pub limits: DeviceLimits,
}

impl Setting {
    /// Volumes of `scale` times the usual size, with as many times the bytes and files.
    pub fn new(scale: usize) -> Self {
        let mut data = vec![0; scale * BIG_LEN + SPARE_DATA];
        Rng::with_seed(1).fill(&mut data);
        let (disks, answers) = (BTreeMap::new(), Answers::default());
        Self {
            disks,
            scale,
            data,
            answers,
            aged: false,
            shuffled: false,
            limits: DeviceLimits::NONE,
        }
    }

    /// The bytes of the large file.
    pub fn file_len(&self) -> usize {
        self.scale * BIG_LEN
    }

    /// Measures each subject from a fresh mount through its closing sync, and verifies its work.
    /// A time is the best of `runs`. A subject that cannot run the workload gets `None`.
    ///
    /// # Errors
    /// A subject fails, or returns wrong data.
    pub fn compare(
        &mut self,
        scenario: &Scenario,
        subjects: &[Subject],
        runs: usize,
    ) -> Result<Vec<Option<Measurement>>> {
        let script = scenario.script(self.scale, self.aged, self.shuffled);
        let mut results: Vec<Option<Measurement>> = vec![None; subjects.len()];
        // Subjects take turns, so that a busy moment on the machine slows them all alike.
        for _ in 0..runs {
            for (&subject, best) in subjects.iter().zip(&mut results) {
                if !scenario.suits(subject, &script, self.scale) {
                    continue;
                }
                let new = self
                    .run(subject, scenario, &script)
                    .map_err(|error| format!("{}, {}: {error}", subject.name(), scenario.name))?;
                *best = best.filter(|best| best.time < new.time).or(Some(new));
            }
        }
        Ok(results)
    }

    fn run(
        &mut self,
        subject: Subject,
        scenario: &Scenario,
        script: &Script,
    ) -> Result<Measurement> {
        let disk_bytes = scenario.disk_bytes * self.scale;
        let ram = self.disks.entry(disk_bytes).or_insert_with(|| Ram::new(disk_bytes));
        let ram = &ram.clone().with_limits(self.limits);
        let (data, answers) = (&self.data, &mut self.answers);
        let mut mount_and_play = |subject: Subject, calls: &[Call]| {
            answers.reset(calls);
            ram.take_counts();
            let mut started = Instant::now();
            subject.run(ram, &mut |fs| {
                if !scenario.counts_mount {
                    ram.take_counts();
                    started = Instant::now();
                }
                play(fs, calls, data, answers)
            })?;
            let measurement = Measurement { time: started.elapsed(), counts: ram.take_counts() };
            answers.verify(calls, data, disk_bytes).map(|()| measurement)
        };

        subject.format(ram)?;
        for (actor, calls) in &script.setup {
            let actor = match actor {
                Actor::Subject => subject,
                Actor::StandIn => subject.stand_in(),
                Actor::Ager => subject.ager(),
            };
            mount_and_play(actor, calls)?;
        }
        warm_up(ram, data)?;
        let measurement = mount_and_play(subject, &script.measured)?;
        mount_and_play(subject.stand_in(), &script.verify_data)?;
        if subject != Subject::PlainCopy {
            mount_and_play(subject.stand_in(), &script.verify_names)?;
        }
        Ok(measurement)
    }
}

/// Gives every subject the same CPU caches to start from. Some formats pass over the whole disk when
/// they are made, which would leave them alone with cold ones.
fn warm_up(ram: &Ram, data: &[u8]) -> Result<()> {
    let (ram, buffer) = (&mut ram.clone().with_limits(DeviceLimits::NONE), &mut [0; 4096]);
    // Backwards, since small workloads use only the start of both. A large file starts behind its
    // format's own sectors.
    for offset in (0..BIG_LEN + BIG_LEN / 8).step_by(buffer.len()).rev() {
        if let Some(block) = data.get(offset..offset + buffer.len()) {
            black_box(&mut *buffer).copy_from_slice(block);
        }
        ram.read((offset / SECTOR_SIZE) as u64, black_box(buffer))?;
    }
    Ok(())
}

/// Measures one run of a basic workload, as [`Setting::compare`] does.
///
/// # Errors
/// The subject fails, or returns wrong data.
pub fn measure(subject: Subject, workload: Workload, setting: &mut Setting) -> Result<Measurement> {
    let scenario = workload.scenario();
    setting.run(subject, &scenario, &scenario.script(setting.scale, setting.aged, setting.shuffled))
}
